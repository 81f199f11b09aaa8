"""The options for reading a table, which every command on tables takes."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from moarm_data.errors import InputError

if TYPE_CHECKING:
    from moarm_core import Table

Input = Annotated[
    Path, Argument(metavar="IN", help="A CSV, Excel, Parquet, SPSS, Stata or SAS file.")
]
Verbatim = Annotated[
    bool, Option("--verbatim", help="Don't escape text that a spreadsheet would run as a formula.")
]
GUESSED = "[default: guessed]"


@dataclass
class Reading:
    missing: Annotated[
        list[str] | None,
        Option(
            metavar="[COLUMN=]VALUE",
            help="A value that means 'missing', such as -999 or glucose=0. Repeatable.",
        ),
    ] = None
    keep: Annotated[
        list[str] | None,
        Option(
            metavar="[COLUMN=]VALUE",
            help="A word or a number that is real, though it looks like a gap. Repeatable.",
        ),
    ] = None
    sheet: Annotated[str | None, Option(help="The workbook's sheet.")] = None
    encoding: Annotated[str | None, Option(help=f"Such as utf-8, cp1252 or cp1250. {GUESSED}")] = (
        None
    )
    separator: Annotated[str | None, Option(help=f"Such as ';' or tab. {GUESSED}")] = None
    decimal: Annotated[str | None, Option(help=f"The decimal mark, '.' or ','. {GUESSED}")] = None
    header: Annotated[
        str | None, Option(metavar="ROW|none", help=f"The header's row, from 1. {GUESSED}")
    ] = None
    date_order: Annotated[str | None, Option(help=f"day-first or month-first. {GUESSED}")] = None

    def open(self, source: Path, model: Path | None = None, empty_rows: bool = False) -> "Table":
        """For a saved `model`, as its own file was read."""
        from moarm_core import Table

        like = {}
        if model:
            from moarm_core import Imputer
            from moarm_core.tabular.run import reading_of

            like = reading_of(Imputer.load(model, "cpu"))

        header = self.header
        if header is not None and header != "none" and not header.isdecimal():
            raise InputError(f"--header can't be {header!r}. Give a row's number, from 1, or none.")
        typed = {
            "missing": Table.parse_markers(self.missing or []),
            "header": None if header is None else header != "none" and int(header),
        }
        return Table.read(source, **vars(self) | typed, empty_rows=empty_rows, like=like)


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Typer sees the fields of each dataclass among the arguments as options of their own."""
    flat: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flat += inspect.signature(groups[name]).parameters.values()
        else:
            flat.append(parameter)

    @wraps(command)
    def run(**options: Any) -> None:
        for name, group in groups.items():
            options[name] = group(**{f.name: options.pop(f.name) for f in fields(group)})
        command(**options)

    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
