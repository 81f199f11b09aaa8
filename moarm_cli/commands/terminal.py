"""What all commands share: a progress bar, and care for the user's files."""

import errno
import sys
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any

from typer import Option
from typer.core import TyperCommand

from moarm_data.errors import InputError, counted
from moarm_data.progress import OnProgress, Progress
from moarm_data.storage import require_writable

TYPED: ContextVar[list[str]] = ContextVar("typed")  # the arguments of this run
Device = Annotated[
    str, Option(help="cpu, cuda, cuda:1 or mps; auto takes CUDA, but only for heavy work.")
]
Verbose = Annotated[bool, Option("--verbose", help="Say all that was assumed, however long.")]


class Command(TyperCommand):
    """Refuses a second value for an option that takes one, since the first would be dropped."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, given = self.make_parser(ctx).parse_args([*args])
        for option, times in Counter(given).items():
            takes_one_value = not option.multiple and isinstance(values[option.name], str)
            if times > 1 and takes_one_value:
                name = max(option.opts, key=len)
                raise InputError(f"{name} takes one value, and was given {times}. Give it once.")
        return super().parse_args(ctx, args)


@contextmanager
def printing() -> Iterator[None]:
    """Output that is redirected to a file needs room on the disk too."""
    try:
        try:
            yield
        finally:  # a command ends by raising SystemExit
            if sys.stdout:
                sys.stdout.flush()
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        sys.stdout = None  # or Python would try the rest of it again as it exits
        raise InputError(
            f"Can't write the command's output: {error.strerror}. Make room on the disk."
        ) from None


@contextmanager
def progress_bar() -> Iterator[OnProgress]:
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    # A log would keep every state of the bar, so it is drawn only on a terminal.
    options = {"bar_format": layout, "leave": False, "mininterval": 0.5, "miniters": 0}
    with tqdm(total=1000, desc="Starting", disable=None, **options) as bar:

        def show(progress: Progress) -> None:
            bar.set_description_str(progress.stage, refresh=False)
            bar.update(round(1000 * progress.done) - bar.n)

        yield show


def require_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Every output can be written, and none would replace an input or another output."""
    taken = [path for path in inputs if path]
    for path in filter(None, outputs):
        require_writable(path)
        for other in taken:
            if path.resolve() == other.resolve() or (
                path.exists() and other.exists() and path.samefile(other)
            ):
                raise InputError(
                    f"Writing {path} would replace a file that this run uses. Choose another name."
                )
        taken.append(path)


def print_file(content: bytes) -> None:
    """As the bytes that they are: Windows would put redirected text in its own code page."""
    sys.stdout.flush()
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()


def say_written(lines: list[str], escaped: int, paths: list[Path | None]) -> None:
    if escaped:
        lines = [
            *lines,
            (
                f"Put ' before {counted(escaped, 'cell')} that a spreadsheet would run; --verbatim"
                " turns this off."
            ),
        ]
    print(*lines, *(f"Wrote {path}" for path in paths if path), sep="\n")


def aligned(rows: list[list[str]], left: Collection[int] = (0,)) -> list[str]:
    """Lines of a table, whose columns are set to the right but for those in `left`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(widths[n]) if n in left else cell.rjust(widths[n])
            for n, cell in enumerate(row)
        ).rstrip()
        for row in rows
    ]
