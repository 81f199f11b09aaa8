"""The verdicts on a frame's gaps, counted and with their reasons."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moarm_data.columns.column import Passed
from moarm_data.columns.formulas import formula_cells
from moarm_data.columns.missing_codes import MissingCode
from moarm_data.columns.panels.pivot import Door
from moarm_data.columns.values import gaps_in, shown
from moarm_data.errors import counted, listed
from moarm_data.meaning.dataset import Dataset
from moarm_data.meaning.gaps.choices import (
    APPLICABLE,
    EMPTY_ROWS,
    Choices,
    column_and_code,
    with_code,
)
from moarm_data.meaning.gaps.left import Left
from moarm_data.meaning.gaps.verdicts import PLACES, STAYS_AS_WRITTEN
from moarm_data.meaning.structure import Structure
from moarm_data.rules.conditions import condition_in_words

KNOWN, FILLED, NOT_APPLICABLE, LEFT = range(4)
COUNTS = ["gaps", "filled", "not_applicable", "left"]


class Reason(NamedTuple):
    """Why some gaps of one column have their verdict."""

    verdict: int
    position: int
    cells: int
    words: str
    key: str = ""  # by which `fill` overrules it, if that can
    code: str = ""  # with its label
    guess: str = ""  # what a blank may mean
    is_asked: bool = False  # whether it is a doubt, which the owner is asked to settle


def _key(name: str, why: Left, code: MissingCode | None, beside_skip: bool) -> str:
    """What `fill` takes to overrule a verdict and no other, or nothing if it can't."""
    if why.reason == PLACES:
        return ""
    if why.in_empty_rows:
        return EMPTY_ROWS
    if code:
        return f"{name}={code.code}"
    return f"{name}={APPLICABLE}" if beside_skip else name


