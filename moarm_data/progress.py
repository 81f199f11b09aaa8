"""How long work reports on itself."""

from collections.abc import Callable
from typing import NamedTuple


class Progress(NamedTuple):
    stage: str
    done: float  # of this stage, from 0 to 1
    loss: float | None = None


# A callback may raise to cancel the work.
OnProgress = Callable[[Progress], None]


def silent(progress: Progress) -> None:
    """The callback of a caller who doesn't watch."""
