"""Taking the results home."""

import re
from pathlib import PurePosixPath
from typing import Any

import streamlit as st

from moarm_core import InputError, Table
from moarm_core.errors import collect_warnings, counted
from moarm_core.progress import OnProgress
from moarm_core.tabular.review.report import report
from table_app.command import command
from table_app.plot_data import interval_table
from table_app.runs import Run
from table_app.words import say, say_all
from table_app.workspace import Workspace

FORMATS = {
    "csv": "CSV",
    "tsv": "Text with tabs",
    "xlsx": "Excel, with fills highlighted",
    "parquet": "Parquet",
    "sav": "SPSS",
    "zsav": "SPSS, compressed",
    "dta": "Stata",
    "xpt": "SAS transport",
}
OPEN_FORMATS = ["csv", "tsv", "xlsx", "parquet"]


def file_stem(name: str) -> str:
    """An uploaded file's name, with nothing in it that a file system or a browser would act on."""
    stem = PurePosixPath(name.replace("\\", "/")).stem
    return re.sub(r"[^\w-]+", "_", stem).strip("_-")[:80] or "table"


def show(space: Workspace, run: Run) -> None:
    table, imputer, stem = run.table, run.imputer, file_stem(run.name)
    line = st.container(horizontal=True)
    buttons = line.container(horizontal=True, width="content")
    with line.popover("Options"):
        text = "tsv" if run.name.lower().endswith(".tsv") else "csv"
        forms = [*([table.dataset.suffix] if table.dataset else []), text, "xlsx", "parquet"]
        forms.sort(key=lambda form: not (table.sheets and form == "xlsx"))
        key = space.kept("format", forms[0], forms)
        form = st.radio("Format", forms, format_func=FORMATS.__getitem__, key=key)
        count = st.number_input("Completed tables", 1, 100, key=space.kept("tables", 5))
        verbatim = st.checkbox(
            "Leave text such as =A1 as it is",
            key=space.kept("verbatim", False),
            help="In CSV, such text gets a ' before it, so that no spreadsheet runs it.",
        )

    def filled() -> tuple[Any, list[str]]:
        with collect_warnings() as warnings:
            return table.export(run.filled, form, verbatim), warnings

    try:
        with st.spinner("Preparing the download"):
            written, warnings = space.remember("download", (id(run), form, verbatim), filled)
    except InputError as error:
        say(str(error), "error")
        return

    plain_form = form if form in OPEN_FORMATS else "csv"

    def intervals() -> bytes:
        with collect_warnings():
            lines = interval_table(imputer, table.frame, run.filled)
        return Table(lines).export(lines, plain_form, verbatim).content

    def samples() -> bytes:
        with collect_warnings():
            return table.export(imputer.sample(table.frame, count), form, verbatim).content

    for label, data, name, hint in (
        ("Filled table", written.content, f"filled.{form}", "Your file, with its gaps filled."),
        (
            "90% intervals",
            intervals,
            f"intervals.{plain_form}",
            "A line for each filled number or date: its fill, and its likely range.",
        ),
        (
            counted(count, "completed table"),
            samples,
            f"samples.{form}",
            (
                "Different plausible fills, one table below another. For tables to pool, see"
                " “Estimate an effect or a mean”."
            ),
        ),
        (
            "Model",
            imputer.to_bytes,
            "model.moarm",
            "Upload it later to fill new rows without training.",
        ),
    ):
        buttons.download_button(
            label,
            data,
            f"{stem}_{name}",
            help=hint,
            on_click="ignore",
            type="primary" if data is written.content else "secondary",
            icon=":material/download:",
        )
    _report(space, run, buttons, form)
    say_all(warnings, "small")
    if written.escaped:
        st.caption(
            f"{counted(written.escaped, 'cell')} that a spreadsheet would run as a formula will"
            " start with an apostrophe."
        )


def _report(space: Workspace, run: Run, buttons: Any, form: str) -> None:
    """It takes a second fit, so it waits its turn like one."""
    stem = file_stem(run.name)
    typed = command(run, f"{stem}_filled.{form}")

    def work(progress: OnProgress) -> bytes:
        with collect_warnings():
            found = run.check(progress), run.suspects(progress)
            return report(
                run.name, run.table, run.imputer, run.filled, *found, typed, run.trained_here
            )

    place = buttons.empty()
    hint = (
        "One page to hand over: what was done, and how well. It takes a few times as long as a fit."
    )
    wanted = not space.holds("report", form) and place.button(
        "Make a report", icon=":material/description:", help=hint
    )
    if wanted:
        place.empty()
    if page := space.in_background("report", form, work, wanted):
        place.download_button(
            "Report",
            page,
            f"{stem}_report.html",
            on_click="ignore",
            type="primary",
            icon=":material/download:",
        )
