"""What a table means: each column's kind, the panel, its rules, and the gaps to leave."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from moarm_core.errors import InputError, require_choice, unknown_column
from moarm_core.tabular.columns.censoring import limits_in
from moarm_core.tabular.columns.column import KINDS, Column, Numeric, Passed
from moarm_core.tabular.columns.kinds import fit_column
from moarm_core.tabular.columns.panel import Panel, column_of
from moarm_core.tabular.columns.schema import Schema
from moarm_core.tabular.columns.values import plain
from moarm_core.tabular.constraints.rule import Rule, constraints_of
from moarm_core.tabular.constraints.rulebook import Rulebook
from moarm_core.tabular.discovery.finders.evidence import Evidence
from moarm_core.tabular.discovery.gaps.left import Left
from moarm_core.tabular.discovery.gaps.verdict import find_left
from moarm_core.tabular.discovery.identifiers import without_identifiers
from moarm_core.tabular.discovery.labels import with_labels
from moarm_core.tabular.discovery.pairs import Pair, close_pairs
from moarm_core.tabular.discovery.panel import AUTO, FEW_UNITS, choose_panel
from moarm_core.tabular.discovery.search import found_rules, given_rules


@dataclass
class Structure:
    schema: Schema
    rules: list[Rule] = field(default_factory=list)
    left: list[Left] = field(default_factory=list)  # the gaps that there is no ground to fill
    pairs: list[Pair] = field(default_factory=list)
    blanks: list[list[float]] = field(default_factory=list)  # as `_blank_chances` gives them

    @cached_property
    def book(self) -> Rulebook:
        return Rulebook(self.schema.elements, constraints_of(self.rules))

    @cached_property
    def answers(self) -> np.ndarray:
        """The elements of which it says something whether they are there."""
        elements = [left.element for left in self.left if left.is_answer]
        return np.isin(np.arange(len(self.schema.elements)), elements)

    @cached_property
    def ranks(self) -> np.ndarray:
        """When each element is drawn. A tick that is only drawn must not speak for the others."""
        is_last, ranks = self.answers.copy(), self.book.ranks
        is_last[self.book.elements] = False
        return np.where(is_last, ranks.max(initial=0) + 1, ranks)

    def config(self) -> dict[str, Any]:
        rules = [rule.config() for rule in self.rules]
        rest = {"left": self.left, "pairs": self.pairs, "blanks": self.blanks}
        return self.schema.config() | {"rules": rules} | rest

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Structure":
        schema = Schema.from_config(config)
        rules = [Rule.from_config(rule, schema) for rule in config["rules"]]
        pairs = [Pair(*pair) for pair in config["pairs"]]
        return cls(schema, rules, [Left(*left) for left in config["left"]], pairs, config["blanks"])


def understand(
    frame: pd.DataFrame,
    kinds: Mapping[Any, str] | None = None,
    rules: Sequence[str] = (),
    find_rules: bool = True,
    find_labels: bool = True,
    group: Any = None,
    time: Any = None,
    find_log: bool = True,
    to_fill: Collection[str] = (),
) -> Structure:
    chosen = _chosen_kinds(frame, kinds)
    schema = Schema(
        [fit_column(plain(n), s, chosen.get(str(n)), find_log) for n, s in frame.items()]
    )
    for position, column in enumerate(schema.columns):
        if isinstance(column, Numeric):
            column.make_room(limits_in(frame, position).values())
    # What a user says of a column outweighs what its values suggest.
    said, names = constraints_of(given_rules(rules, schema)), [str(c.name) for c in schema.elements]
    named = {names[element] for part in said for element in part.elements} | {*chosen, *to_fill}
    numbers = {names[element] for part in said for element in part.ordered} | set(chosen)
    if isinstance(ordinal := frame.attrs.get("ordinal"), list):  # as its file declared
        numbers |= set(map(str, ordinal))
    if not frame.columns.equals(pd.RangeIndex(frame.shape[1])):  # an array is filled whole
        schema = Schema(without_identifiers(schema.columns, frame, named))
    within = [name for part in said for name in part.per_unit.values()]
    if panel := choose_panel(frame, schema, _group_of(within, group), time):
        schema = Schema(_without_many_units(schema, panel, frame, named))
        numbers |= {str(panel.time)}
    schema = Schema(with_labels(schema, frame, numbers) if find_labels else schema.columns, panel)

    rows = schema.read(frame)
    given = [rule.fit(rows.raw, schema.elements) for rule in given_rules(rules, schema)]
    found = found_rules(given, schema, rows, to_fill) if find_rules else []
    structure, codes = Structure(schema, [*given, *found]), schema.missing_codes(frame)
    structure.left = [
        left
        for left in find_left(Evidence(schema, rows, []), structure.book, codes, by_row=find_rules)
        if str(schema.elements[left.element].name) not in to_fill
    ]
    skipped = structure.book.skipped(rows.raw)
    for rule in structure.rules:
        rule.weigh(rows.raw, skipped, rows.units)
    structure.pairs = close_pairs(schema, structure.book, rows.raw)
    structure.blanks = _blank_chances(structure.book, rows.answers)
    return structure


def _chosen_kinds(frame: pd.DataFrame, kinds: Mapping[Any, str] | None) -> dict[str, str]:
    if not isinstance(kinds, Mapping | None):
        raise InputError("kinds must map column names to kinds, such as {'zip': 'category'}.")
    chosen = {str(name): kind for name, kind in (kinds or {}).items()}
    for name, kind in chosen.items():
        require_choice(f"The kind of {name!r}", kind, KINDS)
        if name not in map(str, frame.columns):
            raise unknown_column(name, frame.columns)
    return chosen


def _group_of(within: Sequence[str], group: Any) -> Any:
    for name in within:
        group = name if group == AUTO else group
        if str(group) != name:
            raise InputError(
                f"A rule says what is constant within {name!r}, which is not the group."
                " Make that column the group, or remove the rule."
            )
    return group


def _without_many_units(
    schema: Schema, panel: Panel, frame: pd.DataFrame, named: set[str]
) -> list[Column]:
    """A unit's other rows say more than its name could, and they do so for new units too."""
    name = str(panel.group)
    if panel.group is None or name in named or column_of(frame, name).nunique() <= FEW_UNITS:
        return schema.columns
    return [
        Passed(c.name, "it names the unit") if str(c.name) == name else c for c in schema.columns
    ]


def _blank_chances(book: Rulebook, raw: np.ndarray) -> list[list[float]]:
    """For each clause of each skip: how likely its target is blank, if it holds unseen.

    A blank follow-up suggests a "no", unless follow-ups are blank whenever their decider is.
    """
    known, off, on = ~np.isnan(raw), book.skipped(raw), book.applies(raw)
    chances: list[list[float]] = []
    for target, clauses in book.necessary.items():
        usual = known[on[:, target], target].sum() / max(on[:, target].sum(), 1)
        chances.append([])
        for clause in clauses:
            unseen = ~known[:, clause.element] & ~off[:, target]
            others = [c.holds(raw[:, c.element]) for c in clauses if c is not clause]
            seen = np.all([known[:, clause.element], *others], axis=0)
            expected = unseen.sum() * on[seen, target].sum() / max(seen.sum(), 1)
            answered = (known[unseen, target].sum() + 3 * usual) / (expected + 3)
            chances[-1].append(float(max(1 - answered, 1 - usual, 0.02)))
    return chances
