"""A model or means, pooled over completed tables, and all that a paper needs with them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from moarm_core import Table
from moarm_core.tabular.analysing import FittedStudy
from moarm_data.errors import collect_warnings
from moarm_data.progress import OnProgress
from moarm_data.statistics.documents.blocks import Block
from moarm_data.statistics.documents.results import (
    document,
    results,
    sample_of,
    tipping_table,
)
from moarm_data.statistics.documents.sample import Sample
from moarm_data.statistics.documents.writing import export, page
from moarm_data.statistics.estimates import ENDS, RATIOS, Analysis
from moarm_data.statistics.methods import TABLE_COUNTS
from moarm_data.statistics.models.values import Values
from moarm_data.statistics.study import cluster_of
from moarm_data.statistics.tipping import Tipping, shiftable, tipping_point
from table_app import charts
from table_app.views.downloads import file_stem
from table_app.views.question import Menus
from table_app.words import say, say_all
from table_app.workspace import current_run, workspace

REPORTS = {"docx": "Report for Word", "html": "As a web page", "xlsx": "For Excel"}


def show() -> None:
    space, run = workspace(), current_run()
    st.write(
        "One filled table treats guesses as facts, so its intervals are too narrow. Here the table"
        " is completed many times, each is analysed, and the results are pooled."
    )
    frame = run.data.stated
    menus = Menus(space, run, frame)
    asked = menus.specification()
    count = st.select_slider("Completed tables", TABLE_COUNTS, key=space.kept("m", 20), width=400)
    as_fitted = space.remember("study", id(run), lambda: FittedStudy.of(run.imputer, frame))
    question = as_fitted.question(asked)
    say_all(as_fitted.treatment_warning(question), "warning")

    def work(progress: OnProgress) -> tuple[FittedStudy, list[str]]:
        keep_group = run.request.arguments.get("group", "auto") != "auto"
        with collect_warnings() as warnings:
            study = FittedStudy.completed(
                asked,
                run.imputer,
                frame,
                count,
                progress,
                keep_group=keep_group,
                warn_at_once=lambda _: None,
            )
        study = replace(study, emptied=len(run.table.emptied))
        return study, [warning for warning in warnings if warning not in run.warnings]

    # The same tables serve every model that asks the same of them.
    needs = count, cluster_of(question, frame), bool(question.auxiliaries(frame)) and question.title
    if not (made := space.on_request("Complete the table, and estimate", "completed", needs, work)):
        return
    (study, warnings), key = made, (id(made), repr(asked))
    with st.spinner("Fitting the model to each table"):
        found = space.remember("analysis", key, lambda: study.estimate(asked))
    say_all(found.unfilled + warnings, "warning")
    downloads = st.container(horizontal=True)
    tabs = st.tabs(["Estimates", "Table 1", "Missing data", "Tipping point"])
    with tabs[0]:
        _estimates(found, run.table.labels)
    with tabs[1]:
        arms = [name for name in question.arms if name in menus.few]
        others = [name for name in menus.few if name not in arms]
        by = menus.one(st, "A column for each level of", arms + others, None, width=400)
        sample = space.remember("sample", (key, by), lambda: sample_of(found, by, run.table))
        _blocks(space.remember("table 1", (key, by), sample.table_one))
    with tabs[2]:
        _blocks(space.remember("missing data", key, sample.missing_data))
    with tabs[3]:
        tipping = _tipping(menus, found, key)
    _downloads(downloads, menus, found, sample, tipping)


def _blocks(blocks: Sequence[Block]) -> None:
    st.html(page(blocks))


def _estimates(found: Analysis, labels: dict[str, str]) -> None:
    question = found.question
    _blocks([results(found, labels)])
    say_all(found.notes, "warning")
    # An intercept would dwarf the effects.
    terms = [term for term in found.written if term != "Intercept"] or ["Intercept"]
    parts = {
        f"{'Pooled' if found.is_pooled else 'All'}: {found.rows:,} rows": (found.terms, charts.BLUE)
    }
    if found.is_pooled and found.complete_rows:
        parts[f"Complete rows only: {found.complete_rows:,}"] = found.complete, charts.GREY
    ends = RATIOS if question.ratio else ENDS
    figure = charts.intervals(
        {
            name: (own.loc[terms, ends].set_axis(ENDS, axis=1), colour)
            for name, (own, colour) in parts.items()
        }
    )
    if question.has_null:
        figure.add_vline(int(bool(question.ratio)), line_dash="dash", line_color=charts.GREY)
    if question.ratio:
        figure.update_xaxes(type="log", minorloglabels="complete")
    charts.draw(figure, "estimates", 120 + 40 * len(terms), x=question.ratio or question.unit)
    st.subheader("For a methods section", anchor=False)
    with st.container(key="methods"):
        st.code(found.methods, None, wrap_lines=True)  # for its button that copies


def _tipping(menus: Menus, found: Analysis, key: object) -> tuple[Tipping, str] | None:
    if not (names := shiftable(found)):
        st.info("No number in this analysis has imputed values, so there is nothing to shift.")
        return None
    st.write(
        "What if the missing values were higher or lower than the rows suggest? This shifts the"
        " imputed ones, and finds where the conclusion changes."
    )
    space, places = menus.space, st.columns(3)
    name = menus.one(places[0], "Shift the imputed values of", names)
    arms = {
        f"{arm} = {level}": (arm, level)
        for arm in found.question.arms
        if arm in menus.few
        for level in (Values(menus.frame[arm], as_levels=True).levels or {}).values()
    }
    arm = arms.get(menus.one(places[1], "Only where", [*arms], None))
    shifted = space.on_request(
        "Find the tipping point",
        "tipping",
        (key, name, arm),
        lambda progress: tipping_point(found, name, arm, progress=progress),
    )
    if not shifted:
        return None
    terms = [*found.written]
    term = places[2].selectbox(
        "Follow the term", terms, key=space.kept(f"term for {arm}", shifted.usual_term, terms)
    )
    say(shifted.sentence(term), "lead")
    figure = charts.band(shifted.curve(term))
    if found.question.has_null:
        figure.add_hline(int(bool(found.question.ratio)), line_dash="dash", line_color=charts.GREY)
        for point in shifted.points(term):
            figure.add_vline(point, line_color=charts.ORANGE, annotation_text="changes here")
    unit = found.question.ratio or found.question.unit
    charts.draw(figure, "tipping", 340, f"Shift of the imputed {name}", unit)
    _blocks([tipping_table(shifted, term)])
    return shifted, term


def _downloads(
    place: Any, menus: Menus, found: Analysis, sample: Sample, tipping: tuple[Tipping, str] | None
) -> None:
    run, estimates = menus.run, found.table()
    form = run.table.dataset.suffix if run.table.dataset else "csv"

    def report(form: str) -> bytes:
        return export(run.name, document(found, sample, tipping, run.table.labels), form, estimates)

    for label, content, name in (
        *((label, partial(report, own), f"report.{own}") for own, label in REPORTS.items()),
        ("Estimates as CSV", Table(estimates).export(estimates).content, "estimates.csv"),
        (
            f"The {len(found.tables)} completed tables",
            lambda: run.table.export(found.tables, form).content,
            f"completed.{form}",
        ),
    ):
        name = f"{file_stem(run.name)}_{name}"
        place.download_button(label, content, name, on_click="ignore", icon=":material/download:")
