"""The clauses that explain a column's gaps best, one after another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from moarm_core.tabular.columns.column import Category, Modelled
from moarm_core.tabular.constraints.clause import Clause
from moarm_core.tabular.discovery.finders.evidence import roundest

MOST_CLAUSES = 4
MOST_LEVELS = 20  # with more, levels are units such as countries, whose gaps are real
BINS = 100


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
    bins: np.ndarray  # of those rows
    has_order: bool
    has_levels: bool


def _decider(element: int, values: np.ndarray, column: Modelled) -> Decider | None:
    order = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
    ordered = values[order]
    starts = np.unique(ordered)
    few, is_number = len(starts) <= MOST_LEVELS, not isinstance(column, Category)
    if len(starts) < 2 or not (few or is_number):
        return None
    if len(starts) > BINS:  # edges near an end, such as 0 for "has none", need fine bins
        starts = np.unique([*starts[:12], *starts[-12:], *ordered[:: len(ordered) // BINS + 1]])
    bins = np.searchsorted(starts, ordered, side="right") - 1
    has_levels = not is_number or (len(starts) <= 9 and few)
    return Decider(element, order, starts, bins, is_number and len(starts) > 2, has_levels)


def best_clauses(
    raw: np.ndarray, columns: Sequence[Modelled], may_decide: list[int], targets: list[int]
) -> dict[int, list[Clause]]:
    """For each target the clause that explains its gaps best, then the next in the rows left."""
    deciders = [d for e in may_decide if (d := _decider(e, raw[:, e], columns[e]))]
    if not deciders:
        return {}
    firsts = np.cumsum([0, *(len(d.starts) for d in deciders)])
    bins = np.concatenate([first + d.bins for first, d in zip(firsts, deciders, strict=False)])
    cells = bins, np.concatenate([d.order for d in deciders])
    members = sparse.csr_array((np.ones(len(bins), np.float32), cells), (firsts[-1], len(raw)))
    least_gain = np.log(2 * firsts[-1] * len(targets)) + 5
    known, left = ~np.isnan(raw), np.ones(raw.shape, dtype=bool)
    found: dict[int, list[Clause]] = {}
    for _ in range(MOST_CLAUSES):
        masks = np.hstack([left[:, targets], (left & known)[:, targets]])
        counts = (members @ masks.astype(np.float32, order="C")).astype(float)
        answered = masks[:, len(targets) :].sum(0)
        candidates: dict[int, list[Candidate]] = {}
        for decider, own in zip(deciders, np.split(counts, firsts[1:-1]), strict=True):
            rows, answers = np.hsplit(own, 2)
            # Every answer that it doesn't come with would have to settle its value.
            is_at_hand = answers.sum(0) > 0.55 * answered
            for index, candidate in _candidates(decider, rows, answers, least_gain):
                if targets[index] != decider.element and is_at_hand[index]:
                    candidates.setdefault(targets[index], []).append(candidate)
        targets = []
        for target, options in candidates.items():
            best = _most_natural(options, columns, target)
            clause = _as_clause(best, raw, left[:, target], known[:, target])
            out = clause.fails(raw[:, clause.element])
            gaps = left[:, target] & ~known[:, target]
            if (gaps & out).sum() >= 0.05 * gaps.sum():
                found.setdefault(target, []).append(clause)
                left[:, target] &= ~out
                targets.append(target)
        if not targets:
            break
    return found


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
    at = np.nonzero((stray <= 0.025 * out) & (out >= 5) & (known >= 5))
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
    if (
        values[0] == 0
        and (values[known[order]] > 0).sum() == strays[-1] - strays[last]
        and (values[: last + 1] == 0).mean() > 0.7
    ):
        return Clause(decider.element, best.side[0], (0.0,))
    # The last rows before the edge may be ordinary gaps, so a round number a little earlier does.
    first = ends[(gains >= gains.max() - 3) & (strays[ends] == strays[last])][0]
    return Clause(decider.element, best.side, (way * roundest(values[first], values[last + 1]),))
