"""Rubin's rules against mice, and the formulas that the command takes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from statsmodels.formula.api import logit, ols

from moarm_core import InputError, pool
from moarm_core.tabular.analysis.estimates import Means, Regression

STORED = Path(__file__).parent


def test_pool_agrees_with_mice_to_six_digits():
    """`mice.R` made both files."""
    tables = [table for _, table in pd.read_csv(STORED / "completed.csv").groupby("imp")]
    ours = pool([ols("y ~ a + b", table).fit() for table in tables])
    theirs = pd.read_csv(STORED / "pooled.csv").set_axis(ours.index)
    assert_frame_equal(ours, theirs, rtol=1e-7, atol=0)


def pairs(between, within=1.154102714):
    spread = np.array([-2, -1, 0, 1, 2]) * (between / 2.5) ** 0.5
    return [(pd.Series({"x": 3 + step}), pd.Series({"x": within})) for step in spread]


def test_the_degrees_of_freedom_and_their_limits():
    row = pool(pairs(0.3341192913), complete_df=23).loc["x"]
    assert [row.se**2, row.df, row.fmi] == pytest.approx([1.555045863, 12.48683, 0.3536785], 1e-6)
    assert pool(pairs(0.3341192913))["df"].item() == pytest.approx(4 / 0.2578336**2, 1e-6)
    assert pool(pairs(0), complete_df=23)["df"].item() == pytest.approx(23 * 24 / 26)
    assert pool(pairs(0, 4))["high"].item() == pytest.approx(3 + 2 * 1.959964)


def test_terms_are_matched_by_name_and_plain_numbers_serve():
    first, second = pd.Series({"a": 1.0, "b": 10.0}), pd.Series({"b": 12.0, "a": 3.0})
    assert pool([(first, first), (second, second)])["estimate"].to_dict() == {"a": 2, "b": 11}
    assert pool([(1, 4), (1, 4)])["se"].item() == 2
    assert pool([([1, 2], np.diag([4, 9]))] * 2)["se"].tolist() == [2, 3]


@pytest.mark.parametrize(
    ("fits", "message"),
    [
        ([(1, 1)], "two fits"),
        (["a", "b"], "Can't pool"),
        ([([1, 2], [1])] * 2, "Can't pool"),
        ([(1, -1), (1, 1)], "negative"),
        ([({"a": 1}, {"a": 1}), ({"b": 1}, {"b": 1})], "Not every fit"),
    ],
)
def test_what_cannot_be_pooled_says_why(fits, message):
    with pytest.raises(InputError, match=message):
        pool(fits)


@pytest.fixture
def birds(penguins):
    return penguins.dropna().rename(columns={"body mass (g)": "mass", "bill depth (mm)": "depth"})


@pytest.mark.parametrize(
    "formula",
    [
        "mass ~ depth * sex + species",
        "log(mass) ~ I(depth**2) + sqrt(depth) + C(year)",
        "mass ~ (depth + year)**2 - 1",
    ],
)
def test_a_formula_gives_what_statsmodels_gives(birds, formula):
    (ours,) = Regression(formula, birds).fits(birds)
    theirs = ols(formula.replace("log", "np.log").replace("sqrt", "np.sqrt"), birds).fit()
    assert np.allclose([ours.params, ours.bse], [theirs.params, theirs.bse])


def test_two_levels_make_it_logistic_and_terms_keep_the_users_words(birds):
    frame = birds.rename(columns={"island": "v1 <b>"})
    question = Regression("sex ~ depth + `v1 <b>`", frame)
    (ours,) = question.fits(frame)
    theirs = logit("male ~ depth + island", birds.assign(male=1 * (birds["sex"] == "male"))).fit()
    assert question.title == "logistic regression of sex = male"
    assert ours.params["v1 <b> = Dream (vs Biscoe)"] == pytest.approx(theirs.params.iloc[1])


def test_a_level_that_the_outcome_does_not_apply_to_is_left_out(birds):
    frame = birds.assign(mass=birds["mass"].mask(birds["species"] == "Adelie"))
    (fit,) = Regression("mass ~ species", frame).fits(frame)
    assert list(fit.params.index) == ["Intercept", "species = Gentoo (vs Chinstrap)"]


def test_each_group_has_its_own_mean_and_variance(birds):
    fits, groups = Means("mass", "species", birds).fits(birds), birds.groupby("species")["mass"]
    assert np.allclose([(f.params.item(), f.bse.item()) for f in fits], groups.agg(["mean", "sem"]))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("mass ~ open('x', 'w')", "Can't read"),
        ("mass ~ exit()", "no function 'exit'"),
        ("mass ~ np.log(depth)", "no function"),
        ("mass ~ I(depth.sum)", "no column"),
        ("mass ~ I(9**9**9)", "Can't read"),
        ("mass ~ `depth`(1)", "Can't make a model"),
        ("mass ~ depth +", "Can't make a model"),
        ("mass ~ log(sex)", "Can't make a model"),
        ("mass ~ detph", "Did you mean 'depth'"),
        ("mass", "with one ~"),
        ("", "with one ~"),
        ("species ~ mass", "two levels"),
        ("mass ~ log(year - 2007)", "not a finite number"),
        ("mass ~ depth + I(2 * depth)", "told apart"),
        ("heavy ~ mass", "perfectly"),
        ("eggs ~ sex", "'female' in every row"),
    ],
)
def test_a_formula_runs_no_code_and_says_what_is_wrong(birds, formula, message):
    frame = birds.assign(
        heavy=birds["mass"] > 4000, eggs=birds["depth"].where(birds["sex"] == "female")
    )
    with pytest.raises(InputError, match=message):
        Regression(formula, frame).fits(frame)
