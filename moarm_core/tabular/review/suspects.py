"""Known cells that don't fit their rows."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from moarm_core.method.likelihoods import Cells
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.networks.encoding import as_tensors
from moarm_core.tabular.review import evidence
from moarm_core.tabular.review.cross_fitting import folds_of
from moarm_data.columns.column import Category, Numeric
from moarm_data.columns.missing_codes import WRITTEN
from moarm_data.columns.schema import Rows
from moarm_data.errors import require_count
from moarm_data.meaning import wording
from moarm_data.meaning.dataset import Dataset
from moarm_data.progress import OnProgress, Progress, silent
from moarm_data.rules.rule import Rule

COLUMNS = ["row", "column", "value", "expected", "low", "high", "score", "reason"]
BATCH, ROUNDS = 2048, 3


def suspects(
    model: TableModel, data: Dataset, top: int | None, progress: OnProgress
) -> pd.DataFrame:
    if top is not None:
        require_count("top", top)
    if not len(data.frame):
        return pd.DataFrame(columns=COLUMNS)
    review = Review(model, data, progress)
    scores, is_suspect = review.scores.flatten(), review.is_suspect.flatten()
    count = int(is_suspect.sum()) if top is None else min(top, int(scores.isfinite().sum()))
    ranked = scores if top else scores.masked_fill(~is_suspect, -torch.inf)
    chosen = ranked.sort(descending=True, stable=True).indices[:count]
    return review.describe(*np.unravel_index(chosen.numpy(), review.scores.shape))


class Review:
    """(rows, L) `scores` of a table's cells, and which of them `is_suspect`."""

    def __init__(self, model: TableModel, data: Dataset, progress: OnProgress) -> None:
        self.model, self.schema, self.door = model, model.schema, data.door
        self.frame = frame = data.wide
        self.given = data.rows
        self.positions = self.schema.positions(frame, self.schema.elements)
        self.raw, self.folds = self.given.raw, folds_of(model, self.given, progress)
        self.z, self.usable = as_tensors(self.schema, self.raw)
        self.trusted = self.usable & ~torch.from_numpy(self.schema.outliers(self.raw))
        self.meant: dict[tuple[int, int], int] = {}  # the level of which a cell is a misspelling
        self._find_misspellings()  # first, or one would make the rest of its row look odd
        self.evidence = torch.full(self.z.shape, -torch.inf)
        self._weigh(torch.ones(len(self.frame), dtype=torch.bool), progress)
        self.scores = evidence.blame(self.evidence)
        self._narrow_down()
        self.is_suspect = ~self.trusted & self.usable & (self.evidence > evidence.CLEAR)
        self.broken: dict[tuple[int, int], Rule] = {}
        self._add_broken_rules()
        for cell in self.meant:
            self.scores[cell], self.is_suspect[cell] = self.scores[cell].clamp_min(5), True
        # The name of a new unit is no mistake.
        measured = [not self.schema.places_rows(column) for column in self.schema.elements]
        unusable = self.schema.unusable(frame, self.given, data.verdicts.gaps)
        self.garbled = self._garbled()
        for cell in self.garbled:
            unusable[cell] = True
        self.unreadable = torch.from_numpy(unusable & measured)
        self.scores[self.unreadable], self.is_suspect = 10, self.is_suspect | self.unreadable

    def _narrow_down(self) -> None:
        """Set each row's worst cell aside and look again.

        The others then clear themselves, or show a further mistake. Two mistakes can also make a
        good cell look worst, which clears itself once they are aside.
        """
        rows, aside = torch.ones(len(self.z), dtype=torch.bool), torch.zeros_like(self.trusted)
        # Given a value far outside its column, the network is unsound about the others.
        wild = 3 * (self.z.abs() - 3).clamp_min(0)
        wild[:, len(self.schema.numbers) :] = 0
        for _ in range(ROUNDS):
            candidates = self.evidence + wild * (self.evidence > evidence.CLEAR)
            candidates = candidates.masked_fill(aside, -torch.inf)
            best = candidates.max(1, keepdim=True)
            is_clear = (best.values > evidence.CLEAR) & rows[:, None]
            worst = torch.zeros_like(aside).scatter(1, best.indices, is_clear)
            if not (rows := is_clear[:, 0]).any():
                return
            blame = evidence.blame(candidates)
            self.scores = torch.where(
                worst, blame, self.scores.minimum(blame.masked_fill(aside, torch.inf))
            )
            aside, self.trusted = aside | worst, self.trusted & ~worst
            self._weigh(rows, silent)
            self.scores = torch.where(
                aside, self.scores.minimum(self.evidence - evidence.CLEAR), self.scores
            )

    def _weigh(self, wanted: Tensor, progress: OnProgress) -> None:
        """The evidence against each known cell of some rows, given their trusted cells."""
        self.context = self.model.in_context(self.given.without(~self.trusted.numpy())).context
        columns = [
            (e, c) for e, c in enumerate(self.schema.elements) if not self.schema.places_rows(c)
        ]
        nothing = torch.zeros(1, len(self.schema.elements))
        for done, (element, column) in enumerate(columns, 1):
            for model, own in self.folds:
                alone = model.predict(nothing, nothing.bool()).element(element)
                for rows in _batches(own[(wanted & self.usable[:, element]).numpy()[own]]):
                    given = self._predict(model, rows, [element]).element(element)
                    self.evidence[rows, element] = evidence.against(
                        column, given, alone, self.raw[rows, element]
                    )
            progress(Progress("Checking", done / len(columns)))

    def _predict(self, model: TableModel, rows: np.ndarray, hidden: list[int]) -> Cells:
        """Before truncation: how odd a known value is can't depend on what a fill may be."""
        context = None if self.context is None else self.context[rows]
        return model.leave_out(self.z[rows], self.trusted[rows], np.s_[:, hidden], context)

    def _add_broken_rules(self) -> None:
        """Each breach is laid on one cell: one that is suspect anyway, or else the least likely.

        A cell that meets another equation is vouched for.
        """
        odds, places = torch.zeros_like(self.scores), self.given.places
        for part in (part for rule in self.model.structure.rules for part in rule.constraints):
            if any(relation.sign == "=" for relation in part.relations):
                is_kept = part.tested(self.raw, places) & ~part.broken(self.raw, places)
                odds[:, [*part.elements]] -= 2000 * torch.from_numpy(is_kept)[:, None]
        for rule in self.model.structure.rules:
            for part in (part for part in rule.constraints if part.elements):
                elements = torch.tensor(part.elements)
                rows = torch.from_numpy(np.flatnonzero(part.broken(self.raw, places)))
                cells = rows[:, None], elements
                own = self.scores[cells].clamp(-99, 99) + 999 * self.is_suspect[cells]
                blamed = elements[(own + odds[cells]).argmax(1)]
                self.scores[rows, blamed] = (
                    self.scores[rows, blamed].clamp_min(0) + 2 * ~self.is_suspect[rows, blamed]
                )
                self.is_suspect[rows, blamed], self.trusted[rows, blamed] = True, False
                self.broken |= dict.fromkeys(zip(rows.tolist(), blamed.tolist(), strict=True), rule)

    def _find_misspellings(self) -> None:
        for element, column in enumerate(self.schema.categories, len(self.schema.numbers)):
            # The model keeps no rare level, so the spellings are the frame's own.
            series = self.frame.iloc[:, self.positions[element]]
            spelled = Category.fit(column.name, series) if column.pool >= 0 else column
            codes = spelled.read(series)
            for wrong, meant in evidence.misspellings(spelled, codes):
                rows = np.flatnonzero(codes == wrong)
                right = column.code(spelled.levels[meant])
                self.trusted[rows, element] = False
                self.meant |= {(row, element): right for row in rows.tolist()}

    def _garbled(self) -> dict[tuple[int, int], str]:
        """Words with digits, such as "17o.5", which the reader set aside from numbers or dates."""
        return {
            (row, element): word.code
            for element, words in self.schema.missing_codes(self.frame).items()
            for word in words
            if word.label == WRITTEN and any(map(str.isdigit, word.code))
            for row in np.flatnonzero(word.rows).tolist()
        }

    def describe(self, rows: np.ndarray, elements: np.ndarray) -> pd.DataFrame:
        lines: dict[int, list[Any]] = {}
        for model, own in self.folds:
            is_own = np.isin(rows, own)
            for element in np.unique(elements[is_own]).tolist():
                for places in _batches(np.flatnonzero(is_own & (elements == element))):
                    lines |= zip(
                        places.tolist(), self._lines(model, rows[places], element), strict=True
                    )
        listing = pd.DataFrame(
            [lines[place] for place in range(len(rows))], columns=COLUMNS, dtype=object
        )
        return listing.astype({"score": float}).infer_objects()

    def _lines(self, model: TableModel, rows: np.ndarray, element: int) -> list[list[Any]]:
        column, series = self.schema.elements[element], self.frame.iloc[:, self.positions[element]]
        figures, slips = self._expected(model, rows, element), self._slips(model, rows, element)
        values = series.iloc[rows].tolist()
        # Where it is plain what was meant, the interval is that one value.
        for n, row in enumerate(rows.tolist()):
            if (row, element) in self.meant:
                figures[:, n] = right = self.meant[row, element]
                slips[n] = wording.misspelling(column.values(np.array([right]))[0])
            elif (row, element) in self.garbled:
                values[n] = self.garbled[row, element]
                number = evidence.number_meant(values[n])
                if number is not None and isinstance(column, Numeric) and column.is_plain:
                    figures[:, n] = number
        shown = [
            column.values(np.nan_to_num(own)).astype(object).where(~np.isnan(own)).tolist()
            for own in figures
        ]
        lines = []
        for n, row in enumerate(rows.tolist()):
            rule, is_clear = self.broken.get((row, element)), bool(self.is_suspect[row, element])
            reason = wording.reason(
                column, self.raw[row, element], figures[0, n], slips[n], rule, is_clear
            )
            reason = wording.unreadable(column) if self.unreadable[row, element] else reason
            guess, score = (own[n] for own in shown), float(self.scores[row, element])
            frame, (at, position) = self.door.frame, self.door.origin(row, self.positions[element])
            cell = frame.index[at], frame.columns[position], values[n]
            lines.append([*cell, *guess, score, reason])
        return lines

    def _expected(self, model: TableModel, rows: np.ndarray, element: int) -> np.ndarray:
        """(3, rows): the median or mode and a 90% interval, had the cells been left empty."""
        hidden = ~self.trusted.numpy()
        hidden[rows, element] = True
        shared = model.book.shared(np.where(hidden, np.nan, self.raw), self.given.units)[rows]
        context = None if self.context is None else self.context[rows]
        cell = model.conditional(Rows(shared, context=context), missing=False).of(element)
        figures, is_open = np.full((3, len(rows)), np.nan), np.isnan(shared[:, element])
        figures[0] = np.where(is_open, cell.point("median")[:, 0], shared[:, element])
        if element < len(self.schema.numbers):
            figures[1:, is_open] = [cell.quantile(at)[is_open, 0] for at in (0.05, 0.95)]
        return np.where(model.book.skipped(self.raw[rows])[:, element], np.nan, figures)

    def _slips(self, model: TableModel, rows: np.ndarray, element: int) -> list[str]:
        """For each cell, the simple mistake that would explain it, if one does."""
        column, raw = self.schema.elements[element], self.raw[rows]
        if not isinstance(column, Numeric):
            return [""] * len(rows)
        given = self._predict(model, rows, [element]).numbers.element(element)
        found = [*map(wording.slip, evidence.likely_slip(column, given, raw[:, element]).tolist())]
        for other, partner in enumerate(self.schema.numbers):
            if (
                abs(self.positions[other] - self.positions[element]) == 1
                and partner.unit == column.unit
            ):
                both = self._predict(model, rows, [element, other]).numbers
                pair = [
                    (c, both.element(e), raw[:, e])
                    for c, e in ((column, element), (partner, other))
                ]
                for n in np.flatnonzero(evidence.are_swapped(*pair)).tolist():
                    found[n] = wording.swap(partner.name)
        return found


def _batches(rows: np.ndarray) -> list[np.ndarray]:
    return [rows[first : first + BATCH] for first in range(0, len(rows), BATCH)]
