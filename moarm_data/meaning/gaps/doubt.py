"""The chance that a column's blanks are no gaps. `checkpoints/doubt.md` says how it was learned."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

from moarm_data.columns.column import DATE
from moarm_data.meaning.gaps.facts import FactFinder, counts_from_one, with_products
from moarm_data.meaning.gaps.left import Left

ASK_ABOVE = 0.3  # below even, since a question costs a second, and invented values mislead
MOSTLY = 0.7  # a column that is emptier gives too little to go on, whatever its blanks are
SOME, OFTEN = 0.1, 0.2  # shares of the rows that are blank
ALIKE = 0.1  # a difference between two such shares
CLEARLY_TOLD = 0.75  # an AUC
FEWEST_BLANKS = 3  # of fewer, the facts say nothing
WELL_TOLD = 0.5  # the share of the blanks' variance from which a reason names the column that tells
FILE = Path(__file__).with_suffix(".json")


@cache
def shipped_numbers() -> dict[str, Any]:
    numbers: dict[str, Any] = json.loads(FILE.read_bytes())
    return numbers


def doubt(facts: Mapping[str, float], numbers: Mapping[str, Any]) -> float:
    """A logistic regression. No fact counts beyond the range in which its weight was learned."""
    facts = with_products(facts)
    log_odds = numbers["intercept"]
    for name, (weight, low, high) in numbers["facts"].items():
        log_odds += weight * min(max(facts[name], low), high)
    return float(expit(log_odds))


def is_asked(facts: Mapping[str, float], numbers: Mapping[str, Any]) -> bool:
    # Few of the tables have dates that are absent in rows of one kind, as a date of death is.
    is_event = facts["is_date"] and facts["share"] > SOME and facts["told_by_all"] > CLEARLY_TOLD
    if is_event or facts["share"] > MOSTLY:
        return True
    # Where most columns are often empty, one that is no emptier has ordinary gaps.
    is_usual = facts["share"] > OFTEN and abs(facts["excess"]) < ALIKE
    return not is_usual and doubt(facts, numbers) > ASK_ABOVE


def doubtful(finder: FactFinder, element: int, is_open: np.ndarray) -> Left | None:
    """The verdict on the element's blanks in the `is_open` rows, if they may well be no gaps."""
    blanks = int(np.isnan(finder.raw[is_open, element]).sum())
    if not FEWEST_BLANKS <= blanks < is_open.sum():
        return None
    facts, teller = finder.of(element, is_open)
    if not is_asked(facts, shipped_numbers()):
        return None
    columns = finder.schema.elements
    reason = f"it is empty in {blanks:,} of the {is_open.sum():,} rows"
    if facts["share_settled"]:
        reason += " that are left once its other blanks are explained"
    if facts["told_by_one"] > WELL_TOLD:
        reason += f", and {columns[teller].name} mostly tells in which"
    guess = "0" if counts_from_one(facts) else ""
    is_event = columns[element].kind == DATE
    return Left(element, reason, is_answer=is_event, guess=guess, is_asked=True)
