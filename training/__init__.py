"""Scripts that make the files in `checkpoints/`. Run them as `python -m training.NAME`."""
