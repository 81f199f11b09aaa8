"""A model formula that can't run code.

patsy evaluates what it is given. So it gets only operators, numbers and a few functions, with
stand-ins for the names of columns and levels.
"""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moarm_data.columns.panels.panel import column_of
from moarm_data.errors import InputError, listed
from moarm_data.statistics.models.syntax import FUNCTIONS, Node, parse
from moarm_data.statistics.models.values import (
    Comparison,
    Values,
    event_of,
    looks_coded,
    outcome_of,
    units_of,
)

MOST_PRODUCTS = 8
_FUNCTIONS = {name: getattr(np, name, np.positive) for name in FUNCTIONS}
_STAND_IN = r"(?:C\()?v(?P<factor>\d+)\)?\[(?P<contrast>T\.)?(?P<level>\d+)\]|v(?P<number>\d+)"


class Factor(NamedTuple):
    """A category, or an interaction with one: the coefficients that are tested together."""

    levels: dict[str, str]  # by the name of its coefficient
    reference: str  # empty for an interaction
    parts: list[str]


class Design(NamedTuple):
    """The rows that have all of a model's values."""

    outcome: pd.Series
    terms: pd.DataFrame
    factors: dict[str, Factor]
    written: list[str]  # the terms in the formula's order, with interactions last
    offset: pd.Series
    random: pd.DataFrame | None  # the terms that vary by group
    others: pd.DataFrame  # any of "event", "group", "cluster", "time" and "weight"
    contrasts: list[str]  # of an outcome with several levels: each later one against the first


