"""Columns that are computed from others. With `brief`, only the rules can make a result right."""

import numpy as np
import pandas as pd
import pytest

from moarm_core import Imputer, make_gaps
from moarm_data.meaning.understanding import understand


def inputs(rows=400):
    random = np.random.default_rng(0)
    cm = random.normal(170, 9, rows).round()
    columns = {
        "cm": cm,
        "kg": (cm**2 * random.lognormal(3.2, 0.15, rows) / 1e4).round(1),
        "price": random.lognormal(3, 0.7, rows).round(2),
        "quantity": random.integers(1, 40, rows),
        "people": (people := random.lognormal(10, 1.5, rows).round()),
        "later": (people * random.lognormal(0.02, 0.05, rows)).round(),
        "cases": random.poisson(people / 50) + 1,
        "won": random.integers(1, 60, rows),
        "lost": random.integers(1, 60, rows),
    }
    items = (random.normal(3, 0.9, (5, rows)) + random.normal(0, 0.7, rows)).round().clip(1, 5)
    return pd.DataFrame(columns | {f"q{n}": item for n, item in enumerate(items, 1)})


DERIVED = {
    "10000 * kg / cm ** 2": 1,
    "price * quantity": 2,
    "1000 * cases / people": 2,
    "100 * (later / people - 1)": 1,
    "won / (won + lost)": 3,
    "log(people)": 4,
    "log(1 + cases)": 4,
    "log(price) / log(10)": 3,
    "cm ** 2": 0,
    "2.205 * kg": 1,
    "(q1 + q2 + q3 + q4 + q5) / 5": 1,
}


def versions(imputer, frame):
    return [imputer.transform(frame), *imputer.sample(frame, 2)]


@pytest.mark.parametrize("formula", DERIVED)
@pytest.mark.slow
def test_a_derived_column_is_found_and_holds_to_its_rounding(brief, formula):
    truth = inputs().assign(y=lambda f: f.eval(formula).round(DERIVED[formula]))
    frame = make_gaps(truth, "mcar", 0.15)
    imputer = Imputer().fit(frame)
    assert [rule for rule in imputer.rules_ if " = " in rule] == [f"y = {formula}"]
    for version in versions(imputer, frame):
        assert version.eval(f"abs(y - ({formula}))").max() <= 0.502 * 10.0 ** -DERIVED[formula]


def test_a_few_mistyped_values_do_not_hide_a_product():
    frame = inputs().eval("y = price * quantity").round(2)
    frame.loc[:5, "y"] *= 10
    assert "y = price * quantity" in understand(frame).rules


def test_of_relations_that_say_the_same_the_fewest_are_kept():
    frame = inputs()[["people", "later", "price"]].rename(columns={"price": "area"})
    formulas = {"first": "people / area", "second": "later / area", "change": "later / people - 1"}
    frame = frame.assign(**{name: frame.eval(text).round(4) for name, text in formulas.items()})
    found = {rule for rule in understand(frame).rules if " = " in rule}
    assert found == {f"{name} = {text}" for name, text in formulas.items()}


def short_floats(values):
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.trunc(fraction * 2**13) / 2**13, exponent)


@pytest.mark.parametrize("stored", [lambda values: values.astype(np.float32), short_floats])
def test_a_sum_of_numbers_that_were_stored_with_few_bits(stored):
    a, b = np.random.default_rng(0).lognormal(0.5, 0.3, (2, 300))
    frame = pd.DataFrame(stored(np.column_stack([a, b, a + b])), columns=["a", "b", "c"])
    assert understand(frame.astype(float)).rules == ["c = a + b"]


def test_a_term_that_is_nearly_always_0_belongs_to_its_sum():
    frame = inputs(120)[["won", "lost", "quantity"]].assign(rare=[3, 7, 2, 9, 5, 4, 8] + [0] * 113)
    assert "y = won + lost + quantity + rare" in understand(frame.assign(y=frame.sum(axis=1))).rules


