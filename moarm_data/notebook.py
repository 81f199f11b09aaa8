"""The small card as which a result shows in Jupyter. All that goes into it stays text."""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple


class Bars(NamedTuple):
    title: str
    rows: Sequence[tuple[Any, float, str]]  # a label, the bar's length, and its figure


class Histogram(NamedTuple):
    title: str
    heights: Sequence[float]
    ticks: Sequence[str]  # evenly spaced, from the left end to the right


class Listing(NamedTuple):
    title: str
    header: Sequence[Any]
    rows: Iterable[Iterable[Any]]


def card(title: str, *parts: str | Bars | Histogram | Listing) -> str:
    """A part that is a text is a paragraph, and is left out if it is empty."""
    return str(_template().render(title=title, parts=[(type(p).__name__, p) for p in parts if p]))


@cache
def _template() -> Any:
    from jinja2 import Environment, StrictUndefined

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
