"""Columns whose blanks look like answers, or that give too little to go on."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
from scipy.stats import mannwhitneyu
from sklearn.tree import DecisionTreeClassifier

from moarm_data.columns.column import DATE, WHOLE, Category, Modelled, Numeric
from moarm_data.columns.missing_codes import WRITTEN, MissingCode
from moarm_data.meaning.gaps.left import Left
from moarm_data.meaning.gaps.search import are_years
from moarm_data.meaning.identifiers import is_sorted

MOSTLY = 0.7  # of the rows to which a column applies
OFTEN = 0.2  # more of them than the table's other columns lack
FEWEST_KNOWN, FEWEST_BLANKS = 5, 10
CLEARLY_APART = 0.25  # from even, the chance that a blank row has the greater value
_NO_VALUE = re.compile(
    r"(?i)\b(not app|inapp|n/a|nap|iap|does ?n.t apply|not asked|skip|none|never)"
)
_NOT_TOLD = re.compile(r"(?i)refus|declin|know|\bdk\b|answer|respon|missing|not (stated|ascert)")


def single_valued(raw: np.ndarray, columns: list[Modelled]) -> Iterator[Left]:
    """A box that is ticked or empty could only ever be filled with a tick."""
    for element, column in enumerate(columns):
        known = raw[~np.isnan(raw[:, element]), element]
        if len(known) < len(raw) and not np.ptp(known):
            is_word = isinstance(column, Category) and isinstance(column.levels[0], str)
            guess = "no" if is_word else "0" if known[0] == 1 or not column.grid else ""
            reason = "every known cell has the same value, as in a box that is ticked or empty"
            yield Left(element, reason, is_answer=True, guess=guess, is_asked=True)


def often_empty(raw: np.ndarray, columns: list[Modelled], is_open: np.ndarray) -> Iterator[Left]:
    """Judged by the `is_open` cells, known or not, that have no other verdict yet."""
    known = ~np.isnan(raw)
    shares = (~known & is_open).sum(0) / is_open.sum(0).clip(1)
    events = set(_later_events(known, shares, columns))
    for element, column in enumerate(columns):
        others, values = np.delete(shares, element), raw[known[:, element], element]
        usual = np.quantile(others, 0.25, method="lower") if len(others) else 0.0
        is_often = shares[element] > usual + OFTEN and (~known[:, element]).sum() >= FEWEST_KNOWN
        if is_often and (column.kind == DATE or are_years(column, values)):
            reason = "its dates are often empty, as when an event has not happened"
            yield Left(element, reason, is_answer=True)
        elif column.kind == DATE and _goes_with_others(raw, element, is_open[:, element]):
            reason = "its dates are empty in rows of one kind, as when an event has not happened"
            yield Left(element, reason, is_answer=True)
        elif element in events:
            reason = "each is known less often than the one before, as with repeated events"
            yield Left(element, reason, is_answer=True)
        elif is_often and _counts_from_one(column, values):
            yield Left(element, "it counts from 1, and is often empty", guess="0")
        elif shares[element] > MOSTLY:
            yield Left(element, "it is mostly empty")


def _goes_with_others(raw: np.ndarray, element: int, is_open: np.ndarray) -> bool:
    """Whether the values of some other column clearly tell its blanks from its known cells."""
    rows = raw[is_open][:5000]
    is_blank = np.isnan(rows[:, element])
    if is_blank.sum() < FEWEST_BLANKS:
        return False
    for values in np.delete(rows, element, 1).T:
        blank, known = (part[~np.isnan(part)] for part in (values[is_blank], values[~is_blank]))
        if min(len(blank), len(known)) >= FEWEST_BLANKS and not is_sorted(values):
            test = mannwhitneyu(blank, known)
            chance_above = test.statistic / (len(blank) * len(known))
            if abs(chance_above - 0.5) > CLEARLY_APART and test.pvalue < 1e-5:
                return True
    return False


def _counts_from_one(column: Modelled, values: np.ndarray) -> bool:
    """Unlike a scale from 1 to 5, a count tails off."""
    if not isinstance(column, Numeric) or column.kind != WHOLE or values.min() != 1:
        return False
    middle, top = np.median(values), values.max()
    tails_off = top - middle > middle - 1 and (values == top).mean() < 0.03
    return bool(tails_off and top > 3 and middle <= 6)


def _later_events(known: np.ndarray, shares: np.ndarray, columns: list[Modelled]) -> Iterator[int]:
    """Numbered columns that are each known only after the one before, and dwindle to few rows."""
    families = defaultdict(list)
    for element in np.argsort(-known.sum(0), kind="stable").tolist():
        families[re.sub(r"\d+", "#", str(columns[element].name))].append(element)
    for family in families.values():
        is_nested = all(known[known[:, b], a].mean() > 0.97 for a, b in pairwise(family))
        if len(family) > 2 and is_nested and shares[family[-1]] > MOSTLY > shares[family[0]]:
            yield from (element for element in family if shares[element] > OFTEN)


def coded_answers(
    raw: np.ndarray, codes: Mapping[int, list[MissingCode]], is_open: np.ndarray
) -> Iterator[Left]:
    """A file's codes for missing that say there is no value, or that go with a kind of row."""
    for element, own in codes.items():
        for code in (c for c in own if c.label != WRITTEN and not _NOT_TOLD.search(c.label)):
            if _NO_VALUE.search(code.label):
                reason = "its label says that there is no value"
            elif _sets_apart(raw, element, code.rows & is_open[:, element]):
                reason = "it goes with rows of one kind, as an answer would"
            else:
                continue
            yield Left(element, reason, code=code.code)


def _sets_apart(raw: np.ndarray, element: int, has_code: np.ndarray) -> bool:
    """Whether two questions about the other columns tell its rows from those with a value."""
    rows = np.flatnonzero(has_code | ~np.isnan(raw[:, element]))[:5000]
    others, has_code = np.delete(raw[rows], element, 1).clip(-1e30, 1e30), has_code[rows]
    if has_code.sum() < 20 or not others.size:
        return False
    tree = DecisionTreeClassifier(max_depth=2, min_samples_leaf=10, class_weight="balanced")
    said = tree.set_params(random_state=0).fit(others[::2], has_code[::2]).predict(others[1::2])
    truth = has_code[1::2]
    return bool(truth.any() and not truth.all() and said[truth].mean() - said[~truth].mean() > 0.6)
