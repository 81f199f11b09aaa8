"""A bound on the time of a whole fit, which each of its long loops heeds.

It is held in a context variable, so fits in different threads each have their own.
"""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")
LEAST_SECONDS = 2.0  # that such loops always get, so that a tight bound costs a small table nothing


@dataclass
class TimeLimit:
    began: float
    seconds: float | None
    cut_short: bool = False

    def left(self, share: float) -> float | None:
        """The seconds until this share of the time is spent."""
        return self.seconds and self.began + share * self.seconds - time.monotonic()


_current: ContextVar[TimeLimit | None] = ContextVar("time limit", default=None)


@contextmanager
def time_limit(seconds: float | None) -> Iterator[TimeLimit]:
    """One inside another is that other one."""
    limit = _current.get() or TimeLimit(time.monotonic(), seconds)
    token = _current.set(limit)
    try:
        yield limit
    finally:
        _current.reset(token)


def in_time(items: Iterable[Item], share: float, least: int = 0) -> Iterator[Item]:
    """The `least` first items, and more until this share of the time is spent."""
    limit = _current.get()
    for index, item in enumerate(items):
        if limit and limit.seconds and index >= least:
            spent = time.monotonic() - limit.began
            if spent > max(share * limit.seconds, LEAST_SECONDS):
                limit.cut_short = True
                return
        yield item
