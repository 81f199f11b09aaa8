"""Sums, orders, groups and bounds. With `brief`, only the rules can make a result right."""

import numpy as np
import pandas as pd
import pytest
from known import gaussian_frame, rows_with
from pandas.testing import assert_frame_equal
from scipy import stats

from benchmarks.rules import PLANTED, planted
from moarm_core import Imputer, InputError, make_gaps
from moarm_data.errors import collect_warnings
from moarm_data.meaning.understanding import understand


def versions(imputer, frame):
    return [imputer.transform(frame), imputer.transform(frame, draws=3), *imputer.sample(frame, 3)]


def budgets(rows=500, size=1):
    parts = np.random.default_rng(0).lognormal([5, 6, 2], 0.8, (rows, 3)) * size
    frame = pd.DataFrame(parts.round(2), columns=["a", "b", "c"])
    return frame.assign(total=frame.sum(axis=1).round(2))


@pytest.mark.parametrize("size", [1, 1e6])
@pytest.mark.parametrize("mechanism", ["ignorable", "mnar"])
@pytest.mark.slow
def test_a_total_adds_up_to_the_cent(brief, mechanism, size):
    truth = budgets(size=size)
    frame = make_gaps(truth, "mcar", 0.25)
    imputer = Imputer(mechanism=mechanism).fit(frame)
    assert imputer.rules_ == ["total = a + b + c"]
    frame, truth = frame[:100], truth[:100]
    single = frame.isna().sum(axis=1) == 1
    for version in versions(imputer, frame):
        assert np.abs(version.eval("total - a - b - c")).max() < 1e-4
        assert (version >= 0).all().all()
        assert_frame_equal(version[single], truth[single], check_exact=True)
    for end in imputer.interval(frame):
        assert_frame_equal(end[single], truth[single], check_exact=True)
        assert (end["a"] <= frame["total"].fillna(np.inf)).all()


def test_mistyped_totals_are_reported_and_left(brief):
    frame = make_gaps(budgets(), "mcar", 0.1)
    wrong = frame.dropna().index[:3]
    frame.loc[wrong, "total"] *= [10, 0.5, 1.01]
    with pytest.warns(
        UserWarning, match=f"'total = a \\+ b \\+ c' in 3 rows, at index '{wrong[0]}'"
    ):
        filled = Imputer().fit_transform(frame)
    assert filled.index[np.abs(filled.eval("total - a - b - c")) > 1e-6].equals(wrong)
    assert_frame_equal(filled.mask(frame.isna()), frame)


def test_a_found_formula_gives_way_to_a_typing_error_and_a_given_one_does_not(brief):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal([75, 1.7], [10, 0.08], (200, 2)), columns=["kg", "m"])
    frame = frame.round(2).eval("bmi = kg / m ** 2").round(2)
    frame.loc[:20, "bmi"] = np.nan
    imputer = Imputer().fit(frame)
    with collect_warnings() as said:
        imputer.transform(frame)
        assert not said
        frame.loc[3, ["kg", "m"]] = 80, 0.8
        filled = imputer.transform(frame)
    assert "'m = 0.8'" in " ".join(said)
    assert filled.loc[3, "m"] == 0.8
    for version in (filled, *imputer.sample(frame, 3), *imputer.interval(frame)):
        assert 10 < version.loc[3, "bmi"] < 50
    given = Imputer(rules=["bmi = kg / m ** 2"]).fit_transform(frame)
    assert given.loc[3, "bmi"] == pytest.approx(125, abs=1.5)


def test_a_typing_error_in_a_part_does_not_reach_its_total(brief):
    frame = pd.DataFrame(np.random.default_rng(0).integers(200, 400, (200, 3)), columns=[*"abc"])
    frame = frame.astype(float).eval("total = a + b + c")
    frame.loc[7, ["a", "total"]] = 3100, np.nan
    assert 600 < Imputer().fit_transform(frame).loc[7, "total"] < 1300


