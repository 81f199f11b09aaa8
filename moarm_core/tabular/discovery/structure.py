"""What a table means: each column's kind, the panel, its rules, and the gaps to leave."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from moarm_core.tabular.columns.panels.absent import with_free_times
from moarm_core.tabular.columns.panels.panel import Panel
from moarm_core.tabular.columns.panels.pivot import Door, Pivot
from moarm_core.tabular.columns.schema import Schema
from moarm_core.tabular.constraints.rule import Rule, constraints_of
from moarm_core.tabular.constraints.rulebook import Rulebook
from moarm_core.tabular.discovery.finders.evidence import Evidence
from moarm_core.tabular.discovery.gaps.left import Left
from moarm_core.tabular.discovery.gaps.times import other_clocks
from moarm_core.tabular.discovery.gaps.verdict import find_left
from moarm_core.tabular.discovery.pairs import Pair, close_pairs
from moarm_core.tabular.discovery.panels.choice import Choice
from moarm_core.tabular.discovery.said import Said, chosen_kinds, require_panel
from moarm_core.tabular.discovery.search import found_rules, given_rules, settled_cells
from moarm_core.tabular.discovery.sharp_groups import SharpGroups, sharp_groups


@dataclass
class Structure:
    schema: Schema
    rules: list[Rule] = field(default_factory=list)
    left: list[Left] = field(default_factory=list)  # the gaps that there is no ground to fill
    pairs: list[Pair] = field(default_factory=list)
    blanks: list[list[float]] = field(default_factory=list)  # as `_blank_chances` gives them
    pivot: Pivot | None = None  # of a table in long format, whose wide form the schema describes
    groups: list[SharpGroups] = field(default_factory=list)
    clocks: list[Panel] = field(default_factory=list)  # regular dates, besides the panel's time

    @property
    def names(self) -> list[Any]:
        """Of the columns of the table as it was given."""
        return self.pivot.names if self.pivot else self.schema.names

    @property
    def panel(self) -> Panel | None:
        """Likewise."""
        return self.pivot.panel if self.pivot else self.schema.panel

    def with_free_times(self, frame: pd.DataFrame, leave: Collection[str] = ()) -> pd.DataFrame:
        """With each blank time that the rows around it settle."""
        for clock in filter(None, [self.panel, *self.clocks]):
            frame = with_free_times(clock, frame, leave)
        return frame

    def long_name(self, name: Any) -> str:
        return self.pivot.long_name(name) if self.pivot else str(name)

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
        """When each element is drawn: groups first, and ticks last, lest they speak for others."""
        is_last, ranks = self.answers.copy(), self.book.ranks
        is_last[self.book.elements] = False
        ranks = np.where(is_last, ranks.max(initial=0) + 1, ranks)
        ranks[[g.category for g in self.groups if ranks[g.category] == ranks.min()]] -= 1
        return ranks

    def config(self) -> dict[str, Any]:
        rules = [rule.config() for rule in self.rules]
        rest = {
            "left": self.left,
            "pairs": self.pairs,
            "blanks": self.blanks,
            "groups": self.groups,
            "clocks": [*map(asdict, self.clocks)],
        }
        pivot = self.pivot and self.pivot.config()
        return self.schema.config() | {"rules": rules, "pivot": pivot} | rest

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Structure":
        schema = Schema.from_config(config)
        rules = [Rule.from_config(rule, schema) for rule in config["rules"]]
        pairs = [Pair(*pair) for pair in config["pairs"]]
        left, pivot = [Left(*left) for left in config["left"]], config["pivot"]
        groups = [SharpGroups(*own) for own in config.get("groups", ())]
        pivot = pivot and Pivot.from_config(pivot)
        clocks = [Panel(**clock) for clock in config.get("clocks", ())]
        return cls(schema, rules, left, pairs, config["blanks"], pivot, groups, clocks)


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
    conditions: Sequence[str] = (),
) -> Structure:
    said = Said(chosen_kinds(frame, kinds), rules, to_fill, find_log, conditions)
    schema = said.columns(frame)
    choice, exists = Choice(frame, schema, group, time), np.ones(frame.shape, dtype=bool)
    pivot = choice.pivot()
    if pivot and said.ruled.isdisjoint([*pivot.results, str(pivot.test.name)]):
        door, said = Door(pivot, frame), said.turned(pivot)
        frame, exists = door.wide, door.count(exists) > 0
        schema = said.columns(frame)
        panel = pivot.visits.measure(frame) if pivot.panel.times else None
    else:
        if said.group and choice.groups is None:
            choice = Choice(frame, schema, said.group, time)
        pivot, panel = None, choice.panel()
    schema = said.placed(schema, frame, panel, pivot, find_labels)

    rows = schema.read(frame)
    given = [rule.fit(rows.raw, schema.elements) for rule in given_rules(rules, schema)]
    require_panel(given, panel)
    found = found_rules(given, schema, rows, said.to_fill) if find_rules else []
    structure, codes = Structure(schema, [*given, *found], pivot=pivot), schema.missing_codes(frame)
    exists = exists[:, schema.positions(frame, schema.elements)] & ~settled_cells(given, rows.raw)
    structure.pairs = close_pairs(schema, structure.book, rows.raw)
    paired = {element for pair in structure.pairs for element in (pair.first, pair.second)}
    evidence = Evidence(schema, rows, [])
    structure.left = [
        left
        for left in find_left(evidence, structure.book, codes, paired, exists, find_rules)
        if str(schema.elements[left.element].name) not in said.to_fill
    ]
    skipped = structure.book.skipped(rows.raw)
    for rule in structure.rules:
        rule.weigh(rows.raw, skipped, rows.places)
    if time is not None and not pivot:
        structure.clocks = other_clocks(schema, frame, rows.raw)
    structure.groups = sharp_groups(schema, structure.book, rows.raw)
    structure.blanks = _blank_chances(structure.book, rows.answers)
    return structure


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
