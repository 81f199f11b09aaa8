"""What users are told: the one error for bad input, the checks that raise it, and warnings."""

import difflib
import math
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real


class InputError(ValueError):
    """A file, table or argument can't be used. The message says why, and what would work."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str, *, for_scripts: bool = False) -> None:
    """A message `for_scripts` is not collected: the apps and commands say it in their own way."""
    messages = _collected.get()
    if messages is None:
        warnings.warn(message, UserWarning, stacklevel=3)
    elif message not in messages and not for_scripts:
        messages.append(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Unlike `warnings.catch_warnings`, this keeps one thread's warnings from another's."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def listed(names: Iterable[object], most: int = 8) -> str:
    """Names for a message: quoted, and cut short where there are many."""
    quoted = [repr(str(name)[:60]) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def unknown_column(name: object, names: Iterable[object]) -> InputError:
    texts = [str(other) for other in names]
    close = difflib.get_close_matches(str(name), texts, 1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    return InputError(f"There is no column {name!r}. {hint}The columns are {listed(texts, 30)}.")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} can't be {value!r}. Choose one of {listed(choices, 20)}.")


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def require_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, *, ends: bool = False
) -> None:
    """Require a finite number between `low` and `high`, or equal to one of them if `ends`."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        number = float(value)
        if low < number < high or (ends and number in (low, high)):
            return
    above = f" {'of at least' if ends else 'above'} {low:g}" if low > -math.inf else ""
    below = f" and {'at most' if ends else 'below'} {high:g}" if high < math.inf else ""
    raise InputError(f"{name} must be a finite number{above}{below}, not {value!r}.")
