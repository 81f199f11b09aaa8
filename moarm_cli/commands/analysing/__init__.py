"""The commands that go from a table with gaps to a paper's tables."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from moarm_cli.commands.analysing.options import Frequencies, Model, Shifting, Weights
from moarm_cli.commands.assumptions import Said
from moarm_cli.commands.learning import Learning
from moarm_cli.commands.reading import Input, Reading, with_option_groups
from moarm_cli.commands.summary import MOST_LINES, summary
from moarm_cli.commands.terminal import (
    Verbose,
    progress_bar,
    require_outputs,
    say_written,
)
from moarm_data.errors import InputError, collect_warnings
from moarm_data.storage import require_draws, write_bytes

if TYPE_CHECKING:
    from moarm_core import Table
    from moarm_core.tabular.analysing import FittedStudy
    from moarm_data.statistics.documents.blocks import Block
    from moarm_data.statistics.estimates import Analysis

DOCUMENTS = (".docx", ".html", ".xlsx")


@with_option_groups
def analyse(
    source: Input,
    model_of: Model,
    m: Annotated[
        int | None,
        Option("-m", "--samples", min=2, help="How many completed tables. [default: enough]"),
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", help="Write the estimates: .csv, or for print .docx, .html, .xlsx."
        ),
    ] = None,
    report: Annotated[
        Path | None,
        Option(help="Write all that a paper needs, with Table 1: .docx, .html or .xlsx."),
    ] = None,
    *,
    shifting: Shifting,
    learning: Learning,
    said: Said,
    reading: Reading,
    verbose: Verbose = False,
) -> None:
    """Estimate a regression or means, with intervals that allow for the gaps."""
    model_of.check(bool(report))
    arm, _ = shifting.arm(), learning.settings(said)
    require_outputs([output, report], [source, learning.model, *said.rule_files])
    _require_document(report)
    table = reading.open(source, learning.model)
    if m:
        require_draws("-m", m, table.frame.size)
    is_data = output and output.suffix.lower() not in DOCUMENTS and table.format_for(output)
    from moarm_cli.commands.analysing.printing import as_text, estimates
    from moarm_core import Table
    from moarm_core.tabular.analysing import FittedStudy, stated
    from moarm_data.columns.panels.panel import column_of
    from moarm_data.statistics.documents.results import document, sample_of, tipping_table
    from moarm_data.statistics.models.values import Values
    from moarm_data.statistics.tipping import tipping_point

    imputer, asked, tipping = learning.chosen(said), model_of.specification(), None
    # A slip in a column's name, or in a level, is told before the fit.
    given = stated(imputer, table.frame)
    if arm:
        Values(column_of(given, arm[0]), first=arm[1])
    if model_of.by and model_of.formula:
        Values(column_of(given, model_of.by), as_levels=True)
    with collect_warnings() as warnings, progress_bar() as progress:
        study = FittedStudy.completed(
            asked,
            imputer,
            table.frame,
            m,
            progress,
            keep_group=bool(said.group),
            warn_at_once=_warn_at_once,
        )
        found = study.estimate(asked)
        if not m:
            found = study.with_enough_tables(asked, found, progress)
        if shifting.tipping:
            shifted = tipping_point(found, shifting.tipping, arm, shifting.shift, progress)
            tipping = shifted, shifting.tipping_term or shifted.usual_term
        lines = _summary(table, study, warnings, verbose)
    lines += ["", *(f"Warning: {line}" for line in found.unfilled), *estimates(found)]
    lines += [f"Warning: {note}" for note in found.notes]
    if tipping:
        lines += as_text([tipping_table(*tipping)])
        lines += textwrap.wrap(tipping[0].sentence(tipping[1]), 100)
    lines += ["", *textwrap.wrap(f"For a methods section: {found.methods}", 100)]
    figures, escaped = found.table(), 0
    if output and is_data:
        escaped = Table(figures).write(figures, output)
    elif output:
        _write(output, source, document(found, None, tipping, table.labels), found)
    if report:
        sample = sample_of(found, model_of.by, table)
        _write(report, source, document(found, sample, tipping, table.labels), found)
    say_written(lines, escaped, [output, report])


@with_option_groups
def describe(
    source: Input,
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="A column for each of its levels.")
    ] = None,
    column: Annotated[
        list[str] | None, Option(help="A variable to describe. Repeatable. [default: all]")
    ] = None,
    numbers: Annotated[
        str, Option(metavar="auto|mean|median", help="auto gives a skewed number its median.")
    ] = "auto",
    weights: Weights = None,
    frequencies: Frequencies = None,
    m: Annotated[int, Option("-m", "--samples", min=2, help="How many completed tables.")] = 20,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write it all for print: .docx, .html or .xlsx.")
    ] = None,
    *,
    learning: Learning,
    said: Said,
    reading: Reading,
    verbose: Verbose = False,
) -> None:
    """Make a Table 1, as observed and as pooled, and describe the gaps."""
    learning.settings(said)
    require_outputs([output], [source, learning.model, *said.rule_files])
    _require_document(output)
    table = reading.open(source, learning.model)
    require_draws("-m", m, table.frame.size)
    from moarm_cli.commands.analysing.printing import as_text
    from moarm_core.tabular.analysing import FittedStudy
    from moarm_data.statistics.descriptive.summaries import require_describable
    from moarm_data.statistics.documents.results import document
    from moarm_data.statistics.documents.sample import Sample
    from moarm_data.statistics.methods import missing_data
    from moarm_data.statistics.models.specification import Specification

    require_describable(table.frame, column or [], by, numbers)
    asked = Specification(by=by, weights=weights, frequencies=frequencies)
    with collect_warnings() as warnings, progress_bar() as progress:
        study = FittedStudy.completed(
            asked, learning.chosen(said), table.frame, m, progress, warn_at_once=_warn_at_once
        )
        lines = _summary(table, study, warnings, verbose)
    sample = Sample(study, column, by, numbers, table, asked.sampling_weights(table.frame))
    lines += as_text([*sample.table_one(), *sample.missing_data(pictures=False)])
    if output:
        methods = " ".join(missing_data(study, [*sample.verdicts], sample.is_imputed))
        _write(output, source, document(None, sample, methods=methods))
    say_written(lines, 0, [output])


def _warn_at_once(of_treatment: str) -> None:
    print(f"Warning: {of_treatment[:-1]}, with --leave COLUMN.", flush=True)


def _require_document(path: Path | None) -> None:
    if path and path.suffix.lower() not in DOCUMENTS:
        raise InputError(f"Can't write a report to {str(path)!r}. End it in .docx, .html or .xlsx.")


def _write(
    path: Path, source: Path, blocks: Sequence["Block"], found: "Analysis | None" = None
) -> None:
    from moarm_data.statistics.documents.writing import export

    write_bytes(path, export(source.name, blocks, path.suffix.lower()[1:], found and found.table()))


def _summary(table: "Table", study: "FittedStudy", warnings: list[str], verbose: bool) -> list[str]:
    from moarm_core.tabular.run import Run

    if study.frequencies:  # its rows are no longer the file's
        table = replace(table, frame=study.frame)
    else:
        table = replace(table, frame=table.frame.assign(**study.frame[[*study.auxiliaries]]))
    room = None if verbose else MOST_LINES
    return summary(
        Run("", table, study.imputer, warnings=warnings, versions=study.tables), room=room
    )


COMMANDS = analyse, describe
