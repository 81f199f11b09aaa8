"""Each gap of a frame is filled, doesn't apply, or is left. Only this says which."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.column import Numeric
from moarm_data.columns.missing_codes import WRITTEN
from moarm_data.columns.schema import Rows
from moarm_data.errors import InputError
from moarm_data.meaning.gaps.choices import (
    APPLICABLE,
    EMPTY_ROWS,
    Choices,
    column_and_code,
    leave_where,
    with_code,
)
from moarm_data.meaning.gaps.left import Left
from moarm_data.meaning.gaps.rows import nearly_empty
from moarm_data.meaning.structure import Structure
from moarm_data.rules.conditions import rows_where

CHOSEN, PLACES = "you chose so", "it says which row is which"
STAYS_AS_WRITTEN = "it is no usual mark for missing, so it stays"


class Verdicts:
    """All of it is (rows, elements)."""

    def __init__(
        self, structure: Structure, choices: Choices, frame: pd.DataFrame, rows: Rows
    ) -> None:
        self._schema, self._book, self._given = structure.schema, structure.book, rows.answers
        self._structure, self._units = structure, rows.units
        self._codes, self.gaps = self._schema.missing_codes(frame), self._schema.gaps(frame, rows)
        self._stated = choices.blank_means
        self.reasons: list[Left] = []
        self._reason = np.full(self.gaps.shape, -1, dtype=np.int32, order="F")
        self._forced = np.zeros(self.gaps.shape, dtype=bool, order="F")
        self._leave(never_filled(structure), self.gaps)
        is_missing = np.zeros_like(self._forced)  # said to be gaps, wherever they apply
        for said in self._named(choices.fill):
            if said.code == APPLICABLE:
                is_missing[:, said.element] = True
            elif not said.in_empty_rows:
                self._forced[:, said.element] |= self._rows_of(said)
        chosen = [*self._named(choices.leave)]
        self._leave([left for left in chosen if not left.is_whole], self.gaps)
        self._leave(chosen, self.gaps & ~self._forced)
        self._is_kept = self._reason >= 0  # even when all else is filled
        self._forced &= ~self._is_kept
        blanks = self.gaps & ~rows.is_censored & ~self._forced
        words = [
            Left(element, STAYS_AS_WRITTEN, code=code.code)
            for element, own in self._codes.items()
            for code in own
            if code.label == WRITTEN
        ]
        self._leave(words, blanks)
        # A unit's own value, from another of its rows, is no guess.
        guessed = self.gaps & ~rows.is_censored & np.isnan(self._book.shared(rows.raw, rows.units))
        if EMPTY_ROWS not in choices.fill:  # to fill a column says nothing of these rows
            self._leave([left for left in structure.left if left.in_empty_rows], guessed)
        self._leave([left for left in structure.left if left.code], guessed & blanks)
        of_columns = [left for left in structure.left if not (left.in_empty_rows or left.code)]
        self._leave(of_columns, guessed & blanks & ~is_missing)
        self._leave([*self._typed(choices)], blanks)
        applies = self._book.applies(self._given)
        for target, condition in self._book.conditions.items():  # deciders first
            if not blanks[:, target].any():
                continue
            for clause in (c for group in condition for c in group if not c.reads_blank):
                name = str(self._schema.elements[clause.element].name)
                is_untold = (self._reason[:, [clause.element]] >= 0) & ~applies[:, [target]]
                reason = f"{name} would say whether it applies, and is left too"
                self._leave([Left(target, reason)], blanks & is_untold)

    @cached_property
    def empty_rows(self) -> np.ndarray:
        """Whether each row holds next to nothing."""
        return nearly_empty(self._book, self._given, self._stated)

    def of(self, values: np.ndarray, at: Any = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The gaps that don't apply, given these fills; and each left gap's reason, or else -1."""
        gaps, reason = self.gaps[at], self._reason[at]
        if not self._book.conditions:
            return np.zeros_like(gaps), reason
        # A guess that nobody will see decides nothing.
        seen = self._book.with_blanks(np.where(reason < 0, values, np.nan), self._given[at])
        skipped = gaps & self._book.skipped(seen) & ~self._forced[at]
        return skipped, np.where(skipped, -1, reason)

    def asked_for(self, at: Any = slice(None)) -> np.ndarray:
        """The gaps that get a value if everything is to be filled."""
        return self.gaps[at] & ~self._is_kept[at]

    def _leave(self, reasons: list[Left], cells: np.ndarray) -> None:
        for left in reasons:
            own = self._reason[:, left.element]
            if (rows := cells[:, left.element] & (own < 0)).any():
                own[rows & self._rows_of(left)] = len(self.reasons)
                self.reasons.append(left)

    def _rows_of(self, left: Left) -> np.ndarray:
        if left.code not in ("", APPLICABLE):
            return with_code(self._codes.get(left.element, []), left.code, len(self.gaps))
        if left.in_empty_rows:
            return self.empty_rows
        return left.rows(self._schema, self._given, self._units)

    def _named(self, keys: list[str]) -> Iterator[Left]:
        """The gaps that the keys of a choice stand for."""
        names = [self._structure.long_name(column.name) for column in self._schema.elements]
        for key in keys:
            if key == EMPTY_ROWS and key not in names:
                yield from (Left(e, CHOSEN, in_empty_rows=True) for e in range(len(names)))
            else:
                name, code = column_and_code(key, self._structure.names)
                yield from (Left(e, CHOSEN, code=code) for e, n in enumerate(names) if n == name)

    def _typed(self, choices: Choices) -> Iterator[Left]:
        for name, where in choices.leave_where:
            try:
                rows_where(where, self._schema, self._given[:0])
                yield Left(self._schema.element(name), f"a rule leaves it where {where}", where)
            except InputError as error:
                text = leave_where(name, where)[:200]
                raise InputError(f"The rule {text!r} can't be used. {error}") from None


def never_filled(structure: Structure) -> list[Left]:
    """A unit or a time that was named is never made up, and nor is a running number."""
    schema = structure.schema
    named = schema.panel.given if schema.panel else []
    return [
        Left(element, PLACES)
        for element, column in enumerate(schema.elements)
        if str(column.name) in named
        or (column.is_counter if isinstance(column, Numeric) else column.is_nameless)
    ]