def test_an_exact_sum_beats_a_guessed_bound_in_larger_rows(brief):
    def sales(count, low, high):
        parts = np.random.default_rng(count).integers(low, high, (count, 3)).astype(float)
        return pd.DataFrame(parts, columns=["north", "south", "web"]).eval(
            "total = north + south + web"
        )

    imputer, later = Imputer().fit(sales(400, 20, 101)), sales(30, 110, 150)
    assert "0 <= north <= 100" in imputer.rules_
    for name in ("north", "total"):
        assert imputer.transform(later.assign(**{name: np.nan})).equals(later)


@pytest.mark.slow
def test_running_totals_have_orders_and_a_spectrum_has_none():
    random = np.random.default_rng(0)
    level, along = random.uniform(10, 30, (200, 1)), np.linspace(0, 1, 30)
    totals = level + random.exponential(0.05, (200, 30)).cumsum(1)
    curves = level + np.sin(5 * along) + random.normal(0, 0.5, (200, 1)) * along
    rising, crossing = (
        understand(pd.DataFrame(values + random.normal(0, 1e-4, values.shape)).add_prefix("x"))
        for values in (totals, curves)
    )
    assert {f"x{n} <= x{n + 1}" for n in range(29)} <= set(rising.rules)
    assert not [rule for rule in crossing.rules if "<=" in rule]


def test_a_sum_and_a_difference_together_determine_both_terms(brief):
    truth = budgets()[["a", "b"]].eval("s = a + b").eval("d = a - b").round(2)
    imputer = Imputer(rules=["s = a + b", "d = a - b"]).fit(truth)
    for version in versions(imputer, truth.assign(a=np.nan, b=np.nan)):
        assert_frame_equal(version, truth)


def test_shares_that_were_rounded_one_by_one_still_add_up():
    shares = np.random.default_rng(0).dirichlet([2, 3, 5], 300) * 100
    (rule,) = understand(pd.DataFrame(shares.round(1), columns=["a", "b", "c"])).rules
    assert (rule, rule.evidence) == (
        "a + b + c = 100",
        "holds in 300 of the 300 rows that can tell",
    )


@pytest.mark.parametrize("spell", [lambda on: on * 1.0, lambda on: np.where(on, "yes", "no")])
@pytest.mark.slow
def test_exactly_one_switch_is_on_and_it_is_the_likeliest(spell):
    random = np.random.default_rng(0)
    mode = random.choice(3, 400, p=[0.27, 0.46, 0.27])
    frame = pd.DataFrame(spell(mode[:, None] == np.arange(3)), columns=["walk", "bus", "car"])
    frame[:90] = None
    frame = make_gaps(frame, "mcar", 0.05).assign(x=1.5)
    imputer, on = Imputer().fit(frame), spell(np.array(True))
    assert imputer.rules_ == ["one of walk, bus, car"]
    for version in versions(imputer, frame):
        assert ((version == on).sum(axis=1) == 1).all()
    assert (imputer.transform(frame)["bus"][:90] == on).all()


@pytest.mark.slow
def test_spans_between_dates_look_like_the_known_ones():
    random = np.random.default_rng(0)
    start = pd.Timestamp("2018-01-01") + pd.to_timedelta(random.integers(2000, size=600), "D")
    truth = pd.DataFrame(
        {"start": start, "end": start + pd.to_timedelta(random.poisson(4, 600), "D")}
    )
    frame = make_gaps(truth.assign(x=random.normal(size=600)), "mcar", 0.15)
    imputer, gaps = Imputer().fit(frame), frame[["start", "end"]].isna().any(axis=1)
    assert imputer.rules_ == ["start <= end"]
    later = frame.assign(start=frame["start"] + pd.Timedelta(days=900), end=pd.NaT)
    best, drawn, ahead = (
        (table["end"] - table["start"]).dt.days[gaps]
        for table in (
            imputer.transform(frame),
            imputer.sample(frame, 1)[0],
            imputer.transform(later),
        )
    )
    assert best.between(2, 7).all()
    assert ahead.between(1, 9).all()
    assert drawn.min() >= 0
    assert (drawn.mean(), drawn.std()) == pytest.approx((4, 2), abs=0.7)


def test_percentages_stay_within_100(brief):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"x": random.normal(size=400), "done": 100 * random.beta(9, 1, 400)})
    frame = make_gaps(frame.round(2), "mcar", 0.2)
    imputer = Imputer().fit(frame)
    for version in (*versions(imputer, frame), *imputer.interval(frame, 0.999)):
        assert version["done"].between(0, 100).all()
    assert imputer.posterior({}, "done").probabilities.index.max() <= 100


