"""A folder that is ready to push as a Hugging Face Space."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from moarm_core.credit import PAPER
from moarm_core.shipped import shipped
from moarm_data.errors import InputError, require_choice

# ZeroGPU allows only some versions; see huggingface.co/docs/hub/spaces-zerogpu.
PYTHON, TORCH = "3.12.12", "2.13.0"
FACE_PACKAGES = "filelock numpy pillow pillow-heif plotly safetensors scikit-image scipy"
TABLE_PACKAGES = (
    f"{FACE_PACKAGES} chardet defusedxml jinja2 lxml matplotlib narwhals openpyxl pandas patsy"
    " pyarrow pyreadstat python-docx scikit-learn statsmodels streamlit xlrd"
)
LIBRARIES = [Path(__file__).parents[2] / name for name in ("moarm_core", "moarm_data")]
UNUSED = ("__pycache__", "app", "checkpoints")
ONLY_FOR_TABLES = (
    "tabular",
    "files",
    "columns",
    "rules",
    "meaning",
    "results",
    "questions",
    "statistics",
)
FACE_FRONT_MATTER = """---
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
TABLE_README = f"""---
title: MO-ARM tables
emoji: 🧩
sdk: docker
app_port: 7860
license: mit
short_description: Fill the gaps of a table, and see how sure it is
---

# MO-ARM tables

One small network fills the gaps of a table, and says how sure it is. The method is from {PAPER}.

An uploaded table is sent to this Space's server, which keeps it in memory until a minute after you
leave. Don't upload data that may not leave your own machine.

The code is under the MIT licence.
"""
DOCKERFILE = """FROM python:{python}-slim

# A Space runs as the user 1000.
RUN useradd --create-home --uid 1000 user
USER user
# A container can see more cores than it may use. The basic hardware has two.
ENV HOME=/home/user PATH=/home/user/.local/bin:$PATH OMP_NUM_THREADS=2
WORKDIR /home/user/space

COPY --chown=user requirements.txt .
RUN pip install --no-cache-dir --user --requirement requirements.txt
COPY --chown=user . .

# The app is shown in a frame on another site, where a browser withholds the cookie that
# Streamlit's XSRF check needs. With that check on, every upload is refused.
EXPOSE 7860
CMD ["python", "-m", "streamlit", "run", "app/tabular.py", "--server.address=0.0.0.0", \\
    "--server.port=7860", "--server.headless=true", "--server.enableXsrfProtection=false"]
"""


def space(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="A new or empty folder.")],
    app: Annotated[
        str, Option(help="faces, as a Gradio Space, or tables, as a Docker Space.")
    ] = "faces",
) -> None:
    """Write one of the apps as a Hugging Face Space."""
    require_choice("--app", app, ("faces", "tables"))
    try:
        if folder.exists() and any(not path.name.startswith(".git") for path in folder.iterdir()):
            raise InputError(
                f"{folder} is not empty. Give a new folder, or the clone of an empty Space."
            )
        sources = [*LIBRARIES, shipped("app")]
        if any(folder.resolve().is_relative_to(source.resolve()) for source in sources):
            raise InputError(f"{folder} lies inside what is to be copied. Choose another folder.")
        with _all_or_nothing(folder):
            texts = _faces(folder) if app == "faces" else _tables(folder)
            for name, text in texts.items():
                (folder / name).write_text(text, "utf-8", newline="\n")
            # The Hub rejects binary files outside LFS. A new Space has rules of its own.
            with (folder / ".gitattributes").open("a", newline="\n") as attributes:
                attributes.write("\n")
                for suffix in ("moarm", "png", "jpg"):
                    attributes.write(f"*.{suffix} filter=lfs diff=lfs merge=lfs -text\n")
    except OSError as error:
        # `copytree` goes on after a failure, and lists each file with its own error.
        reason = error.args[0][0][2] if isinstance(error, shutil.Error) else error.strerror
        raise InputError(
            f"Can't write {folder}: {reason or error}. Choose a folder that you may write to and"
            " that has room."
        ) from None
    kind = "Gradio" if app == "faces" else "Docker"
    print(f"Wrote {folder}. With Git LFS installed, push its content to a new {kind} Space.")


@contextmanager
def _all_or_nothing(folder: Path) -> Iterator[None]:
    """Half a Space would stand in the way of the next try."""
    existed, before = folder.exists(), {*folder.glob("*")}
    try:
        yield
    except BaseException:
        for path in {*folder.glob("*")} - before if existed else [folder]:
            if path.is_file():
                path.unlink()
            else:
                shutil.rmtree(path, ignore_errors=True)
        raise


def _faces(folder: Path) -> dict[str, str]:
    """Copies the app, and returns the files that are still to be written."""
    _copy_library(folder, ["faces", "finisher", "sharpener", "aligner"], *ONLY_FOR_TABLES)
    _copy(shipped("app", "face_app"), folder / "face_app")
    shutil.copy(shipped("app", "inpaint.py"), folder / "app.py")
    shutil.copy(shipped("checkpoints", "sharpener.md"), folder)
    card = shipped("checkpoints", "faces.md").read_text("utf-8")
    return {
        "requirements.txt": _pins(FACE_PACKAGES) + "spaces\n",
        "README.md": FACE_FRONT_MATTER.format(gradio=version("gradio"), python=PYTHON) + card,
    }


def _tables(folder: Path) -> dict[str, str]:
    """With this version of Python, for which the packages that are here are sure to exist."""
    _copy_library(folder, ["penguins", "series", "survey"])
    _copy(shipped("app"), folder / "app", "face_app", "inpaint.py")
    return {
        "requirements.txt": _pins(TABLE_PACKAGES),
        "README.md": TABLE_README,
        "Dockerfile": DOCKERFILE.format(python="{}.{}".format(*sys.version_info)),
    }


def _copy_library(folder: Path, models: list[str], *left_out: str) -> None:
    for library in LIBRARIES:
        _copy(library, folder / library.name, *left_out)
    (folder / "checkpoints").mkdir()
    for name in models:
        shutil.copy(shipped("checkpoints", f"{name}.moarm"), folder / "checkpoints")


def _copy(source: Path, target: Path, *left_out: str) -> None:
    shutil.copytree(source, target, ignore=shutil.ignore_patterns(*UNUSED, *left_out))


def _pins(packages: str) -> str:
    return f"torch=={TORCH}\n" + "".join(f"{name}=={version(name)}\n" for name in packages.split())
