"""The face app: `python app/inpaint.py`."""

from face_app.page import launch

if __name__ == "__main__":
    launch()