@pytest.mark.slow
def test_a_limited_cell_is_drawn_from_the_truncated_distribution():
    frame = gaussian_frame(1000)[["a", "noise"]]
    with pytest.warns(UserWarning, match="break"):
        imputer = Imputer(round_values=False, rules=["a >= 0.5"]).fit(frame)
    rows, exact = rows_with({"noise": 0.0}, 3000)[["a", "noise"]], stats.truncnorm(0.5, np.inf)
    drawn = imputer.sample(rows, 1)[0]["a"]
    assert drawn.min() >= 0.5
    assert stats.kstest(drawn, exact.cdf).statistic < 0.08
    assert imputer.transform(rows[:1])["a"].item() == pytest.approx(exact.mean(), abs=0.1)
    ends = [end["a"].item() for end in imputer.interval(rows[:1])]
    assert ends == pytest.approx(exact.interval(0.9), rel=0.12)
    assert imputer.posterior({"noise": 0}, "a").probabilities.index.min() >= 0.5


def test_months_agree_with_years(brief):
    months = np.random.default_rng(0).integers(12, 900, 400)
    frame = make_gaps(pd.DataFrame({"years": months // 12, "months": months}), "mcar", 0.2)
    for version in versions(Imputer().fit(frame), frame):
        assert (version["months"] // 12 == version["years"]).all()


@pytest.mark.slow
def test_all_planted_rules_are_found_and_can_be_passed_back(brief):
    frame = make_gaps(planted(1000, 0), "mcar", 0.1)
    found = Imputer(not_applicable="keep").fit(frame)
    assert len(found.rules_) == len(PLANTED)
    assert set(PLANTED.values()) - set(found.rules_) == {"net = gross - tax"}
    given = Imputer(not_applicable="keep", rules=found.rules_, find_rules=False).fit(frame)
    assert not any(rule.found for rule in given.rules_)
    assert_frame_equal(given.transform(frame), found.transform(frame))
    assert_frame_equal(found.transform(frame[7:8]), found.transform(frame)[7:8])


@pytest.mark.parametrize("rows", [15, 60, 2000])
def test_chance_gives_no_rule(rows):
    random = np.random.default_rng(rows)
    normal = random.normal(size=(rows, 12)) + random.normal(size=(rows, 1)) + np.arange(12)
    parts = (
        normal.round(1),
        random.integers(2, size=(rows, 8)),
        random.poisson(np.arange(1, 9) / 3, (rows, 8)),
    )
    frame = pd.DataFrame(np.hstack(parts)).add_prefix("c")
    assert understand(make_gaps(frame, "mcar", 0.2)).rules == []


ODD = pd.DataFrame(
    {
        "net pay": [1.5, 2.5, 4.0, 8.0],
        "a`b": [1, 2, 3, 5],
        7: [2, 4, 6, 9],
        "in": ["x y", 'q"', "x y", "20-29"],
        "day": pd.to_datetime(["2020-01-01", "2020-02-01", "2021-01-01", "2022-01-01"]),
        "on": [0, 1, 0, 1],
        "off": [1, 0, 1, 0],
        "km/h": [90, 120, 180, 210],
    }
)


@pytest.mark.parametrize(
    ("text", "broken"),
    [
        ("2 < `net pay` ≤ 4", [0, 3]),
        ("`7` == 2 * `a``b`", [3]),
        ("-`7` + 1e1 > `a``b` - 0.5", [3]),
        ("day >= 2020-02-01", [0]),
        ('`net pay`, day ONLY IF `in` in (x y, "q""") and `7` != 4', [1, 3]),
        ("`7` only if `in` = 20-29", [0, 1, 2]),
        ("`7` only if day < 2020-06-01 and `net pay` > -1", [2, 3]),
        ("one of on, off", []),
        ("km/h <= 200", [3]),
        ("km/h/2 <= `7` ^ 2 + 50", [2]),
        ("`net pay` >= sqrt(`7`) * exp(log(`a``b`) / 2)", [1, 2]),
        ("-`a``b` ** 2 < -2 ** 2 * (1 + on / 4)", [0, 1]),
    ],
)
def test_what_a_rule_can_say(text, broken):
    structure = understand(ODD, rules=[text], find_rules=False)
    rows = structure.schema.read(ODD)
    assert np.flatnonzero(structure.rules[0].broken(rows.raw, rows.places)).tolist() == broken


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (["__import__('os').getcwd() > 0"], "one of the functions log, exp and sqrt"),
        (["net pay > 0"], "backticks: `net pay`"),
        (["`net pai` > 0"], "Did you mean 'net pay'"),
        (["1 < 2"], "must compare columns"),
        (["on < 1e999"], "finite"),
        (["on >"], "Expected a column's name at the end"),
        (["on ** > 1"], "Expected"),
        (["(on + 1 > 1"], "closing bracket"),
        (["on < 1 / 0"], "finite"),
        (["day * on > 1"], "date with a number"),
        (["(" * 500 + "on" + ")" * 500 + " > 1"], "too many"),
        (["`on > 1"], "Expected"),
        ([""], "Expected"),
        ([3], "line of text"),
        (["`in` < on"], "is a category"),
        (["day > 5"], "date with a number"),
        (["on only if `in` = z"], "Give one of"),
        (["on only if `in` = x or y"], r"in \(a, b\)"),
        (["one of on, `7`"], "not a switch"),
        (["`7` > 5", "on < 9", "`7` <= 5"], "'`7` > 5', '`7` <= 5' contradict each other"),
        (["`7` < on", "on < off", "off <= `7`"], "contradict each other"),
        (["`7` = on + off", "on >= 1", "off >= 1", "`7` <= 1"], "contradict each other"),
        (["one of on, off", "on + off = 2"], "contradict each other"),
        (["on only if off = 1", "off only if on = 1"], "contradict each other"),
        (["on only if `7` > 4 and `7` < 3"], "contradicts itself"),
        (["9 <= on <= 1"], "contradicts itself"),
    ],
)
@pytest.mark.slow
def test_a_rule_that_cannot_be_used_says_why(rules, message):
    with pytest.raises(InputError, match=message):
        Imputer(rules=rules).fit(ODD)


def banded(rows=400):
    """A band with its midpoint and a coarser name, and an age at an event beside the age."""
    random = np.random.default_rng(0)
    band, age = random.integers(6, size=rows), random.integers(20, 80, rows)
    columns = {
        "band": np.array(["0-9", "10-19", "20-29", "30-49", "50-99", "100; more"])[band],
        "middle": np.array([5, 15, 25, 40, 75, 150])[band],
        "class": np.array(["low", "low", "mid", "mid", "high", "high"])[band],
        "mostly": np.where(random.random(rows) < 0.96, band, 0).astype(str),
        "age": age,
        "AgeAtBirth": np.minimum(random.normal(24, 5, rows).round(), age),
    }
    return pd.DataFrame(columns).assign(mostly=lambda f: "m" + f["mostly"])


@pytest.mark.slow
def test_a_label_and_its_code_agree_even_where_both_are_gaps(brief):
    truth = banded()
    frame = make_gaps(truth, "mcar", 0.3)
    imputer = Imputer().fit(frame)
    lookups = [rule for rule in imputer.rules_ if " if " in rule]
    assert {rule.brief for rule in lookups} == {
        'middle = 5 if band = "0-9"; and 5 more',
        'class = high if band in ("100; more", "50-99"); and 2 more',
    }
    again = Imputer(rules=[*map(str, lookups)], find_rules=False).fit(frame)
    names = ["band", "middle", "class"]
    for filled in [*versions(imputer, frame), again.transform(frame)]:
        assert {*filled[names].itertuples(False)} == {*truth[names].itertuples(False)}


def test_an_age_at_an_event_is_at_most_the_age_though_the_two_are_unrelated():
    frame = banded(2000)[["age", "AgeAtBirth"]]
    assert understand(frame).rules == ["AgeAtBirth <= age"]
    assert understand(frame.set_axis(["age", "shoe"], axis=1)).rules == []
    assert understand(frame.assign(AgeAtBirth=frame["AgeAtBirth"] + 4)).rules == []
