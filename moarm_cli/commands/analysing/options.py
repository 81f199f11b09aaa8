"""The options that state an analysis."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from moarm_cli.commands.assumptions import pairs
from moarm_data.errors import InputError

if TYPE_CHECKING:
    from moarm_data.statistics.models.specification import Specification

Weights = Annotated[
    str | None,
    Option(metavar="COLUMN|none", help="Sampling weights; none ignores the file's own weight."),
]
Frequencies = Annotated[
    str | None, Option(metavar="COLUMN", help="How many cases each row stands for.")
]


@dataclass
class Model:
    formula: Annotated[
        str | None,
        Option(
            help="Such as 'y ~ a + log(b)', 'Surv(time, status == 2) ~ a' or 'y ~ a + (1 | id)'."
        ),
    ] = None
    family: Annotated[
        str | None,
        Option(help="linear, logistic, multinomial or poisson. [default: what suits y]"),
    ] = None
    mean: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Estimate its mean, in place of a formula. Repeatable."),
    ] = None
    by: Annotated[
        str | None,
        Option(metavar="COLUMN", help="The groups for --mean, and for --report's Table 1."),
    ] = None
    reference: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=LEVEL", help="What the other levels are compared with. Repeatable."),
    ] = None
    cluster: Annotated[
        str | None,
        Option(
            metavar="COLUMN|none",
            help="Rows that share it may be dependent. [default: the unit that is found]",
        ),
    ] = None
    weights: Weights = None
    frequencies: Frequencies = None
    repeated: Annotated[
        list[str] | None,
        Option(metavar="NAME=A,B,C", help="Columns to analyse long, by visit and id. Repeatable."),
    ] = None

    def check(self, has_report: bool) -> None:
        if (self.formula is None) == (self.mean is None) or (
            self.by and self.formula and not has_report
        ):
            raise InputError(
                "Give either --formula 'y ~ a + b', or --mean COLUMN and maybe --by GROUP. With a"
                " formula, --by is for the Table 1 of --report."
            )
        if self.family and self.mean:
            raise InputError("--family goes with --formula, and not with --mean. Leave one out.")

    def specification(self) -> "Specification":
        from moarm_data.statistics.models.specification import Specification

        measures = pairs(self.repeated, "--repeated", "NAME=A,B,C, such as bdi=bdi.2m,bdi.4m") or {}
        return Specification(
            self.formula,
            self.family,
            self.cluster,
            self.weights,
            pairs(self.reference, "--reference", "COLUMN=LEVEL, such as arm=placebo") or {},
            {name: [own.strip() for own in listed.split(",")] for name, listed in measures.items()},
            self.mean or (),
            self.by,
            self.frequencies,
        )


@dataclass
class Shifting:
    tipping: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Shift its imputed values, to find where the result tips."),
    ] = None
    tipping_in: Annotated[
        str | None, Option(metavar="COLUMN=LEVEL", help="Shift them only in this arm.")
    ] = None
    tipping_term: Annotated[str | None, Option(metavar="TERM", help="The term to follow.")] = None
    shift: Annotated[
        list[float] | None,
        Option(help="In the column's own units. Repeatable. [default: to 2 SD each way]"),
    ] = None

    def arm(self) -> tuple[str, str] | None:
        if not self.tipping and (self.tipping_in or self.tipping_term or self.shift):
            raise InputError(
                "Name the column whose imputed values to shift, with --tipping COLUMN."
            )
        usage = "COLUMN=LEVEL, such as arm=active"
        found = pairs([self.tipping_in] if self.tipping_in else [], "--tipping-in", usage)
        return found.popitem() if found else None
