"""What holds of every table: drawn here with rules, limits, skew and panels, from three rows up."""

import os

import numpy as np
import pandas as pd
import pytest

from moarm_core import Imputer, InputError
from moarm_data.columns.values import gaps_in

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning"),
]
SEEDS = range(int(os.environ.get("MOARM_TABLES", 15)))


def draw_table(seed):
    """A frame with gaps, its rules with a check of each, and the Imputer's other arguments."""
    random = np.random.default_rng(seed)
    count, size = (3, 5, 12, 40, 150)[seed % 5], (1, 1e40, 1e-12)[seed % 3]
    x, y = random.normal(size=(2, count))
    start = pd.Timestamp(("1680-01-01", "2020-01-01")[seed // 2 % 2]).as_unit("s")
    a, b = random.lognormal(3, 1.2, (2, count)).round(2)
    smokes, age, cm = (
        random.random(count) < 0.5,
        random.integers(18, 90, count),
        (170 + 9 * y).round(),
    )
    kg = (70 + 9 * x + 5 * y).round(1)
    parts = [
        ({"a": a, "b": b, "total": (a + b).round(2)}, "total = a + b", "abs(total - a - b) < 1e-6"),
        (
            {"kg": kg, "cm": cm, "bmi": (1e4 * kg / cm**2).round(2)},
            "bmi = kg / (cm / 100) ** 2",
            "abs(bmi - 1e4 * kg / cm ** 2) < 0.051",
        ),
        ({"low": age, "high": age + random.poisson(9, count)}, "low <= high", "low <= high"),
        (
            {"share": (100 * random.beta(5, 1, count)).round(1)},
            "0 <= share <= 100",
            "0 <= share <= 100",
        ),
        (
            {
                "smokes": np.where(smokes, "yes", "no"),
                "packs": smokes * (1 + random.poisson(9, count)),
            },
            "packs = 0 if smokes = no",
            "smokes == 'yes' or packs == 0",
        ),
        (
            {"works": smokes * 1, "hours": np.where(smokes, age // 2, np.nan)},
            "hours only if works = 1",
            "(works == 1) == hours.notna()",
        ),
    ]
    parts = [part for part in parts if random.random() < 0.5]
    frame = pd.DataFrame({name: own for columns, *_ in parts for name, own in columns.items()})
    frame = frame.reindex(range(count)).assign(
        x=size * x,
        amount=size * np.exp(2 * (x + y)),
        score=(3 + x).round().clip(1, 5),
        day=start + pd.to_timedelta(random.integers(30_000, size=count), "D").as_unit("s"),
    )
    frame = frame.mask((random.random(frame.shape) < 0.25) & (np.arange(count) > 1)[:, None])
    level = (12 + 3 * y).round(2)
    frame["level"] = np.where((level < 10) & (np.arange(count) > 1), "<10", level.astype(object))
    arguments = {
        "point": ("mean", "median")[seed % 2],
        "not_applicable": "keep",
        "find_rules": seed % 4 == 0,
    }
    arguments["mechanism"] = ("ignorable", "ignorable", "self-masking")[seed // 3 % 3]
    if seed % 4 == 3:
        frame = frame.assign(who=np.arange(count) // 4, visit=np.arange(count) % 4)
        arguments |= {"group": "who", "time": "visit"}
    return frame, {rule: check for _, rule, check in parts}, arguments


@pytest.fixture(params=SEEDS)
def table(request, brief):
    frame, rules, arguments = draw_table(request.param)
    if "hours" in frame and frame["hours"].isna().all():  # no rule can name an empty column
        del rules["hours only if works = 1"]
    imputer = Imputer(rules=list(rules), **arguments).fit(frame)
    # Every blank here is a gap, and that is the answer to any question about them.
    modelled = imputer.columns_.index[imputer.columns_["kind"] != "passed through"]
    left = imputer.gaps_.index[imputer.gaps_["left"] > 0].intersection(modelled)
    if len(left):
        imputer.set_params(fill=["empty rows", *left.drop("hours", errors="ignore")])
    return frame, rules, imputer


def test_what_holds_of_every_table(table):
    frame, rules, imputer = table
    filled, samples = imputer.transform(frame), imputer.sample(frame, 3)
    modelled = imputer.columns_.index[imputer.columns_["kind"] != "passed through"]
    is_limit = frame["level"].eq("<10") & (imputer.columns_.loc["level", "kind"] != "category")
    for version in (filled, *samples):
        assert version[modelled.drop("hours", errors="ignore")].notna().all().all()
        assert np.isfinite(version[["x", "amount"]]).all().all()
        assert (version["level"][is_limit].astype(float) < 10).all()
        for check in rules.values():
            assert version.eval(check, engine="python").all(), check
    assert_alone_as_in_a_batch(frame, imputer, filled)
    assert_samples_fit_intervals(frame, imputer)
    if not imputer.group_:
        assert_fills_are_posteriors(frame, imputer, filled)


def assert_alone_as_in_a_batch(frame, imputer, filled):
    units = frame["who"] if imputer.group_ else frame.index.to_series()
    for unit in units.unique()[-4:]:
        alone = imputer.transform(frame[units == unit])
        for name, column in alone.items():
            assert column.tolist() == same_as(filled[name][units == unit], frame[name])


def same_as(values, known):
    """To a millionth of the column's spread: the last bit of a single float varies by processor."""
    if known.dtype.kind != "f":
        return [pytest.approx(value) if isinstance(value, float) else value for value in values]
    return pytest.approx(list(values), rel=1e-6, abs=1e-6 * known.std(ddof=0), nan_ok=True)


def assert_fills_are_posteriors(frame, imputer, filled):
    gaps = gaps_in(frame).assign(level=frame["level"] != filled["level"]) & filled.notna()
    tied = {name for name in frame for rule in imputer.rules_ if name in rule}
    for row, name in gaps.stack().loc[lambda is_gap: is_gap].index[-10:]:
        posterior = imputer.posterior(frame.loc[[row]], name)
        assert [posterior.prediction] == same_as([filled.loc[row, name]], frame[name])
        assert posterior.probabilities.sum() == pytest.approx(1, abs=1e-4)
        if imputer.point == "median" and posterior.interval and name not in tied:
            assert posterior.interval[0] <= posterior.prediction <= posterior.interval[1]


def assert_samples_fit_intervals(frame, imputer):
    """For a row's only gap, a draw and an interval come from the very same conditional."""
    (whole,) = imputer.sample(frame, 1)
    for name in imputer.interval(frame)[0]:
        if name in ("who", "visit"):
            continue
        rows = whole.iloc[[-1] * 400].assign(**{name: np.nan}).reset_index(drop=True)
        rows = rows.assign(who=np.arange(400)) if imputer.group_ else rows
        (drawn,), (low, high) = imputer.sample(rows, 1), imputer.interval(rows)
        if name == "hours" and drawn[name].isna().all():
            assert (drawn["works"] == 0).all()
            continue
        share = drawn[name].between(low[name], high[name]).mean()
        assert 0.85 < share <= (0.95 if drawn[name].nunique() > 380 else 1), name


def test_an_empty_or_a_one_row_table_is_filled_or_refused(brief):
    frame, rules, arguments = draw_table(4)
    imputer = Imputer(rules=list(rules), **arguments).fit(frame)
    for rows in (frame[:0], frame[:1], frame[2:3]):
        for result in (imputer.transform(rows), *imputer.sample(rows, 1), *imputer.interval(rows)):
            assert len(result) == len(rows)
    assert len(Imputer().fit_transform(frame[:1])) == 1
    with pytest.raises(InputError, match="no rows"):
        Imputer().fit(frame[:0])
