"""The command that looks for wrong cells, and the report that it and `impute` can write."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from moarm_cli.commands.assumptions import Said
from moarm_cli.commands.learning import Learning
from moarm_cli.commands.reading import Input, Reading, Verbatim, with_option_groups
from moarm_cli.commands.summary import how_read
from moarm_cli.commands.terminal import TYPED, aligned, progress_bar, require_outputs, say_written
from moarm_data.errors import collect_warnings, counted
from moarm_data.progress import OnProgress
from moarm_data.storage import write_bytes

if TYPE_CHECKING:
    import pandas as pd

    from moarm_core.tabular.run import Run

MOST_SHOWN = 30
Report = Annotated[
    Path | None,
    Option(metavar="FILE.html", help="Write a report to hand over. Its test takes a second fit."),
]


@with_option_groups
def check(
    source: Input,
    output: Annotated[Path | None, Option("--output", "-o", help="Write the whole list.")] = None,
    top: Annotated[
        int | None, Option(min=1, metavar="N", help="List N cells, however mild the doubt.")
    ] = None,
    report: Report = None,
    *,
    learning: Learning,
    said: Said,
    reading: Reading,
    verbatim: Verbatim = False,
) -> None:
    """List the known cells that don't fit their rows. Nothing is changed.

    A saved model is also scored, as it is, on the table's known cells.
    """
    learning.settings(said)
    require_outputs([output, report], [source, learning.model, *said.rule_files])
    table = reading.open(source, learning.model)
    if output:
        table.format_for(output)
    from moarm_core import Table
    from moarm_core.tabular.run import Run
    from moarm_data.meaning.wording import readable
    from moarm_data.results.check import verdict_in_words

    with collect_warnings() as warnings, progress_bar() as progress:
        imputer = learning.imputer(table, said, progress)
        suspects = imputer.suspects(table.frame, top, progress=progress)
        scored = [imputer.check(table.frame, refit=False)] if learning.model else []
        listing = readable(suspects, table.frame)
        escaped = Table(listing).write(listing, output, verbatim) if output else 0
        if report:
            run = Run(
                source.name,
                table,
                imputer,
                warnings=warnings,
                trained_here=not learning.model,
                progress=progress,
            )
            run.found["suspects"] = suspects
            write_report(report, run, progress)
    lines = [*how_read(table), *(f"Warning: {warning}" for warning in warnings)]
    lines += [
        f"{verdict_in_words(own)} Rows that it was fitted on would flatter it." for own in scored
    ]
    say_written([*lines, *_listed(listing, top or MOST_SHOWN)], escaped, [output, report])


def _listed(listing: "pd.DataFrame", most: int) -> list[str]:
    if listing.empty:
        return ["No known cell looks wrong. --top 10 lists the least likely ones all the same."]
    shown = listing[:most].drop(columns="score").astype(str)
    rows = [
        list(shown.columns),
        *([" ".join(cell.split()) for cell in row] for row in shown.to_numpy()),
    ]
    return [
        f"{counted(len(listing), 'cell')} to look at, the most suspect first. Rows count from 1,"
        " below the header.",
        *aligned(rows, left=(1, 6)),
        *[f"and {len(listing) - most:,} more; -o FILE writes them all."] * (len(listing) > most),
    ]


def write_report(path: Path, run: "Run", progress: OnProgress) -> None:
    command = shlex.join(["moarm", *TYPED.get()])
    write_bytes(path, run.report(command, progress))
