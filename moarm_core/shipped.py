"""Where the files lie that come with the library: the models, and the apps."""

from pathlib import Path


def shipped(folder: str, name: str = "") -> Path:
    """A file of `app/` or `checkpoints/`: inside the package once installed, and else beside it."""
    package = Path(__file__).parent
    return (package if (package / folder).is_dir() else package.parent) / folder / name
