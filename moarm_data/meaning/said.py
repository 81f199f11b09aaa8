"""The columns of a table, where what its owner says of one outweighs what its values suggest."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.censoring import limits_in
from moarm_data.columns.column import CATEGORY, KINDS, Category, Column, Numeric, Passed
from moarm_data.columns.kinds import NAMES, ROW_NUMBER, UNIT, fit_column
from moarm_data.columns.notes import Note
from moarm_data.columns.panels.panel import Panel
from moarm_data.columns.panels.pivot import Pivot
from moarm_data.columns.reading import kept_numbers_in
from moarm_data.columns.schema import Schema, raw_values
from moarm_data.columns.values import plain
from moarm_data.errors import InputError, listed, require_choice, unknown_column
from moarm_data.meaning.identifiers import without_identifiers
from moarm_data.meaning.labels import with_labels
from moarm_data.meaning.names import with_rare_levels_pooled, without_names
from moarm_data.meaning.ordinals import in_order, with_orders
from moarm_data.meaning.panels.scales import on_own_scale
from moarm_data.rules.conditions import parse_condition
from moarm_data.rules.rule import Rule
from moarm_data.rules.tokens import Tokens

OF_TEST = "it describes the test"
AN_ORDER = "low < middle < high"  # stands for any order, in the list of kinds
MOST_CHANGES = 0.05  # the share of a unit's further rows in which a trait of it may differ


@dataclass
class Said:
    kinds: dict[str, str]
    rules: Sequence[str]
    to_fill: Collection[str]
    find_log: bool
    conditions: Sequence[str] = ()  # of the rows in which the owner leaves a column's gaps
    ruled: set[str] = field(default_factory=set)  # the columns that the rules name
    ordered: set[str] = field(default_factory=set)  # those that they add or compare
    group: list[str] = field(default_factory=list)  # within which they hold

    @property
    def named(self) -> set[str]:
        return {*self.ruled, *self.kinds, *self.to_fill}

    def columns(self, frame: pd.DataFrame) -> Schema:
        schema = Schema([self._column(frame, at) for at in range(frame.shape[1])])
        self._read_rules(schema)
        columns = [  # on a circle, no value is less than another
            self._column(frame, at, wraps=False)
            if getattr(c, "period", 0) and str(c.name) in self.ordered
            else c
            for at, c in enumerate(schema.columns)
        ]
        if not frame.columns.equals(pd.RangeIndex(frame.shape[1])):  # an array is filled whole
            columns = without_identifiers(columns, frame, self.named)
        return Schema(without_names(columns, frame, self.named))

    def _column(self, frame: pd.DataFrame, position: int, wraps: bool = True) -> Column:
        name, series = plain(frame.columns.tolist()[position]), frame.iloc[:, position]
        kind = self.kinds.get(str(name))
        steps = _steps(kind)
        real = kept_numbers_in(Note.READING.of(frame), str(name))
        column = fit_column(name, series, CATEGORY if steps else kind, self.find_log, wraps, real)
        if kind is None and getattr(series.dtype, "ordered", False):
            steps = list(series.cat.categories)
        if isinstance(column, Category) and steps:
            column = in_order(column, steps)
        if isinstance(column, Numeric) and column.is_plain:
            column.make_room(limits_in(frame, position).values())
        return column

    def _by_unit(
        self, column: Column, frame: pd.DataFrame, position: int, units: np.ndarray
    ) -> Column:
        """A trait, such as an income, is described from one row of each unit.

        Otherwise one person's own value would pass for a common one, and be kept exactly.
        """
        if not isinstance(column, Numeric) or column.period or column.is_counter:
            return column
        cells = pd.DataFrame({"unit": units, "value": raw_values(column, frame, position)})
        known = cells.dropna()
        firsts = known.drop_duplicates()
        changes, repeats = firsts["unit"].duplicated().sum(), known["unit"].duplicated().sum()
        if changes >= MOST_CHANGES * repeats:
            return column
        described = self._column(frame.iloc[firsts.index], position, wraps=False)
        if not (isinstance(described, Numeric) and described.kind == column.kind):
            return column
        described.make_room(limits_in(frame, position).values() if column.is_plain else ())
        return replace(described, codes=column.codes)

    def _read_rules(self, schema: Schema) -> None:
        names = [str(column.name) for column in schema.elements]
        for text in self.rules:
            with suppress(InputError):  # it may name a test of a long table, or else fails later
                for part in Rule.read(text, schema).constraints:
                    self.ruled |= {names[element] for element in part.elements}
                    self.ordered |= {names[element] for element in part.ordered}
                    self.group = self.group or list(part.within or ())
        for text in self.conditions:
            with suppress(InputError):
                clauses = chain(*parse_condition(Tokens(text, schema)))
                self.ruled |= {names[clause.element] for clause in clauses}

    def turned(self, pivot: Pivot) -> "Said":
        """What is said of the results holds for each test's."""
        kinds = {own: kind for name, kind in self.kinds.items() for own in pivot.wide_names(name)}
        to_fill = [own for name in self.to_fill for own in pivot.wide_names(name)]
        return replace(self, kinds=kinds, to_fill=to_fill)

    def placed(
        self,
        schema: Schema,
        frame: pd.DataFrame,
        panel: Panel | None,
        pivot: Pivot | None,
        find_labels: bool,
    ) -> Schema:
        """With its panel, and without the columns that this makes needless."""
        keys = pivot.visits if pivot else panel or Panel()
        of_test = {*map(str, pivot.names)} - {*pivot.shared, *keys.names} if pivot else set()

        def reason(column: Column) -> str:
            name = str(column.name)
            if isinstance(column, Passed) and name in map(str, keys.times):
                return "it tells the time"
            if name in of_test:
                is_counter = isinstance(column, Numeric) and column.is_counter
                return ROW_NUMBER if is_counter else OF_TEST * (not isinstance(column, Passed))
            if name not in map(str, keys.groups) or name in self.named:
                return ""
            # A unit's other rows say more than its name could, and they do so for new units too.
            return UNIT

        columns = [Passed(c.name, why) if (why := reason(c)) else c for c in schema.columns]
        # Names say whose rows are whose, even where rows don't help to fill one another.
        names = [c.name for c in columns if isinstance(c, Passed) and c.reason == NAMES]
        owners = Panel(keys.groups or names[:1])
        if owners.groups:
            units = owners.units(frame)
            columns = [self._by_unit(c, frame, at, units) for at, c in enumerate(columns)]
        if panel and self.find_log:
            places = panel.locate(frame)
            for at, column in enumerate(columns):
                if isinstance(column, Numeric) and str(column.name) not in (
                    *self.kinds,
                    *panel.names,
                ):
                    columns[at] = on_own_scale(column, frame, at, places)
        schema = Schema(with_orders(columns, frame, self.kinds))
        numbers = {*self.ordered, *self.kinds, *map(str, keys.times), *Note.ORDINAL.of(frame)}
        columns = with_labels(schema, frame, numbers) if find_labels else schema.columns
        rules = [*self.rules, *self.conditions]
        return Schema(with_rare_levels_pooled(columns, frame, owners, rules), panel)


