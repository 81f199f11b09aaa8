"""The clauses that explain a column's gaps best, one after another."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from moarm_data.columns.column import CATEGORY, DATE, NUMBER, WHOLE, Category, Modelled
from moarm_data.columns.dates import could_be_years
from moarm_data.columns.schema import Schema
from moarm_data.meaning.finders.evidence import roundest
from moarm_data.meaning.gaps.sharpness import failing, is_sharp
from moarm_data.meaning.identifiers import is_sorted
from moarm_data.rules.clause import Clause

MOST_CLAUSES = 4
SHORTLIST = 30  # of the deciders that are tried for each column
MOST_WORK = 2e8  # rows × deciders × targets; a larger table is searched in a sample
FEWEST_ROWS = 4
FEW_LEVELS, MOST_LEVELS = 20, 200  # with more than few, levels are units, such as countries
BINS = 100
_MEASURED = re.compile(
    r"(?i)(?<![a-z])(measured|observed|obs|recorded|available|avail|(is)?(miss(ing)?|na|nan|null)"
    r"|imputed)(?![a-z])"
)


class Candidate(NamedTuple):
    explained: float  # how many rows it sets aside
    exceptions: float
    decider: "Decider"
    side: str  # ">=" or "<=", or "in" for a set of levels
    levels: np.ndarray  # the bins in which the target applies, for "in"


@dataclass
class Decider:
    element: int
    order: np.ndarray  # of the rows in which it is known, by value
    starts: np.ndarray  # the least value of each bin
    members: sparse.csr_array  # (bins, rows)
    has_order: bool
    has_levels: bool
    clock: int

    def contrasts(self) -> np.ndarray:
        """(k, rows), of length 1: the trend, the two ends, and each of the commonest levels."""
        sizes = self.members.sum(1)
        bins = np.argsort(-sizes)[:20] if self.has_levels else [0, -1]
        weights = np.vstack([sizes.cumsum() - sizes / 2, np.eye(len(sizes))[bins]])
        weights -= weights @ sizes[:, None] / sizes.sum()
        return (weights / np.sqrt(weights**2 @ sizes)[:, None]).astype(np.float32) @ self.members


class GapSearch:
    """In a sample of the rows. Only the `is_open` cells count, whether they are known or not."""

    def __init__(
        self,
        schema: Schema,
        raw: np.ndarray,
        may_decide: list[int],
        targets: list[int],
        is_open: np.ndarray | None = None,
    ) -> None:
        self.schema, self.columns = schema, schema.elements
        is_open = np.ones(raw.shape, dtype=bool) if is_open is None else is_open
        fewest = np.minimum((np.isnan(raw) & is_open).sum(0), (~np.isnan(raw) & is_open).sum(0))
        self.targets = [e for e in targets if fewest[e] >= FEWEST_ROWS]
        is_ordered = [c.is_plain or c.kind in (CATEGORY, DATE) for c in self.columns]
        self.may_decide = [e for e in may_decide if is_ordered[e] and self.targets]
        self.clocks = {e: _clock(self.columns[e], raw[:, e], schema) for e in self.may_decide}
        rows = np.arange(len(raw))
        if raw.shape[1] > 10 and self.targets:  # a repeated row is no new evidence
            keys = np.nan_to_num(raw, nan=np.pi) @ np.random.default_rng(0).random(raw.shape[1])
            rows = np.sort(np.unique(keys, return_index=True)[1])
        most = max(2000, int(MOST_WORK / max(len(may_decide) * len(self.targets), 1)))
        rows = np.random.default_rng(0).permutation(rows)[:most]
        self.raw, self.is_open = np.asfortranarray(raw[rows]), is_open[rows]

    def best_clauses(self, must_be_at_hand: bool) -> dict[int, list[Clause]]:
        """For each target the clause that explains its gaps best, then the next in the rest."""
        raw, targets, known = self.raw, self.targets, ~np.isnan(self.raw)
        deciders = [d for e in self.may_decide if (d := self._decider(e))]
        least_gain = np.log(2 * sum(len(d.starts) for d in deciders) * len(targets) + 1) + 5
        rest, found = self.is_open.copy(), dict[int, list[Clause]]()
        for _ in range(MOST_CLAUSES):
            rows, answers = (m[:, targets].astype(np.float32) for m in (rest, rest & known))
            candidates: dict[int, list[Candidate]] = {}
            for decider, at in zip(deciders, _shortlists(deciders, rows, answers), strict=True):
                counts = [(decider.members @ m[:, at]).astype(float) for m in (rows, answers)]
                # Every answer that it doesn't come with would have to settle its value.
                is_at_hand = counts[1].sum(0) > 0.55 * must_be_at_hand * answers[:, at].sum(0)
                for index, candidate in _candidates(decider, counts[0], counts[1], least_gain):
                    target = targets[at[index]]
                    if target != decider.element and is_at_hand[index]:
                        candidates.setdefault(target, []).append(candidate)
            targets = []
            for target, options in candidates.items():
                tellers = [option.decider.element for option in options]
                if any(says_if_measured(self.columns[e], raw[:, e]) for e in tellers):
                    continue
                best = _most_natural(options, self.columns, target)
                clause = _as_clause(best, raw, rest[:, target], known[:, target])
                out, gaps = failing([clause], raw), rest[:, target] & ~known[:, target]
                if (gaps & out).sum() >= 0.05 * gaps.sum():
                    found.setdefault(target, []).append(clause)
                    rest[:, target] &= ~out
                    targets.append(target)
            if not targets:
                break
        return {target: _needed(raw, clauses) for target, clauses in found.items()}

    def sharp(self, target: int, clauses: list[Clause]) -> list[Clause]:
        """Those at which the target's gaps begin all at once."""
        while soft := [c for c in clauses if not is_sharp(self.raw, self._z, target, clauses, c)]:
            clauses = [clause for clause in clauses if clause is not soft[-1]]
        return clauses

    @cached_property
    def _z(self) -> np.ndarray:
        values, given = self.schema.encode(self.raw)
        z: np.ndarray = (values - values.sum(0) / given.sum(0).clip(1)) * given
        return z / np.sqrt((z**2).sum(0) / given.sum(0).clip(1)).clip(1e-12)

    def _decider(self, element: int) -> Decider | None:
        values, column = self.raw[:, element], self.columns[element]
        order = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
        ordered, is_number = values[order], not isinstance(column, Category)
        starts = np.unique(ordered)
        has_levels = len(starts) <= (
            9 if is_number and not are_years(column, values) else MOST_LEVELS
        )
        if len(starts) < 2 or not (has_levels or is_number):
            return None
        if len(starts) > BINS and not has_levels:  # edges near an end, such as 0, need fine bins
            starts = np.unique([*starts[:12], *starts[-12:], *ordered[:: len(ordered) // BINS + 1]])
        cells = np.searchsorted(starts, ordered, side="right") - 1, order
        members = sparse.csr_array(
            (np.ones(len(order), np.float32), cells), (len(starts), len(values))
        )
        has_order = is_number and len(starts) > 2
        return Decider(element, order, starts, members, has_order, has_levels, self.clocks[element])


def says_if_measured(column: Modelled, values: np.ndarray) -> bool:
    """Values can't tell such a flag from an answer, but it says of itself what it is."""
    words = re.sub("(?<=[a-z])(?=[A-Z])", " ", f"{column.name} {column.levels}")
    return bool(_MEASURED.search(words)) and len(np.unique(values[~np.isnan(values)])) == 2


def are_years(column: Modelled, values: np.ndarray) -> bool:
    if isinstance(column, Category):
        values = np.array(column.levels if column.coded else [0], dtype=float)
    return column.kind != NUMBER and could_be_years(values)


def _clock(column: Modelled, values: np.ndarray, schema: Schema) -> int:
    """How plainly it tells the time: 2 as a date or a year, 1 as a running number, or 0."""
    is_time = schema.panel is not None and schema.panel.times == [column.name]
    if column.kind == DATE or are_years(column, values):
        return 2
    return int(is_time or (column.kind == WHOLE and is_sorted(values)))


def _shortlists(deciders: list[Decider], rows: np.ndarray, known: np.ndarray) -> list[np.ndarray]:
    """For each decider, the targets whose gaps go with it more than with most others."""
    if len(deciders) <= SHORTLIST:
        return [np.arange(rows.shape[1])] * len(deciders)
    centred = known - rows * known.sum(0) / rows.sum(0).clip(1)
    scores = np.array([np.abs(decider.contrasts() @ centred).max(0) for decider in deciders])
    is_listed = np.zeros(scores.shape, dtype=bool)
    np.put_along_axis(is_listed, np.argpartition(-scores, SHORTLIST, 0)[:SHORTLIST], True, 0)
    return [*map(np.flatnonzero, is_listed)]


def _needed(raw: np.ndarray, clauses: list[Clause]) -> list[Clause]:
    """Without any clause that the later ones have left nothing to explain."""
    kept = list(clauses)
    for clause in clauses:
        others = [other for other in kept if other is not clause]
        if others and (failing([clause], raw) & ~failing(others, raw)).sum() < 3:
            kept.remove(clause)
    return kept


def tolerated(rows: np.ndarray, known: np.ndarray, all_rows: np.ndarray) -> np.ndarray:
    """How many known cells among the `rows` that don't apply can pass for typing errors."""
    few = np.minimum(3, 0.025 * rows)
    # Where nearly all the other rows are known, the contrast is too stark for any likely slope.
    is_stark = (
        (rows >= 0.2 * all_rows) & (known >= 0.93 * (all_rows - rows)) & (rows < 0.9 * all_rows)
    )
    few = np.maximum(few, 0.02 * rows * is_stark)
    return np.minimum(np.maximum(0.005 * rows, few), 0.04 * known)


def _likelihood(known: np.ndarray, rows: np.ndarray) -> np.ndarray:
    rate = known / np.maximum(rows, 1)
    return xlogy(known, rate) + xlogy(rows - known, 1 - rate)


def _gain(out: np.ndarray, stray: np.ndarray, rows: np.ndarray, known: np.ndarray) -> np.ndarray:
    """In nats: "never known in these `out` rows", with `stray` exceptions, against chance."""
    gain = np.zeros(out.shape)
    at = np.nonzero((stray <= 0.025 * out) & (out >= FEWEST_ROWS) & (known >= FEWEST_ROWS))
    out, stray, rows, known = out[at], stray[at], rows[at[-1]], known[at[-1]]
    slip = np.minimum(0.002, 0.01 * known / rows)
    split = stray * np.log(slip) + (out - stray) * np.log1p(-slip)
    split += _likelihood(known - stray, rows - out) - _likelihood(known, rows)
    gain[at] = split * (stray <= tolerated(out, known, rows))
    return gain


def _candidates(
    decider: Decider, rows: np.ndarray, known: np.ndarray, least_gain: float
) -> Iterator[tuple[int, Candidate]]:
    """From (bins, targets) counts of rows and of known cells."""
    totals = rows.sum(0), known.sum(0)
    if decider.has_order:
        ends, each = [], np.arange(rows.shape[1])
        for way in (1, -1):
            out, stray = rows[::way].cumsum(0), known[::way].cumsum(0)
            gains = _gain(out, stray, *totals)
            ends.append(np.array([figure[gains.argmax(0), each] for figure in (gains, out, stray)]))
        # Ages from 18 to 59 are one idea, so the better end stands for both.
        _, out, stray = np.sum([end * (end[0] > least_gain) for end in ends], axis=0)
        for index in np.flatnonzero(out).tolist():
            side = ">=" if ends[0][0, index] >= ends[1][0, index] else "<="
            yield index, Candidate(out[index], stray[index], decider, side, np.empty(0))
    if decider.has_levels:
        empty = known <= tolerated(rows, totals[1], totals[0])
        chance = np.log1p(-totals[1] / (totals[0] + 1))
        # A small level may be empty by chance, unless only one level is not.
        empty &= (rows * chance < -4) | ((~empty).sum(0) == 1)
        if len(rows) > FEW_LEVELS and not decider.clock:  # whole units go missing by chance
            empty &= np.arange(len(rows))[:, None] == (rows * empty).argmax(0)
        out, stray = (rows * empty).sum(0), (known * empty).sum(0)
        gains = _gain(out, stray, *totals)
        gains -= np.log(len(rows)) * (np.minimum(empty.sum(0), (~empty).sum(0)) - 1).clip(0)
        for index in np.flatnonzero(gains > least_gain).tolist():
            yield index, Candidate(out[index], stray[index], decider, "in", ~empty[:, index])


def _most_natural(options: list[Candidate], columns: Sequence[Modelled], target: int) -> Candidate:
    """Of the clauses that do about equally well, the one that a person would give."""
    best = max(option.explained for option in options)

    def oddness(option: Candidate) -> tuple[float, ...]:
        own, other = (str(columns[e].name).lower() for e in (target, option.decider.element))
        listed = max(1, min(option.levels.sum(), (option.levels == 0).sum()))
        alike = SequenceMatcher(None, own, other).find_longest_match().size
        is_level = option.side == "in" and option.levels.sum() == 1
        return (
            option.exceptions,
            listed,
            -option.explained,
            -option.decider.clock,
            -alike,
            not is_level,
            option.side == "in",
        )

    return min((o for o in options if o.explained >= min(0.97 * best, best - 2)), key=oddness)


def _as_clause(best: Candidate, raw: np.ndarray, left: np.ndarray, known: np.ndarray) -> Clause:
    decider = best.decider
    if best.side == "in":
        inside = best.levels.sum() <= (~best.levels).sum()
        values = decider.starts[best.levels == inside].tolist()
        return Clause(decider.element, "in" if inside else "not in", tuple(values))
    way = 1 if best.side == ">=" else -1
    order = decider.order[left[decider.order]][::way]
    values = way * raw[order, decider.element]
    ends = np.flatnonzero(np.diff(values))  # the edge, to the row and not to the bin
    strays = known[order].cumsum()
    (gains,) = _gain(ends[:, None] + 1.0, strays[ends, None], np.array([len(order)]), strays[-1:]).T
    last = ends[gains.argmax()]
    if decider.clock:
        return Clause(decider.element, best.side, (way * values[last + 1],))
    if (
        values[0] == 0
        and (values[known[order]] > 0).sum() == strays[-1] - strays[last]
        and (values[: last + 1] == 0).mean() > 0.7
    ):
        return Clause(decider.element, best.side[0], (0.0,))
    # The last rows before the edge may be ordinary gaps, so a round number a little earlier does.
    first = ends[(gains >= gains.max() - 3) & (strays[ends] == strays[last])][0]
    return Clause(decider.element, best.side, (way * roundest(values[first], values[last + 1]),))
