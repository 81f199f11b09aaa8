"""Reading and writing whole files, with errors that a user can act on."""

import glob
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO

from moarm_data.errors import InputError, require_count

Location = str | os.PathLike[str]
Source = Location | bytes | IO[bytes]

MEGABYTE = 1_000_000
MOST_DRAFT_NAME = 50  # characters of a file's name, so that its draft's is not too long
_are_limits_off = ContextVar("are_limits_off", default=False)


@contextmanager
def without_limits() -> Iterator[None]:
    """For reading a file that was just made from a table in memory."""
    token = _are_limits_off.set(True)
    try:
        yield
    finally:
        _are_limits_off.reset(token)


def limit(name: str, default: int) -> int:
    """A size limit, which the environment variable `name` can change."""
    if _are_limits_off.get():
        return 2**31
    text = os.environ.get(name, str(default))
    if not text.isdecimal() or int(text) == 0:
        raise InputError(f"{name} must be a whole number above 0, not {text!r}.")
    return int(text)


def most_bytes() -> int:
    return limit("MOARM_MAX_FILE_MB", 1000) * MEGABYTE


def require_size(size: int, what: str) -> None:
    most = most_bytes() // MEGABYTE
    if size > most * MEGABYTE:
        raise InputError(
            f"{what} takes {size / MEGABYTE:,.0f} MB, over the limit of {most:,} MB. "
            "Split it, or set MOARM_MAX_FILE_MB higher."
        )


def require_columns(count: int) -> None:
    most = limit("MOARM_MAX_COLUMNS", 2000)
    if count > most:
        raise InputError(
            f"The table has {count:,} columns, over the limit of {most:,}. "
            "Keep the columns that matter, or set MOARM_MAX_COLUMNS higher."
        )


def require_draws(name: str, count: int, cells: int = 0, least: int = 1) -> None:
    """Of draws, samples or completed tables, which are all held at once if they have `cells`."""
    require_count(name, count, least)
    if count > (most := limit("MOARM_MAX_DRAWS", 10_000)):
        raise InputError(
            f"{name} is {count:,}, over the limit of {most:,}. Ask for fewer, or set"
            " MOARM_MAX_DRAWS higher."
        )
    if 8 * count * cells > (room := 4 * most_bytes()):
        raise InputError(
            f"{count:,} copies of this table take {8 * count * cells / MEGABYTE:,.0f} MB, over the"
            f" limit of {room // MEGABYTE:,} MB. Ask for {room // (8 * cells):,} at most, or set"
            " MOARM_MAX_FILE_MB higher."
        )


def read_bytes(source: Source) -> bytes:
    """The content of a path, of an open file, or of bytes themselves."""
    if isinstance(source, str | os.PathLike):
        try:
            require_size(Path(source).stat().st_size, "The file")
            return Path(source).read_bytes()
        except OSError as error:
            raise InputError(f"Can't read {source}: {error.strerror}. Check the path.") from None
    content = source.read() if hasattr(source, "read") else source
    if isinstance(content, str):
        content = content.encode()
    if not isinstance(content, bytes | bytearray):
        raise InputError(f"Expected a path, bytes or an open file, not {type(source).__name__}.")
    require_size(len(content), "The file")
    return bytes(content)


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    """A kill can leave the draft behind. So it is in plain sight, and the next try removes it."""
    stem = f"{path.name[:MOST_DRAFT_NAME]}.moarm-"
    draft = path.parent / f"{stem}{secrets.token_hex(4)}.part"
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file to write.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Give the name of a file to write.")
        if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
            raise InputError(f"{path} is read-only. Choose another name, or make it writable.")
        if path.exists():
            _require_closed(path)
        for earlier in path.parent.glob(f"{glob.escape(stem)}{'[0-9a-f]' * 8}.part"):
            with suppress(OSError):
                earlier.unlink()
        yield draft
    except OSError as error:
        raise InputError(
            f"Can't write {path}: {error.strerror}. "
            "Choose a folder that exists, that you may write to and that has room."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _require_closed(path: Path) -> None:
    """On Windows a file that Excel has open can't be replaced, though it counts as writable."""
    try:
        path.open("r+b").close()
    except PermissionError:
        raise InputError(
            f"{path} is open in another program, such as Excel, or is not yours to change. Close it"
            " there, or choose another name."
        ) from None


def require_writable(path: Location) -> None:
    """Fail now, and not after the long work whose result would go to `path`."""
    with _draft_of(Path(path)) as draft:
        draft.touch()


def write_bytes(path: Location, content: bytes) -> None:
    """Write all or nothing: an earlier file stays whole until the new one is."""
    path = Path(os.path.realpath(path))
    with _draft_of(path) as draft:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
