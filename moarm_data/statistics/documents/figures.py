"""Figures for print. None goes through pyplot, so visitors of one server can't meet in them."""

import io
import warnings
from typing import TYPE_CHECKING

import numpy as np

from moarm_data.statistics.documents.blocks import Picture
from moarm_data.statistics.models.values import Values
from moarm_data.statistics.tipping import Tipping

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#B8BDC2"
WIDTH, ACROSS, MOST_PANELS, MOST_BARS = 6.3, 4, 28, 20  # the width is in inches


def distributions(panels: list[tuple[Values, np.ndarray, np.ndarray]]) -> Picture:
    """From each variable's observed values and its imputed ones."""
    shown = sorted(panels, key=lambda panel: -len(panel[2]))[:MOST_PANELS]
    shown = [panel for panel in panels if any(panel is own for own in shown)]
    down = -(-len(shown) // ACROSS)
    figure = _figure(0.35 + (1.15 if down > 1 else 1.6) * down)
    grid = figure.subplots(down, min(len(shown), ACROSS), squeeze=False).ravel()
    for axes, (values, *parts) in zip(grid, shown, strict=False):
        known, imputed = (part[np.isfinite(part)] for part in parts)
        distinct = np.unique([*known, *imputed])
        is_grid = (distinct % 1 == 0).all()
        step = np.ptp(distinct) / MOST_BARS or 1
        step = np.ceil(step) if is_grid else step
        edges = np.arange(distinct[0] - 0.5 * is_grid, distinct[-1] + step, step)
        for part, style in (
            (known, {"fill": True, "color": GREY, "label": "Observed"}),
            (imputed, {"color": ORANGE, "linewidth": 1.2, "label": "Imputed"}),
        ):
            axes.stairs(np.histogram(part, edges)[0] / max(len(part), 1), edges, **style)
        if values.levels and len(values.levels) <= 6:
            labels = [_short(level, 24 // len(values.levels)) for level in values.levels.values()]
            axes.set_xticks(range(len(labels)), labels, parse_math=False)
        else:
            axes.locator_params("x", nbins=4)
            axes.ticklabel_format(axis="x", useOffset=False)
        axes.set_title(_short(values.name, 22), size=8, parse_math=False)
        axes.set_yticks([])
        axes.tick_params(labelsize=7)
        axes.spines[["left", "top", "right"]].set_visible(False)
    for axes in grid[len(shown) :]:
        axes.set_axis_off()
    handles = grid[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=2, frameon=False, fontsize=8)
    some = f", for the {MOST_PANELS} variables with most gaps" * (len(panels) > MOST_PANELS)
    return _picture(figure, f"The distributions of observed and of imputed values{some}")


def tipping(found: Tipping, term: str) -> Picture:
    curve, question = found.curve(term), found.analysis.question
    figure = _figure(3)
    axes = figure.subplots()
    axes.fill_between(curve.index, curve["low"], curve["high"], color=BLUE, alpha=0.15, lw=0)
    axes.plot(curve.index, curve["estimate"], "o-", color=BLUE, markersize=3)
    if question.has_null:
        axes.axhline(int(bool(question.ratio)), color="black", linewidth=0.8, linestyle="--")
        for point in found.points(term):
            axes.axvline(point, color=ORANGE, linewidth=1, label="The conclusion changes")
        if found.points(term):
            axes.legend(
                *(part[:1] for part in axes.get_legend_handles_labels()), frameon=False, fontsize=8
            )
    unit = question.ratio or question.unit
    axes.set_xlabel(f"Shift of the imputed {_short(found.column, 40)}", size=9, parse_math=False)
    axes.set_ylabel(_short(unit[0].upper() + unit[1:], 40), size=9, parse_math=False)
    axes.ticklabel_format(useOffset=False, style="plain")  # each tick shows its own value
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    return _picture(
        figure, f"The estimate for {term} and its 95% interval, with {found.what} shifted"
    )


def _figure(height: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure((WIDTH, height), layout="constrained")


def _short(text: str, most: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "…"


def _picture(figure: "Figure", title: str) -> Picture:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the tables beside it spell every name
        figure.savefig(file := io.BytesIO(), format="png", dpi=200)
    return Picture(file.getvalue(), title)
