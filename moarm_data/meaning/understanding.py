"""Working out what a table means, which only a fit does."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.panels.pivot import Door
from moarm_data.meaning.copies import weigh_copies
from moarm_data.meaning.finders.copies import find_copies
from moarm_data.meaning.gaps.reasons import find_left
from moarm_data.meaning.gaps.times import other_clocks
from moarm_data.meaning.pairs import close_pairs
from moarm_data.meaning.panels.choice import Choice
from moarm_data.meaning.said import Said, chosen_kinds, require_panel
from moarm_data.meaning.search import found_rules, given_rules, settled_cells
from moarm_data.meaning.sharp_groups import sharp_groups
from moarm_data.meaning.structure import Structure
from moarm_data.rules.rulebook import Rulebook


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
    stated: Collection[str] = (),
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
    if find_rules and group is not None and not pivot:
        found += find_copies([*given, *found], schema, choice.keys)
    structure, codes = Structure(schema, [*given, *found], pivot=pivot), schema.missing_codes(frame)
    exists = exists[:, schema.positions(frame, schema.elements)] & ~settled_cells(given, rows.raw)
    structure.pairs = close_pairs(schema, structure.book, rows.raw)
    structure.left = [
        left
        for left in find_left(structure, rows, codes, exists, find_rules, stated)
        if left.in_empty_rows or str(schema.elements[left.element].name) not in said.to_fill
    ]
    skipped = structure.book.skipped(rows.raw)
    for rule in structure.rules:
        rule.weigh(rows.raw, skipped, rows.places)
    weigh_copies(structure.rules, schema, frame)
    structure.doubtful = choice.doubtful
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
