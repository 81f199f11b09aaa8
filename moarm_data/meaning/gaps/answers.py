"""Blanks that are plainly answers: an empty box, a later event, or a code for "not asked"."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from moarm_data.columns.column import Category, Modelled
from moarm_data.columns.missing_codes import WRITTEN, MissingCode
from moarm_data.meaning.gaps.doubt import MOSTLY, OFTEN
from moarm_data.meaning.gaps.facts import family_of
from moarm_data.meaning.gaps.left import Left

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


def later_events(raw: np.ndarray, columns: list[Modelled], is_open: np.ndarray) -> Iterator[Left]:
    """Numbered columns that are each known only after the one before, and dwindle to few rows.

    Each alone looks like dropout from a study, so no column's own doubt can tell.
    """
    known = ~np.isnan(raw)
    shares = (~known & is_open).sum(0) / is_open.sum(0).clip(1)
    families = defaultdict(list)
    for element in np.argsort(-known.sum(0), kind="stable").tolist():
        families[family_of(columns[element])].append(element)
    reason = "it is one of a run of columns that are known less and less, as repeated events are"
    for family in families.values():
        is_nested = all(known[known[:, b], a].mean() > 0.97 for a, b in pairwise(family))
        if len(family) > 2 and is_nested and shares[family[-1]] > MOSTLY > shares[family[0]]:
            later = (element for element in family if shares[element] > OFTEN)
            yield from (Left(element, reason, is_answer=True, is_asked=True) for element in later)


def coded_answers(codes: Mapping[int, list[MissingCode]]) -> Iterator[Left]:
    for element, own in codes.items():
        for code in own:
            if _NO_VALUE.search(code.label) and not _NOT_TOLD.search(code.label):
                yield Left(element, "its label says that there is no value", code=code.code)


def is_unexplained(code: MissingCode) -> bool:
    """Whether its label leaves open if there is a value."""
    return not (code.label == WRITTEN or _NOT_TOLD.search(code.label))
