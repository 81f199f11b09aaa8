"""Transforms, supports, and the one distribution that every answer is read from."""

import io

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

from moarm_core import Imputer, make_gaps, read_table
from moarm_core.method.likelihoods import Cells, gaussian
from moarm_core.method.noise import Noise
from moarm_core.shipped import shipped
from moarm_core.tabular.filling.conditional import Conditional
from moarm_data.columns.column import NUMBER, Numeric
from moarm_data.columns.support import Grid, Support
from moarm_data.columns.transforms import Affine, Asinh
from moarm_data.meaning.understanding import understand

WIDE = [-1e9, 1e9]


def normal(transform, support, observed=WIDE, rows=1):
    """A standard normal on the transform's scale."""
    column = Numeric("x", NUMBER, transform, 0, 1, observed, WIDE, WIDE, support.grid)
    cells = Cells(gaussian(torch.zeros(rows, 1), torch.ones(rows, 1)), [])
    return Conditional.truncating([column], [support], cells, np.ones((rows, 1), dtype=bool))


@pytest.mark.parametrize("form", [Affine, Asinh])
def test_a_transform_is_standardised_and_has_its_inverse_and_its_derivative(form):
    raw = np.append(np.random.default_rng(0).lognormal(5, 2, 200), [0, 0, -300])
    transform = form.fit(raw)
    z = transform.forward(raw)
    assert (z.mean(), z.std()) == pytest.approx((0, 1))
    np.testing.assert_allclose(transform.inverse(z), raw, atol=1e-9)
    slopes = (transform.forward(raw + 1e-3) - transform.forward(raw - 1e-3)) / 2e-3
    np.testing.assert_allclose(transform.derivative(raw), slopes, rtol=1e-4)


def test_supports_intersect_and_one_that_would_leave_nothing_is_skipped():
    own = Support(np.zeros(3), np.full(3, 10.0), Grid(0, 1, 0))
    left = own.intersect(Support(np.array([2.5, 11, -5]), np.array([7.5, 12, 0])))
    assert (left.low.tolist(), left.high.tolist()) == ([3, 0, 0], [7, 10, 0])
    assert left.intersect(Support.without([4])).nearest(np.array([4.2, 4.2, 4.2])).tolist() == [
        5,
        5,
        0,
    ]
    assert left.intersect(Support.among([1, 6])).nearest(np.full(3, 2.0)).tolist() == [6, 1, 0]


def test_on_a_log_scale_it_is_a_truncated_lognormal_in_the_columns_own_units():
    transform, rows = Asinh(np.log(2 * 100 / 1e-3), 0.8, 1e-3), 20_000
    logs = stats.truncnorm(np.log(60 / 100) / 0.8, np.log(500 / 100) / 0.8, np.log(100), 0.8)
    cell = normal(transform, Support(60.0, 500.0), rows=rows)
    assert cell.mean[0, 0] == pytest.approx(logs.expect(np.exp), rel=0.005)
    for level in (0.05, 0.5, 0.95):
        assert cell.quantile(level)[0, 0] == pytest.approx(np.exp(logs.ppf(level)), rel=1e-3)
    drawn = cell.sample(Noise.by_position(0, rows))[:, 0]
    assert stats.kstest(np.log(drawn), logs.cdf).statistic < 0.015


def test_a_mean_is_not_at_the_mercy_of_a_tail_beyond_all_known_values():
    transform = Asinh(np.log(2 * 100 / 1e-3), 3.0, 1e-3)
    expected = stats.norm(np.log(100), 3).expect(lambda z: np.exp(np.minimum(z, np.log(2000))))
    mean = normal(transform, Support(0.0), observed=[0.01, 2000]).mean.item()
    assert mean == pytest.approx(expected, rel=0.02)
    assert mean < 100 * np.exp(4.5) / 10


@pytest.mark.parametrize("least", [0, 1])
def test_the_chances_of_all_values_add_up_and_an_end_with_values_takes_its_tail(least):
    values = np.arange(13.0)[:, None]
    cell = normal(Affine(2, 2), Support(0.0, 12.0, Grid(0, 1, 0)), [least, 9], len(values))
    chances, below = np.exp(cell.log_prob(values))[:, 0], stats.norm(2, 2).cdf
    assert chances.sum() == pytest.approx(1)
    first = (below(0.5) - below(-0.5)) / (1 - below(-0.5)) if least else below(0.5)
    assert chances[0] == pytest.approx(first, abs=0.005)


def incomes(side=1, rows=600):
    x, noise = np.random.default_rng(0).normal(size=(2, rows))
    income = np.exp(10.5 + 1.9 * x)
    columns = {
        "income": income,
        "spending": income * np.exp(0.1 * noise - 0.5),
        "age": 40 + 9 * noise,
    }
    return (pd.DataFrame(columns) * [side, side, 1]).round()


