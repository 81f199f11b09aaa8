"""A series as a line over time, with its fills and their band."""

import streamlit as st

from moarm_data.errors import collect_warnings
from table_app import charts
from table_app.runs import Run
from table_app.time_lines import Series
from table_app.workspace import Workspace

ROWS_SHOWN = 400


def show(space: Workspace, run: Run) -> None:
    series = space.remember("series", id(run), lambda: Series(run))
    if not series.columns or not series.units:
        return
    st.subheader("Over time", anchor=False)
    first, second, third = st.columns(3)
    names = list(series.columns)
    name = first.selectbox("Column to draw", names, key=space.kept("line", names[0], names))
    unit, codes = series.unit_with_gaps(name), list(series.units)
    if len(codes) > 1:
        key = space.kept(f"unit for {name}", unit, codes)
        unit = second.selectbox("For", codes, format_func=series.units.__getitem__, key=key)
    with collect_warnings(), st.spinner("Working out the band"):
        line = space.remember("unit", (id(run), unit), lambda: series.of(unit))[name]
    if len(line) > ROWS_SHOWN:
        last, gap = len(line) - ROWS_SHOWN + 1, int(line["known"].isna().argmax())
        usual = min(max(1, gap - ROWS_SHOWN // 8), last)
        key = space.kept(f"start for {name} {unit}", usual, range(1, last + 1))
        start = third.slider("From row", 1, last, key=key)
        line = line.iloc[start - 1 : start - 1 + ROWS_SHOWN]
    figure = charts.over_time(line)
    if ticks := series.ticks(name, line):
        figure.update_yaxes(tickvals=list(ticks), ticktext=list(ticks.values()))
    charts.draw(figure, "series", 320, y=name)
