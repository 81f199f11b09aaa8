"""Taking the results home."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

import streamlit as st

from moarm_core import Table
from moarm_data.errors import collect_warnings, counted, warn
from moarm_data.progress import OnProgress
from table_app.command import command
from table_app.handing import download, file_stem
from table_app.plot_data import interval_table
from table_app.runs import Run
from table_app.workspace import Workspace

FORMATS = {
    "csv": "CSV",
    "tsv": "Text with tabs",
    "xlsx": "Excel, with fills highlighted",
    "xlsm": "Excel, with its macros",
    "parquet": "Parquet",
    "sav": "SPSS",
    "zsav": "SPSS, compressed",
    "dta": "Stata",
    "xpt": "SAS transport",
}
# For a list of our own making, which has none of a file's macros or declarations.
PLAIN_FORMATS = {"tsv": "tsv", "xlsx": "xlsx", "xlsm": "xlsx", "parquet": "parquet"}


class Wish(NamedTuple):
    """The words for a download that is made on request."""

    request: str  # on the button that starts the work
    hint: str
    label: str  # on the button that then downloads it
    file_name: str


def show(space: Workspace, run: Run) -> None:
    table, imputer, stem = run.table, run.imputer, file_stem(run.name)
    buttons = st.container(horizontal=True)
    with buttons.popover("Options", key="options"):
        text = "tsv" if run.name.lower().endswith(".tsv") else "csv"
        own = [table.suffix] if table.dataset or table.sheets else []
        forms = [*dict.fromkeys([*own, text, "xlsx", "parquet"])]
        key = space.kept("format", forms[0], forms)
        form = st.radio("Format", forms, format_func=FORMATS.__getitem__, key=key)
        count = st.number_input("Completed tables", 1, 100, key=space.kept("tables", 5))
        verbatim = st.checkbox(
            "Leave text such as =A1 as it is",
            key=space.kept("verbatim", False),
            help="In CSV, such text gets a ' before it, so that no spreadsheet runs it.",
        )

    def filled() -> bytes:
        written = table.export(run.filled, form, verbatim)
        if written.escaped:
            cells = counted(written.escaped, "cell")
            warn(f"{cells} that a spreadsheet would run as a formula got an apostrophe in front.")
        return written.content

    plain_form = PLAIN_FORMATS.get(form, "csv")

    def intervals() -> bytes:
        with collect_warnings():
            lines = interval_table(run, by_type=plain_form == "parquet")
        return Table(lines).export(lines, plain_form, verbatim).content

    for label, make, name, hint in (
        ("Filled table", filled, f"filled.{form}", "Your file, with its gaps filled."),
        (
            "90% intervals",
            intervals,
            f"intervals.{plain_form}",
            "A line for each filled number or date: its fill, and its likely range.",
        ),
        (
            "Model",
            imputer.to_bytes,
            "model.moarm",
            "Upload it later to fill new rows without training.",
        ),
    ):
        download(label, make, f"{stem}_{name}", buttons, hint=hint, primary=make is filled)
    if rules := run.meaning.rules_file():
        hint = "The rules and your answers, for `moarm impute --rules`. The model holds them too."
        download("Rules", lambda: rules, f"{stem}_rules.txt", buttons, hint=hint)
    _completed_tables(space, run, buttons, count, form, verbatim)
    _report(space, run, buttons, form)


def _completed_tables(
    space: Workspace, run: Run, buttons: Any, count: int, form: str, verbatim: bool
) -> None:
    def work(progress: OnProgress) -> bytes:
        with collect_warnings():
            tables = run.imputer.complete(run.table.frame, count, progress=progress)
            return run.table.export(tables, form, verbatim).content

    label = counted(count, "completed table")
    hint = "Different plausible fills, one table below another, to analyse and pool."
    wish = Wish(f"Make {label}", hint, label, f"{file_stem(run.name)}_samples.{form}")
    _on_request(space, buttons, "samples", (count, form, verbatim), wish, work)


def _report(space: Workspace, run: Run, buttons: Any, form: str) -> None:
    stem = file_stem(run.name)
    typed = command(run, f"{stem}_filled.{form}")

    hint = (
        "One page to hand over: what was done, and how well. It takes a few times as long as a fit."
    )
    wish = Wish("Make a report", hint, "Report", f"{stem}_report.html")
    _on_request(space, buttons, "report", form, wish, partial(run.report, typed))


def _on_request(
    space: Workspace,
    buttons: Any,
    slot: str,
    key: Hashable,
    wish: Wish,
    work: Callable[[OnProgress], bytes],
) -> None:
    """A download that takes more training, and so waits its turn as a fit does."""
    place = buttons.empty()
    wanted = not space.holds(slot, key) and place.button(
        wish.request, icon=":material/description:", help=wish.hint
    )
    if wanted:
        place.empty()
    if content := space.in_background(slot, key, work, wanted):
        download(wish.label, lambda: content, wish.file_name, buttons, primary=True)
