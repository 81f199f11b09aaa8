"""What an experiment gives: its numbers, and pictures of them."""

import io
import warnings
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#7F7F7F")
MARKERS = (("o", 9), ("s", 5), ("D", 4), ("^", 5), ("v", 5))  # curves that coincide still show


class Outcome(NamedTuple):
    numbers: pd.DataFrame  # a row for each measurement
    summary: pd.DataFrame  # their means, to print
    caption: str  # of the summary
    pictures: tuple[bytes, ...]  # PNG files


def draw_curves(
    axes: Axes, numbers: pd.DataFrame, x: str, y: str, methods: tuple[str, ...]
) -> None:
    """Each method's mean, in a band of one standard deviation over its repeats."""
    for method, colour, (marker, size) in zip(methods, COLOURS, MARKERS, strict=False):
        groups = numbers[numbers["method"] == method].groupby(x)[y]
        if len(mean := groups.mean()):
            spread = groups.std().fillna(0)
            axes.plot(mean.index, mean, color=colour, marker=marker, markersize=size, label=method)
            axes.fill_between(
                mean.index, mean - spread, mean + spread, color=colour, alpha=0.12, linewidth=0
            )
    axes.set_xticks(numbers[x].unique())
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)


def as_png(figure: Figure) -> bytes:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the terminal spells every name
        figure.savefig(file := io.BytesIO(), format="png", dpi=130)
    return file.getvalue()
