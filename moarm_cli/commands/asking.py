"""The commands on what to ask next."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from moarm_cli.commands.assumptions import pairs
from moarm_cli.commands.reading import Input, Reading, Verbatim, with_option_groups
from moarm_cli.commands.terminal import (
    Device,
    print_file,
    progress_bar,
    require_outputs,
    say_written,
)
from moarm_data.errors import InputError, collect_warnings
from moarm_data.storage import write_bytes

KEPT_WORDS = ["None", "NA", "N/A"]  # in a table of wordings, these are answers


@dataclass
class Asking:
    model: Annotated[Path, Option(help="A model saved by `moarm impute --save-model`.")]
    target: Annotated[list[str], Option(help="The column to predict. Repeatable.")]
    data: Annotated[
        Path | None,
        Option(help="A table to train on for the target, usually the one the model was fitted on."),
    ] = None
    ask: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="It may be asked. Repeatable. [default: all that no rule computes]",
        ),
    ] = None
    cost: Annotated[
        list[str] | None, Option(metavar="COLUMN=COST", help="Repeatable. [default: 1]")
    ] = None
    budget: Annotated[float | None, Option(help="The most that the questions may cost.")] = None
    width: Annotated[
        float | None, Option(help="Stop once a number's 90% interval is no wider than this.")
    ] = None
    probability: Annotated[
        float | None, Option(help="Stop once a category's likeliest level is this likely.")
    ] = None
    device: Device = "auto"

    def terms(self) -> dict[str, Any]:
        usage = "COLUMN=COST, such as --cost x-ray=20"
        typed = pairs(self.cost, "--cost", usage) or {}
        try:
            costs = {name: float(cost) for name, cost in typed.items()}
        except ValueError:
            raise InputError(f"--cost takes {usage}.") from None
        stops = {"width": self.width, "probability": self.probability}
        return {"costs": costs, "budget": self.budget, **stops}


@with_option_groups
def suggest(
    source: Input,
    output: Annotated[
        Path | None, Option("--output", "-o", help="[default: CSV on standard output]")
    ] = None,
    top: Annotated[int, Option(min=1, help="How many columns to suggest for each row.")] = 3,
    estimator: Annotated[
        str | None,
        Option(
            help="direct, the paper's histogram, or policy. [default: direct; with --data, policy]"
        ),
    ] = None,
    *,
    asking: Asking,
    reading: Reading,
    verbatim: Verbatim = False,
) -> None:
    """Say what to measure next for each partly known row."""
    from moarm_core import Imputer, Table

    require_outputs([output], [source, asking.model, asking.data])
    table = reading.open(source, asking.model, empty_rows=True)
    if output:
        table.format_for(output)
    data = Reading().open(asking.data, asking.model).frame if asking.data else None
    with collect_warnings() as doubts, progress_bar() as progress:
        imputer = Imputer.load(asking.model, asking.device)
        case = imputer.acquire(
            asking.target,
            ask=asking.ask,
            estimator=estimator,
            data=data,
            progress=progress,
            **asking.terms(),
        )
        found, saving = case.for_rows(table.frame, top, progress), case.saving()
    lines = [f"Warning: {doubt}" for doubt in (*table.doubts, *doubts)]
    if saving:
        lines.append(saving)
    if output:
        say_written(lines, Table(found).write(found, output, verbatim), [output])
    else:
        print_file(Table(found).export(found, "csv", verbatim).content)
        for line in lines:
            typer.echo(line, err=True)


@with_option_groups
def questionnaire(
    output: Annotated[Path, Option("--output", "-o", help="The page, such as form.html.")],
    wording: Annotated[
        Path | None,
        Option(help="A table with the columns 'column', 'wording' and, for answers, 'value'."),
    ] = None,
    title: Annotated[str | None, Option(help="The page's heading.")] = None,
    *,
    asking: Asking,
    reading: Reading,
) -> None:
    """Write one page that asks a respondent the most telling questions, with no server."""
    from moarm_core import Imputer, Table

    require_outputs([output], [asking.model, asking.data, wording])
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A browser won't open {str(output)!r} as a page. End the name in .html.")
    table = reading.open(asking.data, asking.model) if asking.data else None
    with collect_warnings() as doubts, progress_bar() as progress:
        imputer = Imputer.load(asking.model, asking.device)
        arguments = {"data": table and table.frame, "ask": asking.ask, **asking.terms()}
        content = imputer.questionnaire(
            asking.target,
            wording=wording and Table.read(wording, header=1, keep=KEPT_WORDS).frame,
            title=title,
            progress=progress,
            **arguments,
        )
        saving = table and imputer.acquire(asking.target, **arguments).saving(on_a_page=True)
    write_bytes(output, content.encode())
    lines = [f"Warning: {doubt}" for doubt in (*(table.doubts if table else ()), *doubts)]
    if saving:
        lines.append(saving)
    if not table:
        lines.append(
            "It learned from rows that the model made up. With --data it is more accurate."
        )
    say_written(lines, 0, [output])
