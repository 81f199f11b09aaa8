"""The options that say what a table means."""

from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from moarm_data.errors import InputError
from moarm_data.storage import read_bytes


@dataclass
class Said:
    kind: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=KIND",
            help="number, 'whole number', 'log scale', category, date or 'passed through'."
            " Repeatable.",
        ),
    ] = None
    rule: Annotated[
        list[str] | None,
        Option(help="Such as 'total = a + b' or 'per_day only if smokes = yes'. Repeatable."),
    ] = None
    rules: Annotated[
        list[Path] | None, Option(help="A text file of rules, one a line. Repeatable.")
    ] = None
    no_find_rules: Annotated[
        bool, Option("--no-find-rules", help="Use only the rules that are given.")
    ] = False
    not_applicable: Annotated[
        str,
        Option(metavar="keep|fill", help="Gaps that don't apply, or have no ground for a guess."),
    ] = "keep"
    leave: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="It helps to fill others, and keeps its gaps. Repeatable."),
    ] = None
    fill: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Fill its gaps, whatever was found. Repeatable."),
    ] = None
    blank_means: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=VALUE", help="What an empty cell there stands for. Repeatable."),
    ] = None
    group: Annotated[
        list[str] | None,
        Option(metavar="COLUMN|none", help="Names each row's unit. Repeatable. [default: auto]"),
    ] = None
    time: Annotated[
        list[str] | None,
        Option(metavar="COLUMN|none", help="Orders the rows. Repeatable. [default: auto]"),
    ] = None

    def placing(self) -> dict[str, Any]:
        named = {"group": self.group or ["auto"], "time": self.time or ["auto"]}
        return {
            option: names if names[1:] else None if names == ["none"] else names[0]
            for option, names in named.items()
        }

    def for_training(self) -> dict[str, Any]:
        """The Imputer's arguments, with None for what was not said."""
        return {
            "kinds": pairs(self.kind, "--kind", "COLUMN=KIND, such as --kind zip=category"),
            "blank_means": pairs(
                self.blank_means, "--blank-means", "COLUMN=VALUE, such as --blank-means visits=0"
            ),
            "rules": [*chain(*map(_lines_of, self.rule_files)), *(self.rule or [])] or None,
            "find_rules": False if self.no_find_rules else None,
            "group": self.group,
            "time": self.time,
        }

    def for_filling(self) -> dict[str, Any]:
        return {"not_applicable": self.not_applicable, "leave": self.leave, "fill": self.fill}

    @property
    def rule_files(self) -> list[Path]:
        return self.rules or []


def _lines_of(rule_file: Path) -> list[str]:
    from moarm_data.meaning.summary import rule_lines

    try:
        return rule_lines(read_bytes(rule_file).decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{rule_file} is not UTF-8 text. Save it as that.") from None


def pairs(typed: list[str] | None, option: str, usage: str) -> dict[str, str] | None:
    found: dict[str, str] = {}
    for name, value in (pair.rpartition("=")[::2] for pair in typed or []):
        if not (name and value):
            raise InputError(f"{option} takes {usage}.")
        if found.get(name, value) != value:
            raise InputError(
                f"{option} gives {name!r} both {found[name]!r} and {value!r}. Give one of the two."
            )
        found[name] = value
    return found or None
