"""Shares of long sums, sums with weights, and questions whose options are sentences."""

import numpy as np
import pandas as pd
import pytest

from moarm_core import Imputer, make_gaps
from moarm_data.meaning.understanding import understand

ITEMS = [f"q{n}" for n in range(18)]


def inputs(rows=300):
    random = np.random.default_rng(0)
    amounts = random.lognormal(3, 0.7, (rows, 6)).round(1) * (random.random((rows, 6)) > 0.1)
    frame = pd.DataFrame(amounts, columns=[*"abcdef"])
    frame[["wins", "draws"]] = random.integers(0, 30, (rows, 2))
    frame[["early", "late"]] = random.lognormal(7, 0.8, (rows, 2)).round()
    frame[ITEMS] = (random.normal(3, 1, (rows, 1)) + random.normal(size=(rows, 18))).round()
    return frame


def equations(frame):
    return [str(r) for r in understand(frame).rules if " = " in r and " if " not in r]


@pytest.mark.parametrize(
    ("formula", "decimals"),
    [
        ("a / (a + b + c + d + e + f)", 6),
        ("100 * b / (a + b + c)", 1),
        ("3 * wins + draws", 0),
        ("0.1 * a + 0.1 * c - 0.1 * b", 2),
        ("1.8 * a + 32", 1),
        ("0.1 * a + 4 * log(late) - 4 * log(early)", 1),
        (" + ".join(ITEMS[:16]) + " + 12 - q16 - q17", 0),
    ],
)
def test_a_formula_is_found_as_it_would_be_written(formula, decimals):
    frame = inputs()
    frame["y"] = frame.eval(formula).round(decimals)
    assert equations(make_gaps(frame, "mcar", 0.03)) == [f"y = {formula}"]


def test_a_close_fit_is_no_formula():
    frame = inputs()
    noise = np.random.default_rng(1).normal(0, 0.5, len(frame))
    assert not equations(frame.assign(y=(frame.eval("3 * a + 2 * b") + noise).round(1)))


def test_a_stray_decimal_does_not_hide_a_ratio():
    random = np.random.default_rng(0)
    amount, rate = random.normal(110, 25, 400), random.normal(1, 0.15, 400)
    frame = pd.DataFrame({"amount": amount.round(), "rate": rate.round(2)})
    frame["index"] = (amount / rate).round()
    frame.loc[0, "rate"] = rate[0].round(3) + 0.0004
    assert len(equations(frame)) == 1


def test_shares_and_their_parts_agree_where_all_are_gaps(brief):
    frame = inputs()[[*"abcdef", "wins"]]
    frame[["of_a", "of_b"]] = frame[["a", "b"]].div(frame[[*"abcdef"]].sum(axis=1), axis=0).round(5)
    frame.loc[:19, frame.columns != "wins"] = np.nan
    filled = Imputer(not_applicable="fill").fit_transform(frame)[:20]
    assert np.allclose(filled["of_a"], filled.eval("a / (a + b + c + d + e + f)"), atol=1e-4)


@pytest.mark.parametrize("name", ["use", "how often you leave comments"])
def test_long_options_are_a_category_though_some_are_rare(name):
    options = [f"I use it {how} at work" for how in ("daily", "weekly", "seldom", "never", "only")]
    frame = pd.DataFrame({name: np.repeat(options, [100, 60, 38, 1, 1]), "x": np.arange(200) % 7})
    assert understand(frame).schema.columns[0].kind == "category"
    frame[name] = [f"{text}, {n * (n > 60)}" for n, text in enumerate(frame[name])]
    assert understand(frame).schema.columns[0].kind == "passed through"
