"""The verdicts on a frame's gaps, counted and with their reasons."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from moarm_core.errors import counted, listed
from moarm_core.tabular.columns.column import Passed
from moarm_core.tabular.columns.values import gaps_in, shown
from moarm_core.tabular.constraints.conditions import condition_in_words
from moarm_core.tabular.discovery.structure import Structure
from moarm_core.tabular.model.gaps.choices import Choices, column_and_code, with_code
from moarm_core.tabular.model.gaps.verdicts import PLACES, Verdicts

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


class Outcome:
    def __init__(
        self,
        structure: Structure,
        choices: Choices,
        frame: pd.DataFrame,
        filled: pd.DataFrame | None = None,
    ) -> None:
        """Without the `filled` frame, a gap counts as filled unless the known cells settle it."""
        schema, stated = structure.schema, choices.spelled_out(frame)
        rows, positions = schema.read(stated), schema.positions(frame, schema.elements)
        verdicts = Verdicts(structure, choices, stated, rows)
        skipped, reason = verdicts.of(rows.raw if filled is None else schema.read(filled).raw)
        self.names, gaps = [*map(str, frame.columns)], gaps_in(frame).to_numpy(copy=True)
        gaps[:, positions] |= verdicts.gaps
        self.cells = np.where(gaps_in(stated), LEFT, FILLED * gaps).astype(np.int8)
        self.reasons = self._outside(structure, choices, frame)
        own = np.select([skipped, reason >= 0], [NOT_APPLICABLE, LEFT], FILLED)
        self.overruled = 0  # fills in gaps of the other two kinds
        if filled is not None:
            is_filled = ~schema.gaps(filled, schema.read(filled))
            self.overruled = int((is_filled & (own != FILLED)).sum())
            own[is_filled] = FILLED
        self.cells[:, positions] = np.where(verdicts.gaps, own, self.cells[:, positions])
        for element, condition in structure.book.conditions.items():
            at, words = positions[element], condition_in_words(condition, schema.elements)
            count = int((self.cells[:, at] == NOT_APPLICABLE).sum())
            self.reasons.append(
                Reason(NOT_APPLICABLE, at, count, f"only if {words}", self.names[at])
            )
        counts = np.bincount(reason[own == LEFT], minlength=len(verdicts.reasons)).tolist()
        codes = schema.missing_codes(frame)
        for left, count in zip(verdicts.reasons, counts, strict=True):
            at, key = positions[left.element], self.names[positions[left.element]]
            named = [
                c
                for c in codes.get(left.element, [])
                if with_code([c], left.code, len(frame)).any()
            ]
            code = named[0] if left.code and named else None
            key = f"{key}={code.code}" if code else key * (left.reason != PLACES)
            self.reasons.append(
                Reason(LEFT, at, count, left.reason, key, code.shown if code else "", left.guess)
            )
        for element, own_codes in codes.items():
            for code in own_codes:
                at, words = positions[element], "nothing suggests that it is an answer"
                count = int(
                    (code.rows & verdicts.gaps[:, element] & (own[:, element] == FILLED)).sum()
                )
                key = f"{self.names[at]}={code.code}"
                self.reasons.append(Reason(FILLED, at, count, words, key, code.shown))
        self.reasons = [reason for reason in self.reasons if reason.cells]

    def _outside(self, structure: Structure, choices: Choices, frame: pd.DataFrame) -> list[Reason]:
        """Of the gaps that never reach the network."""
        schema, reasons = structure.schema, []
        meanings = {column_and_code(k, self.names)[0]: v for k, v in choices.blank_means.items()}
        columns = dict(zip(schema.positions(frame, schema.columns), schema.columns, strict=True))
        for at, name in enumerate(self.names):
            filled, left = ((self.cells[:, at] == verdict).sum() for verdict in (FILLED, LEFT))
            if name in meanings:
                reasons.append(
                    Reason(FILLED, at, int(filled), f"empty means {shown(meanings[name])}")
                )
            if isinstance(column := columns.get(at, Passed(name, "the model lacks it")), Passed):
                reasons.append(Reason(LEFT, at, int(left), column.reason))
        return reasons

    def total(self, verdict: int) -> int:
        return int((self.cells == verdict).sum())

    def alike(self, verdict: int) -> list[list[Reason]]:
        """Those that the owner can overrule come first, and of them the ones with most cells."""
        groups = defaultdict(list)
        for reason in (reason for reason in self.reasons if reason.verdict == verdict):
            groups[reason.code, reason.words, reason.guess, bool(reason.key)].append(reason)
        return sorted(groups.values(), key=lambda own: (not own[0].key, -sum(r.cells for r in own)))

    def named(self, group: list[Reason], most: int = 5) -> str:
        names = listed((self.names[reason.position] for reason in group), most)
        code = f", code {group[0].code}" * bool(group[0].code)
        return f"{names}{code} ({counted(sum(reason.cells for reason in group), 'gap')})"

    def table(self) -> pd.DataFrame:
        """A row for each column with gaps, by its position."""
        counts = [(self.cells == verdict).sum(0) for verdict in (FILLED, NOT_APPLICABLE, LEFT)]
        table = pd.DataFrame(np.column_stack([sum(counts), *counts]), columns=COUNTS)
        words: list[list[str]] = [[] for _ in self.names]
        for reason in self.reasons:
            words[reason.position].append(
                f"code {reason.code}: " * bool(reason.code) + reason.words
            )
        return table.assign(reason=[*map("; ".join, words)])[table["gaps"] > 0]

    @property
    def sentence(self) -> str:
        """Without its full stop."""
        skipped, left = self.total(NOT_APPLICABLE), self.total(LEFT)
        parts = [f"Filled {counted(self.total(FILLED), 'gap')}"]
        parts += [f"{skipped:,} {'does' if skipped == 1 else 'do'}n't apply"] * bool(skipped)
        parts += [f"{left:,} {'is' if left == 1 else 'are'} left empty"] * bool(left)
        return "; ".join(parts)