class Formula:
    def __init__(
        self,
        text: str,
        frame: pd.DataFrame,
        categories: Collection[str] = (),
        references: Mapping[str, Any] | None = None,
        family: str | None = None,
        amounts: Collection[str] = (),
    ) -> None:
        """Columns of numbers that are `categories` get contrasts, except in arithmetic.

        The `family` that was asked for says how an outcome's numbers are taken. Without one, a few
        codes are levels, unless the column is among those that are said to hold `amounts`.
        """
        self.text, self.columns = text.strip(), list[Values]()
        self._frame, self._categories, self._references = frame, categories, references or {}
        sides = (tree := parse(self.text)).split("~")
        if len(sides) != 2 or not sides[0].items:
            raise InputError(f"A formula looks like 'y ~ a + b', with one ~, and not {text!r}.")
        products = sum((n.kind, n.text) == ("sign", "*") or bool(n.power) for n in tree.walk())
        if products > MOST_PRODUCTS:
            raise InputError(f"A formula can have {MOST_PRODUCTS} products and powers. Use fewer.")
        self.status: Values | None = None  # of a time to an event
        self.event: str | None = None  # in words, what counts as 1
        self.classes: Values | None = None  # an outcome with more than two levels
        self.group: str | None = None
        self.outcomes = list[Values]()
        self.assumed = list[str]()  # the numbers that get contrasts, though nobody said so
        self._left, self._random = self._outcome(sides[0], family, amounts), ""
        self.outcomes = [*self.columns]
        self._right = self._fixed(sides[1]) + " + 1" * bool(self.status)
        self.predictors = self.columns[len(self.outcomes) :]
        self._require_outcome_on_one_side()
        del self._frame

    def _require_outcome_on_one_side(self) -> None:
        """A part of it may stand on both, as in `after - before ~ before`."""
        right = {values.name for values in self.predictors}
        for side in (self.outcomes, [self.status] if self.status else []):
            if (names := {values.name for values in side}) and names <= right:
                raise InputError(
                    f"{listed(sorted(names))} is the outcome, and can't predict itself. Take it out"
                    " after the ~."
                )

    def _outcome(self, side: Node, family: str | None, amounts: Collection[str]) -> str:
        """As in R, all that stands before the ~ is arithmetic."""
        if [(item.kind, item.text) for item in side.items] == [("group", "C")]:
            side, family = side.items[0], "multinomial"
        column = side.column
        if [(item.kind, item.text) for item in side.items] == [("group", "Surv")]:
            side, *rest = side.items[0].split(",")
            if len(rest) != 1 or not (status := rest[0].column):
                raise InputError(
                    "Surv takes a time and an event, as in Surv(time, died) or"
                    " Surv(time, status == 2)."
                )
            self.status = self._binary(status)
            if not (event := event_of(self.status)):
                raise InputError(
                    f"{status.text!r} doesn't have two values. Say which is the event, as in"
                    f" Surv(time, {status.text} == 1)."
                )
            self.event = event
        elif column and self._has_classes(column, family, amounts):
            series = column_of(self._frame, column.text)
            self.classes = Values(series, True, self._references.get(column.text))
            self.columns.append(self.classes)
            self.outcome = self.classes.label
            return "v0"
        elif column and not (family == "poisson" and self._values(column).is_number):
            self.columns.append(values := self._binary(column))
            self.event, self.outcome = event_of(values), values.label
            return "v0"
        self.outcome = str(side)[1:-1]
        arithmetic = f"I({self._safe(side, arithmetic=True)})"
        if self.status and (labels := [values.name for values in self.columns if values.levels]):
            raise InputError(
                f"A time to an event is a number or a duration, and {listed(labels)} holds labels."
                " Choose another column."
            )
        return arithmetic

    def _has_classes(self, column: Node, family: str | None, amounts: Collection[str]) -> bool:
        series = column_of(self._frame, column.text)
        if column.comparison or series.nunique() <= 2 or family not in (None, "multinomial"):
            return False
        if family or column.text in self._references or Values(series).levels:
            return True
        is_coded = column.text not in amounts and looks_coded(series)
        return is_coded or column.text in self._categories

    def _binary(self, node: Node) -> Values:
        if node.comparison:
            return self._values(node)
        return outcome_of(column_of(self._frame, node.text), self._references.get(node.text))

    def _fixed(self, side: Node) -> str:
        """Takes a term such as (1 | id) out."""
        kept = []
        for summand in side.split("+"):
            first, rest = summand.split("-")[0].items, summand.items[1:]
            if len(first) == 1 and not first[0].text and len(parts := first[0].split("|")) > 1:
                if self.group or parts[2:] or not (group := parts[1].column):
                    raise InputError(
                        "A mixed model takes one term such as (1 | id) or (1 + visit | id), with"
                        " one column after the |."
                    )
                self.group, self._random = group.text, self._safe(parts[0])
                kept += [self._safe(Node("group", "", rest))] * bool(rest)
            else:
                kept.append(self._safe(summand))
        return " + ".join(kept).replace("+ -", "-") if kept else "1"  # patsy ignores "+ -1"

    def _safe(self, group: Node, arithmetic: bool = False) -> str:
        parts: list[str] = []
        for place, node in enumerate(group.items):
            # Among terms, patsy reads a power as interactions, and so x**2 as x.
            summands = node.split("+")
            crosses = not node.text and summands[1:] and all(part.names for part in summands)
            is_power = bool(node.power) and not crosses and not arithmetic
            if node.kind == "column":
                text = self._stand_in(self._values(node, None if arithmetic or is_power else ""))
            elif node.text == "C" and (column := node.column):
                text = f"C({self._stand_in(self._values(column, 'C'))})"
            elif node.text == "Surv" or (node.kind == "sign" and node.text in ",|~"):
                raise InputError(
                    f"{node.text!r} is out of place in {self.text[:200]!r}. Formulas look like"
                    " 'Surv(time, died) ~ a + b' or 'y ~ a + (1 | id)'."
                )
            elif node.kind == "group":
                text = f"{node.text}({self._safe(node, arithmetic or is_power or bool(node.text))})"
            else:
                text = node.text
            if not arithmetic and place > 1 and parts[-2:] in ([text, "*"], [text, ":"]):
                raise InputError(
                    f"'{node}' can't interact with itself. Write {node}**2 for its square."
                )
            text += f"**{node.power}" * bool(node.power)
            parts.append(f"I({text})" if is_power else text)
        return " ".join(parts)

    def _values(self, node: Node, call: str | None = None) -> Values:
        """`call` is None in arithmetic, and empty for a term."""
        series = column_of(self._frame, node.text)
        if node.comparison:
            return Comparison(series, *node.comparison)
        if call is None:
            return Values(series)
        as_levels = call == "C" or node.text in self._categories
        values = Values(series, as_levels, self._references.get(node.text))
        if values.is_number and len(values.levels or ()) > 2 and not call:
            self.assumed += {node.text} - {*self._references, *self.assumed}
        return values

    def _stand_in(self, values: Values) -> str:
        alike = [(c.label, c.levels) for c in self.columns]
        start = len(self.outcomes)  # an outcome's codes are no category
        if (values.label, values.levels) in alike[start:]:
            return f"v{alike.index((values.label, values.levels), start)}"
        self.columns.append(values)
        return f"v{len(alike)}"

    def outcome_in(self, frame: pd.DataFrame) -> pd.Series:
        """For every row, with NaN where it lacks a value."""
        data = pd.DataFrame({f"v{n}": values.of(frame) for n, values in enumerate(self.outcomes)})
        return self._matrix(f"0 + {self._left}", data.dropna())[0].iloc[:, 0].reindex(data.index)

    def design(self, frame: pd.DataFrame, others: Mapping[str, pd.Series]) -> Design:
        others = {**others, **({"event": self.status.of(frame)} if self.status else {})}
        others |= {"group": units_of(frame, self.group)} if self.group else {}
        own = {f"v{n}": values.of(frame) for n, values in enumerate(self.columns)}
        if (data := pd.DataFrame(own | others).dropna()).empty:
            raise InputError(
                f"No row has all of {listed(c.name for c in self.columns)}. Use fewer columns."
            )
        for number, values in enumerate(self.columns):
            if values.levels and f"v{number}" != self._left:
                data[f"v{number}"] = codes = pd.Categorical(data[f"v{number}"].astype(int))
                if len(codes.categories) == 1:
                    raise InputError(
                        f"{values.name!r} is {values.level(codes[0])!r} in every row that has the"
                        " formula's other columns. Leave it out."
                    )
        outcome = self._matrix(f"0 + {self._left}", data)[0]
        terms, factors, written = self._matrix(self._right, data)
        offsets = [name for name in terms if name.startswith("offset(")]
        offset, terms = terms[offsets].sum(axis=1), terms.drop(columns=offsets)
        if self.status:  # the baseline hazard stands for it
            terms = terms.drop(columns="Intercept", errors="ignore")
        if outcome.shape[1] != 1 or terms.empty:
            raise InputError("A formula needs one outcome before the ~, and a term after it.")
        random = self._matrix(self._random, data)[0] if self.group else None
        written = [name for name in written if name in terms]
        contrasts = self._contrasts(outcome.iloc[:, 0])
        return Design(
            outcome.iloc[:, 0], terms, factors, written, offset, random, data[[*others]], contrasts
        )

    def _contrasts(self, outcome: pd.Series) -> list[str]:
        if not self.classes:
            return []
        first, *others = (self.classes.level(int(code)) for code in np.unique(outcome))
        return [f"{self.classes.name} = {level} (vs {first})" for level in others]

    def _matrix(
        self, safe: str, data: pd.DataFrame
    ) -> tuple[pd.DataFrame, dict[str, Factor], list[str]]:
        import patsy

        try:
            with np.errstate(all="ignore"):
                environment = patsy.EvalEnvironment([_FUNCTIONS])
                described = patsy.ModelDesc.from_formula(safe)
                matrix = patsy.dmatrix(described, data, environment, patsy.NAAction(NA_types=[]))
        except RecursionError:
            raise InputError("This formula is too long to be read. Use under 200 terms.") from None
        except (patsy.PatsyError, SyntaxError, ArithmeticError, TypeError, ValueError):
            raise InputError(
                f"Can't make a model of {self.text[:200]!r}. Check its brackets and signs, and that"
                " it does no arithmetic on a category."
            ) from None
        stand_ins, factors = matrix.design_info.column_names, {}
        names = [self._named(name, data) for name in stand_ins]
        if not (finite := np.isfinite(matrix).all(0)).all():
            raise InputError(
                f"{listed(np.array(names)[~finite])} is not a finite number in every row, as the"
                " log of 0 is not. Try log1p or sqrt."
            )
        for term, at in matrix.design_info.term_name_slices.items():
            if contrast := re.search(r"v(\d+)\)?\[T\.", "".join(stand_ins[at])):
                parts = [
                    self._named(re.sub(r"^C\((.*)\)$", r"\1", p), data) for p in term.split(":")
                ]
                levels = [self._named(n.replace(":", " × "), data, True) for n in stand_ins[at]]
                factors[":".join(parts)] = Factor(
                    dict(zip(names[at], levels, strict=True)),
                    "" if parts[1:] else self._first(int(contrast[1]), data),
                    parts,
                )
        written = sorted(described.rhs_termlist, key=lambda term: len(term.factors))
        order = [name for term in written for name in names[matrix.design_info.slice(term)]]
        return pd.DataFrame(np.asarray(matrix), data.index, names), factors, order

    def _first(self, number: int, data: pd.DataFrame) -> str:
        return self.columns[number].level(data[f"v{number}"].cat.categories[0])

    def _named(self, term: str, data: pd.DataFrame, briefly: bool = False) -> str:
        def name(found: re.Match[str]) -> str:
            values = self.columns[number := int(found["factor"] or found["number"])]
            if found["level"] is None:
                return values.label
            level = values.level(int(found["level"]))
            against = f" (vs {self._first(number, data)})" if found["contrast"] else ""
            return level if briefly else f"{values.name} = {level}{against}"

        return re.sub(_STAND_IN, name, term)