def _steps(kind: Any) -> list[str]:
    """Of a kind such as "never < sometimes < often"."""
    return kind.split(" < ") if isinstance(kind, str) and " < " in kind else []


def chosen_kinds(frame: pd.DataFrame, kinds: Mapping[Any, str] | None) -> dict[str, str]:
    if not isinstance(kinds, Mapping | None):
        raise InputError("kinds must map column names to kinds, such as {'zip': 'category'}.")
    chosen = {str(name): kind for name, kind in (kinds or {}).items()}
    for name, kind in chosen.items():
        if not _steps(kind):
            require_choice(f"The kind of {name!r}", kind, (*KINDS, AN_ORDER))
        if name not in map(str, frame.columns):
            raise unknown_column(name, frame.columns)
    return chosen


def require_panel(rules: Sequence[Rule], panel: Panel | None) -> None:
    """A rule across rows needs the unit and the time that it speaks of."""
    panel = panel or Panel()
    for rule, part in ((own, part) for own in rules for part in own.constraints):
        if part.within and {*part.within} != {*map(str, panel.groups)}:
            raise InputError(
                f"The rule {str(rule)!r} holds within {listed(part.within)}, which is not the"
                " group. Make that the group, or remove the rule."
            )
        if part.rising and not panel.times:
            raise InputError(f"The rule {str(rule)!r} needs a time. Name the column that tells it.")