class Outcome:
    def __init__(
        self,
        data: Dataset,
        filled: pd.DataFrame | None = None,
        emptied: Collection[tuple[int, int]] = (),
    ) -> None:
        """Without the `filled` frame, a gap counts as filled unless the known cells settle it.

        Cells that were `emptied` for being wrong are counted apart.
        """
        structure, choices, frame = data.structure, data.choices, data.frame
        self.emptied, is_own = len(emptied), np.ones(frame.shape, dtype=bool)
        for cell in emptied:
            is_own[cell] = False
        is_own &= ~formula_cells(frame)  # they follow the cells that they read
        schema = structure.schema
        door, rows, verdicts = data.door, data.rows, data.verdicts
        positions = schema.positions(door.wide, schema.elements)
        wide, after = door.wide, rows
        if filled is not None:
            wide = Door(structure.pivot, filled).wide
            after = schema.read(wide)
        skipped, reason = verdicts.of(after.raw)
        own = np.select([skipped, reason >= 0], [NOT_APPLICABLE, LEFT], FILLED) * verdicts.gaps
        # How many of the frame's cells each stands for: in long format, none or several.
        weights = door.count(is_own)[:, positions] * verdicts.gaps
        is_filled = ~schema.gaps(wide, after)
        self.overruled = int(weights[is_filled & (own != FILLED)].sum())  # fills of the other kinds
        own[is_filled & verdicts.gaps] = FILLED
        self.by_element = own * (weights > 0)
        cells = np.zeros(door.wide.shape, dtype=np.int8)
        cells[:, positions] = own
        cells, self.names = door.gather(cells, KNOWN), [*map(str, frame.columns)]
        rest = [
            cells > KNOWN,
            gaps_in(door.frame).to_numpy() & ~door.copied,
            gaps_in(frame).to_numpy(),
        ]
        self.cells = np.select(rest, [cells, LEFT, FILLED], KNOWN).astype(np.int8) * is_own
        self.reasons = self._outside(structure, choices, frame)
        codes = schema.missing_codes(door.wide)

        def add(verdict: int, rows: Any, why: Left, code: MissingCode | None = None) -> None:
            element = why.element
            at, name = door.positions[positions[element]], str(schema.elements[element].name)
            if count := int(weights[rows & (own[:, element] == verdict), element].sum()):
                beside_skip = verdict == LEFT and element in structure.book.conditions
                key = _key(self.names[at], why, code, beside_skip)
                is_long = name != self.names[at] and not why.in_empty_rows
                words = f"in {name}, {why.reason}" if is_long else why.reason
                label = code.shown if code else ""
                self.reasons.append(
                    Reason(verdict, at, count, words, key, label, why.guess, why.is_asked)
                )

        for element, condition in structure.book.conditions.items():
            words = f"only if {condition_in_words(condition, schema.elements)}"
            add(NOT_APPLICABLE, True, Left(element, words))
        for index, left in enumerate(verdicts.reasons):
            own_codes = codes.get(left.element, []) if left.code else []
            code = next((c for c in own_codes if with_code([c], left.code, len(rows)).any()), None)
            add(LEFT, reason[:, left.element] == index, left, code)
        for element, own_codes in codes.items():
            for code in own_codes:
                add(FILLED, code.rows, Left(element, "nothing suggests that it is an answer"), code)

    def _outside(self, structure: Structure, choices: Choices, frame: pd.DataFrame) -> list[Reason]:
        """Of the gaps that never reach the network."""
        schema, reasons = structure.schema, []
        meanings = {column_and_code(k, self.names)[0]: v for k, v in choices.blank_means.items()}
        passed = {str(c.name): c.reason for c in schema.columns if isinstance(c, Passed)}
        passed |= dict.fromkeys({*self.names} - {*map(str, structure.names)}, "the model lacks it")
        for at, name in enumerate(self.names):
            filled, left = ((self.cells[:, at] == verdict).sum() for verdict in (FILLED, LEFT))
            if name in meanings and filled:
                reasons.append(
                    Reason(FILLED, at, int(filled), f"empty means {shown(meanings[name])}")
                )
            if name in passed and left:
                reasons.append(Reason(LEFT, at, int(left), passed[name]))
        return reasons

    def total(self, verdict: int) -> int:
        return int((self.cells == verdict).sum())

    def alike(self, verdict: int) -> list[list[Reason]]:
        """Those that the owner can overrule come first, and of them the ones with most cells."""
        groups = defaultdict(list)
        for reason in (reason for reason in self.reasons if reason.verdict == verdict):
            groups[reason.code, reason.words, reason.is_asked, bool(reason.key)].append(reason)
        return sorted(groups.values(), key=lambda own: (not own[0].key, -sum(r.cells for r in own)))

    def named(self, group: list[Reason], most: int = 5) -> str:
        names = listed((self.names[reason.position] for reason in group), most)
        code = f", {group[0].code}" * bool(group[0].code)
        return f"{names}{code} ({counted(sum(reason.cells for reason in group), 'gap')})"

    def table(self, quoting: bool = True) -> pd.DataFrame:
        """A row for each column with gaps, by its position.

        Without `quoting`, it leaves out the words that stood among numbers, which may be names.
        """
        counts = [(self.cells == verdict).sum(0) for verdict in (FILLED, NOT_APPLICABLE, LEFT)]
        table = pd.DataFrame(np.column_stack([sum(counts), *counts]), columns=COUNTS)
        words: list[list[str]] = [[] for _ in self.names]
        for reason in self.reasons:
            code = "a word" if reason.words == STAYS_AS_WRITTEN and not quoting else reason.code
            words[reason.position].append(f"{code}: {reason.words}" if code else reason.words)
        reasons = ["; ".join(dict.fromkeys(own)) for own in words]
        return table.assign(reason=reasons)[table["gaps"] > 0]

    @property
    def sentence(self) -> str:
        """Without its full stop."""
        skipped, left = self.total(NOT_APPLICABLE), self.total(LEFT)
        parts = [f"Filled {counted(self.total(FILLED), 'gap')}"]
        parts += [f"{skipped:,} {'does' if skipped == 1 else 'do'}n't apply"] * bool(skipped)
        parts += [f"{left:,} {'is' if left == 1 else 'are'} left empty"] * bool(left)
        if self.emptied:
            parts.append(f"took out {counted(self.emptied, 'known value')} as wrong")
        return "; ".join(parts)