def test_amounts_get_a_log_scale_which_is_said_and_a_kind_overrules():
    frame = incomes().assign(
        debt=lambda f: -f["income"], tips=lambda f: f["spending"] * (f["age"] > 40)
    )
    columns = understand(frame, find_rules=False).schema.describe()
    assert columns["scale"].tolist() == ["log", "log", "linear", "log", "log"]
    assert "log scale" in columns.loc["income", "note"]
    told = understand(frame, {"income": "number", "age": "log scale"}, find_rules=False)
    assert told.schema.describe()["scale"].tolist()[:3] == ["linear", "log", "log"]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.slow
def test_small_amounts_get_small_fills_and_narrow_intervals(side):
    truth = incomes(side)
    frame = make_gaps(truth, "mcar", 0.2)
    imputer = Imputer().fit(frame)
    rows = (
        frame["income"].isna()
        & frame["spending"].notna()
        & truth["income"].abs().between(100, 10_000)
    )
    filled, (low, high) = imputer.transform(frame), imputer.interval(frame)
    assert rows.sum() > 15
    assert (filled / truth)["income"][rows].between(0.5, 2).all()
    assert ((high - low) / truth.abs())["income"][rows].median() < 0.7
    for table in (filled, *imputer.sample(frame, 2)):
        nearest = table["income"][frame["income"].isna()].abs()
        assert (nearest <= frame["income"].abs().min()).mean() < 0.03


@pytest.mark.slow
def test_a_limit_far_below_all_known_values_gives_draws_that_spread():
    x, noise = np.random.default_rng(0).normal(size=(2, 300))
    imputer = Imputer().fit(pd.DataFrame({"x": x, "level": 10 + x + noise / 2}).round(2))
    rows = pd.DataFrame({"x": [0.0] * 200, "level": "<2"})
    drawn = imputer.sample(rows, 1)[0]["level"].astype(float)
    low, high = (end["level"].astype(float) for end in imputer.interval(rows))
    assert drawn.between(0, 1.99).all()
    assert drawn.nunique() > 50
    assert 0.83 < drawn.between(low, high).mean() < 0.97


@pytest.mark.parametrize(
    "read",
    [lambda frame: frame, lambda frame: read_table(io.BytesIO(frame.to_csv(index=False).encode()))],
)
@pytest.mark.slow
def test_an_age_that_is_given_as_a_range_is_filled_within_it(brief, read):
    random = np.random.default_rng(0)
    ages = random.integers(18, 90, 300).astype(object)
    ages[:30], ages[30:50], ages[50:60] = "30-39", "65+", "40 – 49"
    frame = read(pd.DataFrame({"age": ages.astype(str), "x": random.normal(size=300).round(2)}))
    imputer = Imputer(group="auto", time="auto").fit(frame)
    assert (imputer.columns_.loc["age", "kind"], imputer.group_) == ("whole number", None)
    for table in (imputer.transform(frame), *imputer.sample(frame, 2)):
        filled = table["age"].astype(float)
        assert filled[:30].between(30, 39).all()
        assert filled[30:50].min() >= 65
        assert filled[50:60].between(40, 49).all()
    assert imputer.posterior(frame[:1], "age").prediction == float(
        imputer.transform(frame)["age"][0]
    )


@pytest.mark.parametrize(
    "labels",
    [
        ["0", "1", "2", "3+"],
        ["18", "19-24", "25-34", "35-44", "45+"],
        [*map(str, range(11, 30)), "30-20"],
    ],
)
def test_bands_and_scales_that_end_in_a_range_stay_categories(labels):
    frame = pd.DataFrame({"answer": labels * 20, "x": np.arange(20 * len(labels)) % 7})
    assert understand(frame).schema.describe().loc["answer", "kind"] == "category"


@pytest.mark.parametrize("point", ["mean", "median"])
@pytest.mark.slow
def test_a_posteriors_prediction_is_the_fill_even_among_two_gaps_in_a_sum(point):
    imputer = Imputer.load(shipped("checkpoints", "survey.moarm")).set_params(point=point)
    frame = read_table(shipped("app", "examples") / "survey.csv")
    (total,) = (rule for rule in imputer.rules_ if " + " in rule)
    names = [name for name in frame if name in total]
    rows = frame[frame[names].isna().sum(axis=1) > 1][:8]
    filled = imputer.transform(rows)
    assert len(rows) == 8
    for label, row in rows.iterrows():
        for name in row[names].index[row[names].isna()]:
            assert imputer.posterior(row, name).prediction == filled.loc[label, name]
