"""A folder that is ready to push as a Hugging Face Space."""

import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

from typer import Argument

from moarm_core.errors import InputError
from moarm_core.storage import shipped

# ZeroGPU allows only some versions; see huggingface.co/docs/hub/spaces-zerogpu.
PYTHON, TORCH = "3.12.12", "2.11.0"
PACKAGES = ("numpy", "pillow", "pillow-heif", "plotly", "safetensors", "scikit-image", "scipy")
FRONT_MATTER = """---
title: MO-ARM faces
emoji: 🧩
sdk: gradio
sdk_version: {gradio}
python_version: "{python}"
app_file: app.py
license: other
short_description: Paint over a face, and see what could be there
---

"""


def space(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="A new or empty folder.")],
) -> None:
    """Write the face app as a Hugging Face Space."""
    try:
        if folder.exists() and any(not path.name.startswith(".git") for path in folder.iterdir()):
            raise InputError(
                f"{folder} is not empty. Give a new folder, or the clone of an empty Space."
            )
        unused = shutil.ignore_patterns(
            "__pycache__", "app", "checkpoints", "commands", "tabular", "cli.py", "__main__.py"
        )
        shutil.copytree(Path(__file__).parents[1], folder / "moarm_core", ignore=unused)
        shutil.copytree(shipped("app", "face_app"), folder / "face_app", ignore=unused)
        (folder / "checkpoints").mkdir()
        for name in ("faces", "finisher", "sharpener", "aligner"):
            shutil.copy(shipped("checkpoints", f"{name}.moarm"), folder / "checkpoints")
        shutil.copy(shipped("app", "inpaint.py"), folder / "app.py")
        pins = [f"torch=={TORCH}", *(f"{name}=={version(name)}" for name in PACKAGES), "spaces"]
        (folder / "requirements.txt").write_text("\n".join(pins) + "\n")
        # The Hub rejects a push with binary files outside LFS. A new Space has rules of its own.
        with (folder / ".gitattributes").open("a", newline="\n") as attributes:
            attributes.write("\n*.moarm filter=lfs diff=lfs merge=lfs -text\n")
        shutil.copy(shipped("checkpoints", "sharpener.md"), folder)
        card = shipped("checkpoints", "faces.md").read_text("utf-8")
        (folder / "README.md").write_text(
            FRONT_MATTER.format(gradio=version("gradio"), python=PYTHON) + card, "utf-8"
        )
    except OSError as error:
        raise InputError(
            f"Can't write {folder}: {error.strerror or error}. Choose another folder."
        ) from None
    print(f"Wrote {folder}. With Git LFS installed, push its content to a new Gradio Space.")
