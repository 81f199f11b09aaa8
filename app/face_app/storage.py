"""The app's files: in a folder of its own, and only while something holds them."""

import atexit
import os
import secrets
import shutil
import tempfile
import time
import weakref
from collections import deque
from contextlib import suppress
from functools import cache
from pathlib import Path
from urllib.parse import quote

import numpy as np
from filelock import BaseFileLock, FileLock

from moarm_data.photos.images import encode_image

PREFIX = "moarm-faces-"
LINGER = 20.0  # seconds, for a page to fetch pictures that have just been replaced
_released: deque[tuple[float, Path]] = deque()


@cache
def root() -> Path:
    """Gradio's folder from now on. No other program has files in it, so it can be swept.

    A running app holds the lock beside its folder. One whose lock is free was killed, and the
    photos that it left are deleted.
    """
    parent = Path(os.environ.get("GRADIO_TEMP_DIR") or tempfile.gettempdir())
    parent.mkdir(parents=True, exist_ok=True)
    for left in parent.glob(f"{PREFIX}*/"):
        with suppress(OSError), FileLock(f"{left}.lock", timeout=0):
            shutil.rmtree(left)
            Path(f"{left}.lock").unlink()
    folder = parent / f"{PREFIX}{secrets.token_hex(8)}"
    lock = FileLock(f"{folder}.lock")
    lock.acquire()
    folder.mkdir(mode=0o700)
    atexit.register(_remove_root, folder, lock)
    os.environ["GRADIO_TEMP_DIR"] = str(folder)
    return folder


def _remove_root(folder: Path, lock: BaseFileLock) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    lock.release()
    Path(lock.lock_file).unlink(missing_ok=True)


def visit_folder() -> Path:
    return root() / "visits" / secrets.token_hex()


def address(path: str) -> str:
    return f"gradio_api/file={quote(path)}"


def _release(folder: Path) -> None:
    _released.append((time.monotonic(), folder))


class Album:
    """Files within a visit's folder, which are swept once nothing refers to their album.

    Gradio serves a file in its folder where it lies, and so keeps no copy of its own.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder / secrets.token_hex(4)
        self._folder.mkdir(parents=True)
        weakref.finalize(self, _release, self._folder)

    def add(self, content: bytes, name: str) -> str:
        """Each file has a new address, as browsers cache."""
        path = self._folder / secrets.token_hex(4) / name
        path.parent.mkdir(parents=True)
        path.write_bytes(content)
        return str(path)

    def picture(self, pixels: np.ndarray, name: str, profile: bytes | None = None) -> str:
        name = name.lower().replace(" ", "-")
        return self.add(encode_image(pixels, "PNG", profile), f"{name}.png")


def sweep(held: set[Path], seconds: float) -> None:
    """Delete all but the `held` folders of visits, and uploads that were written to in `seconds`.

    Gradio leaves a broken-off upload where it is, and does not say whose any upload is.
    """
    for since, folder in [*_released]:
        if time.monotonic() - since >= LINGER:
            shutil.rmtree(folder, ignore_errors=True)
            if not folder.exists():  # on Windows, a file that is being read can't be deleted yet
                _released.remove((since, folder))
    for folder in set(root().glob("visits/*")) - held:
        shutil.rmtree(folder, ignore_errors=True)
    for path in set(root().iterdir()) - {root() / "visits"}:
        with suppress(OSError):  # the next sweep tries again
            if time.time() - max(p.stat().st_mtime for p in (path, *path.glob("*"))) >= seconds:
                shutil.rmtree(path) if path.is_dir() else path.unlink()
