"""The command that goes from a table with gaps to pooled estimates."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from moarm_core.commands.assumptions import Said
from moarm_core.commands.learning import Learning
from moarm_core.commands.reading import Input, Reading, with_option_groups
from moarm_core.commands.summary import MOST_LINES, summary
from moarm_core.commands.terminal import (
    Verbose,
    aligned,
    progress_bar,
    require_outputs,
    say_written,
)
from moarm_core.errors import InputError, collect_warnings

if TYPE_CHECKING:
    from moarm_core.tabular.analysis.estimates import Analysis


@with_option_groups
def analyse(
    source: Input,
    formula: Annotated[
        str | None, Option(help="Such as 'y ~ a + log(b) + a:c'. Logistic if y has two values.")
    ] = None,
    linear: Annotated[bool, Option("--linear", help="Linear, even if y has two values.")] = False,
    mean: Annotated[
        str | None, Option(metavar="COLUMN", help="Estimate its mean, in place of a formula.")
    ] = None,
    by: Annotated[str | None, Option(metavar="COLUMN", help="With --mean: in each group.")] = None,
    m: Annotated[
        int, Option("-m", "--m", "--samples", min=2, help="How many completed tables.")
    ] = 20,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write the estimates too.")
    ] = None,
    *,
    learning: Learning,
    said: Said,
    reading: Reading,
    verbose: Verbose = False,
) -> None:
    """Estimate a regression or means, with intervals that allow for the gaps."""
    if (formula is None) == (mean is None) or (by and formula):
        raise InputError(
            "Give either --formula 'y ~ a + b', or --mean COLUMN and maybe --by GROUP."
        )
    learning.settings(said)
    require_outputs([output], [source, learning.model, said.rules])
    table = reading.open(source, learning.model)
    if output:
        table.format_for(output)
    from moarm_core import Table
    from moarm_core.tabular.analysis.estimates import Means, Regression
    from moarm_core.tabular.analysis.estimates import analyse as pooled
    from moarm_core.tabular.model.fitted import stated

    imputer, frame = learning.chosen(said), table.frame
    given = stated(imputer, frame)
    question = Means(mean, by, given) if formula is None else Regression(formula, given, linear)
    with collect_warnings() as warnings, progress_bar() as progress:
        if not learning.model:
            imputer.fit(frame, progress=progress)
        tables = imputer.complete(frame, m, progress=progress)
        found = pooled(question, imputer, frame, tables)
        lines = summary(table, imputer, tables[0], warnings, room=None if verbose else MOST_LINES)
    lines += [
        "",
        *(f"Warning: {line}" for line in found.unfilled),
        f"The {question.title}, pooled over {m} tables of {found.rows:,} rows, beside the"
        f" {found.complete_rows:,} complete rows:",
        *_estimates(found, question.unit),
        *(f"Warning: {note}" for note in found.notes),
        "",
        *textwrap.wrap(f"For a methods section: {found.methods}", 100),
    ]
    estimates = found.table()
    say_written(lines, Table(estimates).write(estimates, output) if output else 0, [output])


def _estimates(found: "Analysis", unit: str) -> list[str]:
    rows = [["term", unit, "se", "95% interval", "p", "fmi", "| complete rows", "95% interval"]]
    for term, row in found.pooled.iterrows():
        alone = found.complete.loc[str(term)]
        pooled = f"{row.estimate:.4g}", f"{row.se:.3g}", f"{row.low:.4g} to {row.high:.4g}"
        beside = [f"{alone.estimate:.4g}", f"{alone.low:.4g} to {alone.high:.4g}"]
        p = "<0.001" if row.p < 0.001 else f"{row.p:.3f}"
        rows.append(
            [str(term), *pooled, p, f"{row.fmi:.2f}", *(beside if alone.notna().all() else "--")]
        )
    return aligned(rows)


COMMANDS = [analyse]
