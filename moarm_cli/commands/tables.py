"""The commands for tables."""

from pathlib import Path
from typing import Annotated

from typer import Option

from moarm_cli.commands.assumptions import Said
from moarm_cli.commands.checking import Report, write_report
from moarm_cli.commands.interview import NoQuestions, is_terminal, with_answers
from moarm_cli.commands.learning import Learning
from moarm_cli.commands.reading import Input, Reading, Verbatim, with_option_groups
from moarm_cli.commands.summary import MOST_LINES, summary
from moarm_cli.commands.terminal import (
    Verbose,
    progress_bar,
    require_outputs,
    say_written,
)
from moarm_data.errors import InputError, collect_warnings
from moarm_data.storage import require_draws, write_bytes


@with_option_groups
def impute(
    source: Input,
    output: Annotated[
        Path,
        Option(
            "--output", "-o", help="The filled table: .csv, .xlsx, .parquet, .sav, .dta or .xpt."
        ),
    ],
    save_model: Annotated[Path | None, Option(help="Save the model here.")] = None,
    draws: Annotated[
        int | None,
        Option(min=1, metavar="K", help="Fill with the average of K draws, as the paper does."),
    ] = None,
    samples: Annotated[
        int | None,
        Option(min=1, metavar="M", help="Write M completed tables to pool, one below another."),
    ] = None,
    add_rows: Annotated[
        bool, Option("--add-rows", help="Add and fill the rows that a regular series lacks.")
    ] = False,
    report: Report = None,
    *,
    learning: Learning,
    said: Said,
    save_rules: Annotated[
        Path | None, Option(help="Write the rules and your choices for gaps here.")
    ] = None,
    no_questions: NoQuestions = False,
    reading: Reading,
    verbatim: Verbatim = False,
    verbose: Verbose = False,
) -> None:
    """Fill the gaps of a table."""
    learning.settings(said)
    if draws and samples:
        raise InputError(
            "--draws averages draws, and --samples keeps them apart. Give one of the two."
        )
    outputs = [output, save_model, save_rules, report]
    require_outputs(outputs, [source, learning.model, *said.rule_files])
    table = reading.open(source, learning.model)
    table.format_for(output, several=samples or 0)
    require_draws("--draws", draws or 1)
    from moarm_core.tabular.run import Run, meaning_of

    if is_terminal() and not no_questions:
        with collect_warnings():  # the fit gives them again
            meaning = meaning_of(learning.chosen(said), table.frame)
        said = with_answers(said, meaning, will_train=not learning.model)
    with collect_warnings() as warnings, progress_bar() as progress:
        imputer = learning.imputer(table, said, progress)
        if save_model:
            imputer.save(save_model)
        if save_rules:
            write_bytes(save_rules, meaning_of(imputer, table.frame).rules_file().encode())
        run = Run(
            source.name,
            table,
            imputer,
            warnings=warnings,
            trained_here=not learning.model,
            add_rows=add_rows,
            draws=draws,
            samples=samples,
            progress=progress,
        )
    with collect_warnings() as of_writing:
        escaped = run.table.write([*run.versions] if samples else run.filled, output, verbatim)
    if report:
        with progress_bar() as progress:
            write_report(report, run, progress)
    room = MOST_LINES - sum(map(bool, [escaped, *outputs]))
    say_written(summary(run, of_writing, None if verbose else room), escaped, outputs)