def test_smooth_curves_and_shifted_years_are_no_products():
    random = np.random.default_rng(0)
    waves = np.cos(
        np.outer(random.uniform(0.5, 1, 200), np.arange(12) / 30) + random.random((200, 1))
    )
    frame = pd.DataFrame((3 + waves).round(5)).add_prefix("v")
    frame["date"] = random.uniform(2000, 2030, 200).round(2)
    assert [
        rule for rule in understand(frame.assign(year=frame["date"] // 1)).rules if " = " in rule
    ] == []


@pytest.mark.parametrize(
    "rule",
    ["y = kg / (cm / 100) ** 2", "sqrt(kg / y) = cm / 100", "exp(log(kg) - 2 * log(cm)) * 1e4 = y"],
)
def test_typed_arithmetic_is_obeyed_however_it_is_written(brief, rule):
    frame = make_gaps(inputs()[["kg", "cm"]].eval("y = kg / (cm / 100) ** 2").round(1), "mcar", 0.3)
    for version in versions(Imputer(rules=[rule], find_rules=False).fit(frame), frame):
        assert version.eval("abs(y - kg / (cm / 100) ** 2)").max() < 0.3


def test_an_age_agrees_with_its_band_even_where_both_are_gaps(brief):
    def band(age):
        return pd.cut(age, [0, 24, 34, 64, 200], labels=["18-24", "25-34", "35-64", "65+"]).astype(
            str
        )

    age = pd.Series(np.random.default_rng(0).integers(18, 90, 400))
    frame = make_gaps(
        pd.DataFrame({"age": age, "band": band(age), "kg": inputs()["kg"]}), "mcar", 0.3
    )
    imputer = Imputer().fit(frame)
    assert 'age >= 25 and age < 35 if band = "25-34"' in imputer.rules_[0]
    for version in versions(imputer, frame):
        assert (band(version["age"]) == version["band"]).all()


@pytest.mark.parametrize("apart", [2, 4, 9])
def test_groups_that_merely_differ_are_no_bands(apart):
    random = np.random.default_rng(apart)
    kind = random.integers(2, size=300)
    frame = pd.DataFrame(
        {"kind": np.array(["a", "b"])[kind], "size": random.normal(20 + apart * kind)}
    )
    assert understand(frame.round(2)).rules == []


@pytest.mark.parametrize("names", [["area", "hull", "share"], ["share", "hull", "area"]])
def test_a_nearly_constant_factor_does_not_take_up_the_others_errors(brief, names):
    hull, share = np.random.default_rng(0).normal([50, 0.98], [8, 0.002], (300, 2)).T
    frame = pd.DataFrame({"area": hull * share, "hull": hull, "share": share})[names]
    imputer = Imputer(rules=["area = hull * share"]).fit(frame)
    (drawn,) = imputer.sample(frame.assign(hull=np.nan, share=np.nan), 1)
    assert drawn["share"].std() < 0.004


def test_two_equations_that_nearly_repeat_each_other_do_not_lead_far_away(brief):
    random = np.random.default_rng(0)
    area, solidity = random.integers(20_000, 90_000, 300), random.normal(0.987, 0.003, 300)
    hull = (area / solidity).round()
    truth = pd.DataFrame({"area": area, "width": (4 * area / np.pi) ** 0.5, "hull": hull})
    truth["solidity"] = area / hull
    rules = ["hull = area / solidity", "solidity = 0.7853982 * width ** 2 / hull"]
    imputer = Imputer(rules=rules, find_rules=False, round_values=False).fit(truth)
    filled = imputer.transform(truth.assign(hull=np.nan, solidity=np.nan))
    assert (filled["solidity"] - truth["solidity"]).abs().max() < 0.05


def test_the_interval_of_a_computed_cell_allows_for_rounding(brief):
    a, b = np.random.default_rng(0).uniform(5, 9, (2, 300))
    truth = pd.DataFrame({"a": a, "b": b, "c": a * b}).round(2)
    frame = truth.assign(c=truth["c"].mask(truth.index % 3 == 0))
    low, high = Imputer().fit(frame).interval(frame)
    assert truth["c"].between(low["c"], high["c"])[::3].mean() > 0.85
    assert (high["c"] - low["c"]).max() < 0.25
