"""Charts, in colours that people with colour blindness can tell apart (Okabe and Ito's)."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from moarm_data.columns.values import shown
from moarm_data.meaning.summary import FILLED, LEFT, NOT_APPLICABLE, Outcome

BLUE, ORANGE, GREEN, GREY = "#2B8CCB", "#E69F00", "#009E73", "#9AA0A6"
MOST_BARS = 15


def text(value: Any, most: int = 32) -> str:
    """Plotly reads tags and entities in a label."""
    label = shown(value)
    return escape(label if len(label) <= most else label[: most - 1] + "…", quote=False)


def draw(figure: go.Figure, key: str, height: int = 280, x: Any = None, y: Any = None) -> None:
    figure.update_layout(
        height=height,
        margin={"l": 0, "r": 8, "t": 30, "b": 0},
        legend={"orientation": "h", "y": 1.0, "yanchor": "bottom", "x": 0, "traceorder": "normal"},
        dragmode=False,
    )
    for update, title in ((figure.update_xaxes, x), (figure.update_yaxes, y)):
        update(automargin=True, title=None if title is None else text(title, 60))
    st.plotly_chart(figure, key=key, config={"displayModeBar": False})


def _labelled(names: Iterable[Any], most: int = 32) -> dict[str, Any]:
    """An axis of positions, so that shortened or number-like labels stay apart."""
    labels = [text(name, most) for name in names]
    return {"tickvals": list(range(len(labels))), "ticktext": labels, "zeroline": False}


def ranked_bars(values: pd.Series, colours: Any = BLUE, form: str = ".2f") -> go.Figure:
    bars = go.Bar(
        x=values.tolist(),
        y=list(range(len(values))),
        orientation="h",
        marker_color=colours,
        texttemplate=f"%{{x:{form}}}",
        textposition="outside",
        cliponaxis=False,
        hoverinfo="skip",
    )
    figure = go.Figure(bars).update_yaxes(**_labelled(values.index), autorange="reversed")
    return figure.update_xaxes(range=[0, 1.18 * max(np.nan_to_num(values.max()), 0.01)])


def shares(series: Mapping[str, tuple[pd.Series, str]], stacked: bool = False) -> go.Figure:
    """Distributions over the same categories or bins, each with a name and a colour."""
    index = next(iter(series.values()))[0].index
    is_category = index.dtype.kind == "O"  # or the bins of a time, which are all drawn
    keep = np.arange(len(index))
    if index.dtype == object and len(index) > MOST_BARS:
        keep = np.sort(np.argsort(-sum(s.to_numpy() for s, _ in series.values()))[:MOST_BARS])
    figure, knee = go.Figure(), _knee(index)
    for name, (values, colour) in series.items():
        x = np.arcsinh(values.index / knee) if knee else values.index
        opacity = 0.5 if colour == GREY and not stacked else 0.75
        figure.add_bar(
            x=list(range(len(keep))) if is_category else x,
            y=(values.iloc[keep] if is_category else values).tolist(),
            name=name,
            marker_color=colour,
            opacity=opacity,
            hovertemplate="%{y:.1%}",
        )
    if is_category:
        figure.update_xaxes(**_labelled(index[keep]))
    if knee:
        ticks = np.array([float(f"{value:.1g}") for value in index[:: len(index) // 8 + 1]])
        figure.update_xaxes(tickvals=np.arcsinh(ticks / knee), ticktext=[*map(text, ticks)])
    mode = "stack" if stacked else "group" if is_category else "overlay"
    figure.update_layout(barmode=mode, bargap=0.25 if is_category else 0.05, showlegend=True)
    return figure.update_yaxes(tickformat=".0%")


def _knee(middles: pd.Index) -> float:
    """For bins that widen as on a log scale, the size below which an axis stays straight."""
    if middles.dtype.kind not in "iuf" or len(middles) < 12:
        return 0.0
    widths = np.diff(middles)[:-1]
    return float(4 * widths.min()) if widths.max() > 4 * widths.min() > 0 else 0.0


def lines(series: Mapping[str, tuple[pd.Series, str]], markers: bool = True) -> go.Figure:
    figure = go.Figure()
    for name, (values, colour) in series.items():
        line = {"color": colour, "dash": "dash" if colour == GREY else "solid"}
        figure.add_scatter(
            x=values.index,
            y=values,
            name=name,
            line=line,
            mode="lines+markers" if markers else "lines",
        )
    return figure


def scatter(series: Mapping[str, tuple[pd.Series, pd.Series, str]]) -> go.Figure:
    """Clouds of points. Categories are spread a little, or their points would hide one another."""
    figure, random = go.Figure(), np.random.default_rng(0)
    axes = []
    for which, update in enumerate((figure.update_xaxes, figure.update_yaxes)):
        parts: list[Any] = [cloud[which] for cloud in series.values()]
        if any(part.dtype.kind not in "iufM" for part in parts):
            levels = sorted({shown(value) for part in parts for value in part})
            update(**_labelled(levels))
            parts = [
                [levels.index(shown(v)) + random.uniform(-0.2, 0.2) for v in part] for part in parts
            ]
        axes.append(parts)
    for (name, (_, _, colour)), x, y in zip(series.items(), *axes, strict=True):
        marker = {"color": colour, "size": 6, "opacity": 0.35 if colour == GREY else 0.7}
        figure.add_scatter(x=x, y=y, name=name, mode="markers", marker=marker, hoverinfo="skip")
    return figure.update_layout(showlegend=True)


def intervals(series: Mapping[str, tuple[pd.DataFrame, str]]) -> go.Figure:
    """From frames with the same terms, and "estimate", "low" and "high"."""
    figure = go.Figure()
    for place, (name, (found, colour)) in enumerate(series.items()):
        estimate = found["estimate"]
        figure.add_scatter(
            x=estimate,
            y=np.arange(len(found)) + 0.3 * (place - (len(series) - 1) / 2),
            error_x={
                "array": found["high"] - estimate,
                "arrayminus": estimate - found["low"],
                "width": 0,
            },
            name=name,
            mode="markers",
            marker={"color": colour, "size": 9},
            hovertemplate="%{x:.4g}",
        )
    return figure.update_yaxes(
        **_labelled(found.index, 48), range=[len(found) - 0.5, -0.5], showgrid=False
    )


def band(curve: pd.DataFrame) -> go.Figure:
    """From "estimate", "low" and "high"."""
    figure = lines({"Estimate": (curve["estimate"], BLUE)})
    return figure.add_scatter(
        x=[*curve.index, *curve.index[::-1]],
        y=[*curve["high"], *curve["low"][::-1]],
        name="95% interval",
        mode="none",
        fill="toself",
        fillcolor="rgba(43,140,203,0.2)",
        hoverinfo="skip",
    )


def over_time(line: pd.DataFrame) -> go.Figure:
    """From "known", "fill", "low" and "high", where a known value is also both its ends."""
    is_gap = line["known"].isna()
    joined = is_gap | is_gap.shift(1, fill_value=False) | is_gap.shift(-1, fill_value=False)
    band, figure = line.dropna(subset=["low", "high"]), go.Figure()
    if line.index.dtype.kind in "iuf":  # a year takes no thousands mark
        figure.update_xaxes(tickformat="~f", **{"dtick": 1} if np.ptp(line.index) < 8 else {})
    figure.add_scatter(
        x=[*band.index, *band.index[::-1]],
        y=[*band["high"], *band["low"][::-1]],
        name="90% interval",
        mode="none",
        fill="toself",
        fillcolor="rgba(230,159,0,0.25)",
        hoverinfo="skip",
    )
    for name, values, colour, marked in (
        ("Filled", line["fill"].where(joined), ORANGE, is_gap),
        ("Known", line["known"], BLUE, ~is_gap & joined),
    ):
        marker = {"size": np.where(marked, 4, 0), "opacity": 1, "line": {"width": 0}}
        figure.add_scatter(
            x=line.index,
            y=values,
            name=name,
            mode="lines+markers",
            line={"color": colour},
            marker=marker,
        )
    return figure


def gap_map(outcome: Outcome) -> go.Figure:
    """Where the gaps are, with a colour for each verdict. Many rows are drawn in bands."""
    rows, width = outcome.cells.shape
    starts, figure = np.arange(0, rows, -(-rows // 400)), go.Figure()
    for verdict, empty, full in (
        (NOT_APPLICABLE, "rgba(154,160,166,0.2)", "rgba(86,180,233,0.8)"),
        (LEFT, "rgba(170,68,153,0)", "rgb(170,68,153)"),
        (FILLED, "rgba(230,159,0,0)", ORANGE),
    ):
        counts = np.add.reduceat(outcome.cells == verdict, starts, dtype=np.float32)
        figure.add_heatmap(
            z=counts.T / np.diff([*starts, rows]),
            x=starts + 1,
            zmin=0,
            zmax=1,
            colorscale=[[0, empty], [1, full]],
            showscale=False,
            ygap=2 * (width < 40),
            hoverinfo="skip",
        )
    figure.update_yaxes(autorange="reversed", showgrid=False)
    return figure.update_yaxes(**_labelled(outcome.names)) if width <= 40 else figure
