"""Finding a number or date that never passes another."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from scipy.stats import spearmanr

from moarm_data.columns.column import DATE, WHOLE, Numeric
from moarm_data.meaning.finders.evidence import SEARCH_SHARE, Evidence
from moarm_data.rules.arithmetic import Relation
from moarm_data.time_limit import in_time

MOST_ORDERS = 100
LEAST_BY_CHANCE = 15  # rows that would break the order, if the two columns were unrelated
CROWD = 10  # columns that stay close to one
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*|\d+")


def find_orders(table: Evidence) -> Iterator[str]:
    return islice(_orders(table), MOST_ORDERS)


def _orders(table: Evidence) -> Iterator[str]:
    numbers, width = table.numbers, len(table.columns)
    whole = np.asfortranarray(table.sample(20_000))
    spectrum = _spectrum(whole[:64], {e: c for e, c in numbers.items() if c.kind != DATE})
    elements = [element for element in numbers if element not in spectrum]
    sample = np.ascontiguousarray(whole[:1000, elements].T)
    holds = np.zeros((width, width), dtype=bool)
    tails = {
        e: np.nanquantile(whole[:, e], [0.015, 0.985])
        for e in elements
        if not np.isnan(whole[:, e]).all()
    }
    lows = np.array([tails[e][0] if e in tails else np.inf for e in elements])
    is_whole, first = np.array([numbers[e].kind == WHOLE for e in elements]), sample[:, :64].copy()
    for at, (small, values) in in_time(enumerate(zip(elements, sample, strict=True)), SEARCH_SHARE):
        # A few rows rule out most pairs, and so do ranges that don't meet.
        meets = (tails.get(small, [0, -np.inf])[1] > lows) | (is_whole & is_whole[at])
        near = np.flatnonzero(meets & ((first[at] > first).sum(1) < 9))
        over, under = (values > sample[near]).sum(1), (values < sample[near]).sum(1)
        for index in near[(over <= 0.03 * under) & (under > 0)].tolist():
            large = elements[index]
            pair = numbers[small], numbers[large]
            if (pair[0].kind == DATE) != (pair[1].kind == DATE):
                continue
            if _unit_ratio(values, sample[index], *pair):
                if ratio := _unit_ratio(whole[:, small], whole[:, large], *pair):
                    units = f"{ratio} * {table.name(small)}"
                    yield f"{units} <= {table.name(large)} <= {units} + {ratio - 1}"
            elif tails[small][1] > tails[large][0]:
                holds[small, large] = _is_order(whole[:, small], whole[:, large], *pair)
    implied = np.zeros_like(holds)
    equations = [r for part in table.known for r in part.relations if r.sign == "="]
    for equation in equations:
        implied[np.ix_(equation.elements, equation.elements)] = True
    links = (holds | _parts_of(equations, numbers, width)).astype(np.float32)
    for small, large in np.argwhere(holds & ~implied & (links @ links == 0)).tolist():
        yield f"{table.name(small)} <= {table.name(large)}"


def _spectrum(raw: np.ndarray, numbers: dict[int, Numeric]) -> set[int]:
    """The columns that stay close to many others, if such columns often cross.

    Running totals never cross. Where curves do, some pairs keep an order only until the next row.
    """
    values, crowded, pairs, crossing = np.ascontiguousarray(raw[:, [*numbers]]), set(), 0, 0
    for own, (element, column) in zip(values.T, numbers.items(), strict=True):
        spans = values - own[:, None]
        least, most = np.fmin.reduce(spans), np.fmax.reduce(spans)
        if (is_close := most - least < column.spread).sum() > CROWD:
            crowded.add(element)
            pairs += is_close.sum()
            crossing += (is_close & (least < 0) & (most > 0)).sum()
    return crowded if crossing > 0.1 * pairs else set()


def _parts_of(equations: Sequence[Relation], numbers: dict[int, Numeric], width: int) -> np.ndarray:
    """A part that is never negative is at most its total."""
    below = np.zeros((width, width), dtype=bool)
    for weights in (equation.weights for equation in equations):
        for total, weight in weights.items():
            parts = [e for e, w in weights.items() if w * weight < 0]
            if (
                len(parts) == len(weights) - 1
                and abs(weight) <= min(abs(weights[e]) for e in (*parts, total))
                and all(e in numbers and numbers[e].ends[0] >= 0 for e in parts)
            ):
                below[parts, total] = True
    return below


def _both_known(small: np.ndarray, large: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    known = ~np.isnan(small + large)
    return small[known], large[known]


def _is_order(small: np.ndarray, large: np.ndarray, first: Numeric, second: Numeric) -> bool:
    small, large = _both_known(small, large)
    if len(small) < 20:
        return False
    spans = large - small
    broken, clear = (spans < 0).sum(), np.sort(spans[spans > 0])
    by_chance = np.searchsorted(np.sort(large), np.sort(small)).mean()
    if _names_a_kind_of(first, second) and by_chance >= max(LEAST_BY_CHANCE, 20 * broken):
        return bool(broken <= 0.002 * len(small) and (spans <= 0.1 * second.spread).any())
    if by_chance < max(LEAST_BY_CHANCE, 0.03 * len(small), 20 * broken) or len(clear) < 15:
        return False
    if first.kind == DATE:
        return bool(broken <= 0.02 * len(small))
    if broken > 0.01 * len(small) or spearmanr(small[:2000], large[:2000]).statistic < 0.2:
        return False
    usual = clear[: int(0.98 * len(clear))]
    if usual.std() < 0.2 * min(first.spread, second.spread):
        return bool(clear[0] < 2 * usual.std())
    # Numbers may be in different units, so equality must be a wall at which they stop short.
    if min(first.ends[0], second.ends[0]) >= 0:
        spans = spans[small > 0] / np.maximum(small, large)[small > 0]
    clear = np.sort(spans[spans > 0])
    if len(clear) < 15:
        return False
    reach = clear[max(len(clear) // 10, 10)]
    near, beyond = np.diff(
        np.searchsorted(np.sort(spans[spans >= 0]), [-1e-300, reach, 2 * reach], "right")
    )
    just_over = ((spans < 0) & (spans >= -2 * reach)).sum()
    return bool(near >= 0.6 * beyond and just_over <= 1 + 0.001 * near)


def _names_a_kind_of(part: Numeric, whole: Numeric) -> bool:
    """As "AgeAtDiagnosis" does of "age". They then share a unit, though they may be unrelated."""
    own, theirs = ({w.lower() for w in _WORDS.findall(str(c.name))} for c in (part, whole))
    return bool(theirs) and theirs < own


def _unit_ratio(small: np.ndarray, large: np.ndarray, first: Numeric, second: Numeric) -> int:
    """12, if one column is in full years and the other in months; 0 if it is no such pair."""
    if not first.kind == second.kind == WHOLE:
        return 0
    small, large = _both_known(small, large)
    if len(small) < 50:
        return 0
    ratio = round(large.mean() / (np.abs(small).mean() + 0.5))
    rest = large - ratio * small
    if not 2 <= ratio <= 1000 or ((rest < 0) | (rest >= ratio)).mean() > 0.01 or not np.ptp(rest):
        return 0
    return ratio * int(np.unique(small, return_counts=True)[1].max() < 0.3 * len(small))
