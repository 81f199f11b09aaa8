"""A model or means, pooled over completed tables, and all that a paper needs with them."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from moarm_core import Table
from moarm_core.tabular.analysing import FittedStudy, with_choices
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
from moarm_data.statistics.models.question import is_intercept
from moarm_data.statistics.models.specification import Specification
from moarm_data.statistics.models.values import Values
from moarm_data.statistics.tipping import Tipping, shiftable, tipping_point
from table_app import charts
from table_app.handing import download, file_stem
from table_app.views.question import Menus
from table_app.words import say, say_all
from table_app.workspace import current_run, workspace

REPORTS = {"docx": "Report for Word", "html": "As a web page", "xlsx": "For Excel"}
ENOUGH = "As many as needed"
FILL, LEAVE = "Fill them: each has a group that wasn't recorded", "Leave those rows out"
TABS = ["Estimates", "Table 1", "Missing data", "Tipping point"]


def show() -> None:
    space, run = workspace(), current_run()
    st.write(
        "One filled table treats guesses as facts, so its intervals are too narrow. Here the table"
        " is completed many times, each is analysed, and the results are pooled."
    )
    frame = run.data.stated
    as_fitted = space.remember("study", id(run), lambda: FittedStudy.of(run.imputer, frame))
    menus = Menus(space, run, as_fitted)
    if not (asked := menus.specification()):
        return
    count = st.select_slider(
        "Completed tables", [*TABLE_COUNTS, ENOUGH], key=space.kept("m", ENOUGH), width=400
    )
    answers = _answers_on_groups(menus, as_fitted.groups_to_ask_about(asked))
    if None in answers.values():
        return
    fill = tuple(name for name in answers if answers[name] == FILL)
    leave = tuple(name for name in answers if answers[name] == LEAVE)
    imputer = with_choices(run.imputer, fill, leave)
    as_answered = space.remember(
        "answered", (id(run), fill, leave), lambda: FittedStudy.of(imputer, frame)
    )
    say_all(as_answered.treatment_warning(asked), "warning")

    def work(progress: OnProgress) -> tuple[FittedStudy, list[str]]:
        keep_group = run.request.arguments.get("group", "auto") != "auto"
        with collect_warnings() as warnings:
            study = FittedStudy.completed(
                asked,
                imputer,
                frame,
                count if isinstance(count, int) else None,
                progress,
                keep_group=keep_group,
                warn_at_once=lambda _: None,
            )
        study = replace(study, emptied=run.taken_out, corrected=run.corrected)
        return study, [warning for warning in warnings if warning not in run.warnings]

    needs = count, as_fitted.needs(asked), fill, leave
    if not (made := space.on_request("Complete the table, and estimate", "completed", needs, work)):
        return
    (study, warnings), key = made, (id(made), repr(asked))
    with st.spinner("Fitting the model to each table"):
        found = space.remember("analysis", key, lambda: study.estimate(asked))
    if count == ENOUGH and found.tables_needed > len(found.tables):
        if not (on_more := _on_more_tables(menus, study, asked, found, key)):
            return
        found = on_more
    say_all(found.unfilled + warnings, "warning")
    downloads = st.container(horizontal=True)
    tabs = st.tabs(TABS, key=space.kept("estimate tab", TABS[0], TABS), on_change="rerun")
    with tabs[0]:
        _estimates(found, run.table.labels)
    with tabs[1]:
        arms = [name for name in found.question.arms if name in menus.few]
        others = [name for name in menus.few if name not in arms]
        by = menus.one(st, "A column for each level of", arms + others, None, width=400)
        sample = space.remember("sample", (key, by), lambda: sample_of(found, by, run.table))
        _blocks(space.remember("table 1", (key, by), sample.table_one))
    with tabs[2]:
        _blocks(space.remember("missing data", key, sample.missing_data))
    with tabs[3]:
        tipping = _tipping(menus, found, key)
    _downloads(downloads, menus, found, sample, tipping)


def _on_more_tables(
    menus: Menus, study: FittedStudy, asked: Specification, found: Analysis, key: Hashable
) -> Analysis | None:
    """They are drawn unasked, but after a Cancel only on request."""
    space, work = menus.space, partial(study.with_enough_tables, asked, found)
    if not space.holds("began more tables", key):
        space.remember("began more tables", key, lambda: True)
        return space.in_background("more tables", key, work, wanted=True)
    return space.on_request("Complete the further tables that it needs", "more tables", key, work)


def _answers_on_groups(menus: Menus, doubts: dict[str, str]) -> dict[str, str | None]:
    """For each compared column with many gaps, what to do with them, or None until that is said."""
    answers = {}
    for name, doubt in doubts.items():
        say(doubt, "warning")
        key = menus.space.kept(f"empty groups of {name}", None)
        label = "Those rows: choose, to go on"
        answers[name] = st.radio(label, [LEAVE, FILL], None, key=key, horizontal=True)
    return answers


def _blocks(blocks: Sequence[Block]) -> None:
    st.html(page(blocks))


def _estimates(found: Analysis, labels: dict[str, str]) -> None:
    question = found.question
    _blocks([results(found, labels)])
    say_all(found.notes, "warning")
    # An intercept would dwarf the effects.
    terms = [term for term in found.estimated if not is_intercept(term)] or found.estimated
    parts = {
        f"{'Pooled' if found.is_pooled else 'All'}: {found.rows:,} rows": (found.terms, charts.BLUE)
    }
    if found.is_pooled and found.complete_rows:
        parts[f"Only the {found.complete_cases}"] = found.complete, charts.GREY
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
    terms = found.estimated
    term = places[2].selectbox(
        "Follow the term",
        terms,
        key=space.kept(f"term for {name} in {arm}", shifted.usual_term, terms),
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

    def completed() -> bytes:
        # Rows that were repeated by their frequencies are no longer the file's own.
        study = found.study
        table = Table(study.frame[study.names]) if study and study.frequencies else run.table
        return table.export(found.tables, form).content

    def as_csv() -> bytes:
        return Table(estimates).export(estimates).content

    stem = file_stem(run.name)
    for suffix, label in REPORTS.items():
        download(label, partial(report, suffix), f"{stem}_report.{suffix}", place)
    download("Estimates as CSV", as_csv, f"{stem}_estimates.csv", place)
    label = f"The {len(found.tables)} completed tables"
    download(label, completed, f"{stem}_completed.{form}", place)
