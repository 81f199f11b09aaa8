"""Finding a column that cuts a number into bands, such as an age group beside the age."""

from collections.abc import Iterator

import numpy as np

from moarm_data.meaning.finders.evidence import Evidence, roundest
from moarm_data.meaning.identifiers import is_sorted
from moarm_data.rules.clause import Clause
from moarm_data.rules.forms.lookup import If

MOST_BANDS, FEWEST_ROWS, SAMPLE_ROWS = 20, 50, 1000
NEAR = 10  # rows on each side of a cut, which must all lie in their own band
STRAYS = 0.01


def find_bands(table: Evidence) -> Iterator[str]:
    columns, sample = table.columns, table.sample(SAMPLE_ROWS)
    numbers = [e for e in table.measured if e in table.numbers and not is_sorted(table.raw[:, e])]
    order = np.argsort(sample[:, numbers].T, kind="stable")
    is_known = ~np.isnan(np.sort(sample[:, numbers].T))
    for key in table.measured if numbers else ():
        if not 2 <= (count := len(columns[key].levels or ())) <= MOST_BANDS:
            continue
        tied = table.tied_to(key)
        # In the order of a number that it cuts, a column hardly ever changes.
        has_key = ~np.isnan(sample[order, key])
        labels, counted = (
            part[has_key].reshape(len(numbers), -1) for part in (sample[order, key], is_known)
        )
        changes = ((np.diff(labels) != 0) & counted[:, 1:]).sum(1)
        is_steady = changes < count + 4 * STRAYS * counted.sum(1)
        for index in sorted(np.flatnonzero(is_steady), key=lambda index: -counted[index].sum()):
            number = numbers[index]
            is_finer = len(columns[number].levels or range(2 * count)) >= 2 * count
            if is_finer and number not in tied and (cases := _bands(table, number, key)):
                yield "; ".join(case.text(columns) for case in cases)
                break


def _bands(table: Evidence, number: int, key: int) -> list[If]:
    pairs = table.raw[:, [number, key]]
    pairs = pairs[~np.isnan(pairs).any(1) & ~np.isin(pairs[:, 0], table.columns[number].codes)]
    values, labels = pairs[pairs[:, 0].argsort()].T
    levels = sorted(
        np.unique(labels).tolist(), key=lambda level: np.median(values[labels == level])
    )
    if len(values) < FEWEST_ROWS or len(levels) < 2:
        return []
    ranks = np.argsort(levels)[np.searchsorted(np.sort(levels), labels)]
    ends = np.flatnonzero(np.diff(values)) + 1
    cuts = []
    for band in range(1, len(levels) if len(ends) else 0):
        is_above = ranks >= band
        at = ends[(2 * is_above.cumsum()[ends - 1] - ends).argmin()]  # with the fewest rows astray
        first = np.searchsorted(values, values[max(at - NEAR, 0)])
        last = np.searchsorted(values, values[: at + NEAR][-1], "right")
        is_clean = not is_above[first:at].any() and is_above[at:last].all()
        # Between groups that merely differ, such as species, the values thin out.
        gap, step = values[at] - values[at - 1], table.numbers[number].step
        if not is_clean or gap > max(1.5 * step, (values[last - 1] - values[first]) / 2):
            return []
        cuts.append(_cut(number, values[at - 1], values[at], step))
    bands = sum(cut.holds(values).astype(int) for cut in cuts)
    if (
        not cuts
        or (bands != ranks).mean() > STRAYS
        or len(values) - np.bincount(ranks).max() < NEAR
    ):
        return []
    return [
        If(
            (*cuts[max(band - 1, 0) : band], *(c.negated() for c in cuts[band : band + 1])),
            Clause(key, "in", (level,)),
        )
        for band, level in enumerate(levels)
    ]


def _cut(number: int, below: float, above: float, step: float) -> Clause:
    """At the roundest value between two bands: "at least 25", or "above 30"."""
    least, most = roundest(below, above), -roundest(-above, -below)
    is_rounder = len(f"{most:.15g}".strip("0.")) < len(f"{least:.15g}".strip("0.")) and step != 1
    return Clause(number, ">", (most,)) if is_rounder else Clause(number, ">=", (least,))
