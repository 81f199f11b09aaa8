"""Gaps whose value stands in another row with the same key."""

import numpy as np
import pandas as pd
import pytest

from moarm_core import Imputer, InputError, make_gaps
from moarm_data.meaning.understanding import understand

SETTLED = [("product", "price"), ("order", "customer"), ("customer", "town")]


@pytest.fixture(scope="module")
def sales():
    random = np.random.default_rng(0)
    order = np.repeat(np.arange(200), random.integers(2, 5, 200))
    customer = random.integers(50, size=200)[order]
    product = random.integers(60, size=len(order))
    truth = pd.DataFrame(
        {
            "order": [f"SO-{5000 + n}" for n in order],
            "customer": [f"C{n:03}" for n in customer],
            "town": random.choice(["Norton", "Weston", "Sutton", "Easton"], 50)[customer],
            "product": [f"P{n:03}" for n in product],
            "price": random.lognormal(3, 1, 60).round(2)[product],
            "quantity": random.integers(1, 7, len(order)),
        }
    )
    return truth, truth.assign(**make_gaps(truth[["customer", "town", "price"]], "mcar", 0.1))


def test_each_key_gives_its_values_and_the_model_keeps_none(brief, sales):
    truth, frame = sales
    saved = Imputer().fit(frame).to_bytes()
    assert not any(mark in saved for mark in (b"SO-5", b"C001", b"P001"))
    imputer = Imputer.load(saved)
    for filled in (imputer.transform(frame), *imputer.sample(frame, 1)):
        for key, name in SETTLED:
            is_known = frame[name].notna().groupby(truth[key]).transform("any")
            is_known &= filled[key].notna()
            assert filled[name][is_known].equals(truth[name][is_known])
    assert len(imputer.suspects(frame)) < 0.05 * len(frame)


def test_a_given_rule_copies_only_what_agrees_and_is_not_left(brief, sales):
    frame = sales[1].copy()
    first = frame.dropna().iloc[0]
    rows = pd.DataFrame([first] * 5).reset_index(drop=True)
    rows["order"] = ["A", "A", "B", "B", "B"]
    rows["customer"] = ["C001", None, "C001", "C002", None]
    said = {"rules": ["customer copied within order"], "find_rules": False, "group": None}
    filled = Imputer(**said).fit(frame).transform(rows)
    assert filled["customer"].fillna("").tolist() == ["C001", "C001", "C001", "C002", ""]
    left = Imputer(**said, leave=["customer"]).fit(frame).transform(rows)
    assert left["customer"].isna().sum() == 2


def copied(frame, group="auto"):
    rules = understand(frame, group=group).rules
    return [str(rule) for rule in rules if "copied" in rule]


def test_no_key_is_found_for_rows_by_themselves_or_for_a_price_that_changes(sales):
    frame = sales[1][["product", "price", "quantity"]]
    assert not copied(sales[1], group=None)
    later = np.arange(len(frame)) > len(frame) / 2
    assert not copied(frame.assign(price=frame["price"] + later))


@pytest.mark.parametrize(
    ("rule", "message"),
    [("twon copied within customer", "twon"), ("town copied within town", "twice")],
)
def test_a_rule_that_cannot_copy_says_why(sales, rule, message):
    with pytest.raises(InputError, match=message):
        understand(sales[1], rules=[rule])
