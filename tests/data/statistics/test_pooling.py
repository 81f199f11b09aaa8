"""Rubin's rules against mice, and what `pool` reads from statsmodels' results."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from statsmodels.formula.api import mixedlm, mnlogit, ols, phreg

from moarm_core import InputError, pool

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
def trials():
    return [table for _, table in pd.read_csv(STORED / "trial.csv").groupby(".imp")][:2]


def test_a_clustered_fit_has_the_degrees_of_freedom_of_its_clusters(trials):
    fits = [ols("y ~ x", t).fit(cov_type="cluster", cov_kwds={"groups": t.id % 6}) for t in trials]
    assert_frame_equal(pool(fits), pool(fits, complete_df=5))


def test_terms_of_cox_and_multinomial_models_have_their_names(trials):
    fits = [phreg("time ~ x + visit", t, status=t["status"] == 2).fit() for t in trials]
    assert [*pool(fits).index] == ["x", "visit"]
    assert_frame_equal(pool(fits), pool(fits, complete_df=(trials[0]["status"] == 2).sum() - 2))
    fits = [mnlogit("code ~ x", t.assign(code=t["status"] * 5 + 5)).fit(disp=0) for t in trials]
    assert [*pool(fits).index] == ["10: Intercept", "10: x", "15: Intercept", "15: x"]


def test_a_mixed_model_gives_its_variance_and_counts_its_groups(trials):
    fits = [mixedlm("y ~ arm", t, groups=t["id"]).fit() for t in trials]
    found, variance = pool(fits), np.mean([fit.cov_re.iloc[0, 0] for fit in fits])
    assert found["estimate"]["Group Var"] == pytest.approx(variance)
    assert_frame_equal(found, pool(fits, complete_df=24 - 3))
