"""The command that makes new rows."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from moarm_cli.commands.assumptions import Said
from moarm_cli.commands.learning import Learning
from moarm_cli.commands.reading import Reading, Verbatim, with_option_groups
from moarm_cli.commands.summary import how_read
from moarm_cli.commands.terminal import progress_bar, require_outputs, say_written
from moarm_data.errors import InputError, collect_warnings, counted, listed


@with_option_groups
def generate(
    source: Annotated[
        Path | None, Argument(metavar="[IN]", help="The table to learn from, or a .moarm file.")
    ] = None,
    *,
    output: Annotated[
        Path,
        Option("--output", "-o", help="The new table: .csv, .xlsx, .parquet, .sav, .dta or .xpt."),
    ],
    rows: Annotated[
        int | None, Option("--rows", "-n", min=1, metavar="N", help="[default: as many as IN has]")
    ] = None,
    save_model: Annotated[Path | None, Option(help="Save the model here.")] = None,
    learning: Learning,
    said: Said,
    reading: Reading,
    verbatim: Verbatim = False,
) -> None:
    """Make new rows like a table's, which obey its rules and skips. They are not private."""
    if source and source.suffix.lower() == ".moarm" and not learning.model:
        source, learning = None, replace(learning, model=source)
    learning.settings(said)
    if not (source or learning.model):
        raise InputError("Give a table to learn from, or a saved model with --model.")
    if not (source or rows):
        raise InputError("Say how many rows to make, as with --rows 1000.")
    require_outputs([output, save_model], [source, learning.model, *said.rule_files])
    from moarm_core import Table

    table = reading.open(source, learning.model) if source else None
    if table:
        Table(table.frame).format_for(output)
    with collect_warnings() as warnings, progress_bar() as progress:
        imputer = learning.imputer(table, said, progress) if table else learning.chosen(said)
        if save_model:
            imputer.save(save_model)
        new = imputer.generate(rows or len(table.frame if table else ()), learning.seed or 0)
        escaped = Table(new).write(new, output, verbatim)
    rules = f", under {counted(len(imputer.rules_), 'rule')}" * bool(imputer.rules_)
    lines = [*(how_read(table) if table else ()), f"Made {counted(len(new), 'row')}{rules}."]
    if empty := [name for name, column in new.items() if column.isna().all()]:
        lines.append(f"No row has a value in {listed(empty)}.")
    if imputer.group_ is not None or imputer.time_ is not None:
        lines.append("Each row is drawn alone, so the rows form no series and no repeated visits.")
    lines += [f"Warning: {warning}" for warning in warnings]
    lines.append("New rows can lie close to real ones. Share them as you would share the data.")
    say_written(lines, escaped, [output, save_model])
