"""Blanks that are no gaps. With `brief`, only the verdicts can make a result right."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from known import answered, gaussian_frame, people
from pandas.testing import assert_frame_equal

from moarm_core import Imputer, InputError, make_gaps, read_table
from moarm_core.tabular.learning import fitting
from moarm_core.tabular.presets import plan_for
from moarm_data.meaning.understanding import understand

pytestmark = pytest.mark.usefixtures("brief")


def kept(frame, **arguments):
    imputer = Imputer.load(Imputer(not_applicable="keep", **arguments).fit(frame).to_bytes())
    return imputer, imputer.transform(frame)


@pytest.mark.parametrize(("tick", "share"), [("x", 0.1), (1, 0.5), ("Y", 0.95), ("By bus", 0.3)])
@pytest.mark.slow
def test_boxes_stay_as_they_are_however_many_are_ticked(tick, share):
    frame, random = people()
    frame["bus"] = answered([tick] * 400, random.random(400) < share, random, 0)
    imputer, filled = kept(frame)
    for version in (filled, *imputer.sample(frame, 1)):
        assert_frame_equal(version, frame)
    blanks = frame["bus"].isna().sum()
    assert imputer.gaps_.loc["bus"].tolist()[:4] == [blanks, 0, 0, blanks]
    assert imputer.set_params(not_applicable="fill").transform(frame)["bus"].notna().all()


@pytest.mark.slow
def test_an_empty_box_helps_as_a_no(monkeypatch):
    monkeypatch.setattr(fitting, "plan_for", plan_for)  # in full
    random = np.random.default_rng(0)
    drives = random.random(500) < 0.5
    km = pd.Series(20 + 10 * drives + random.normal(size=500)).mask(random.random(500) < 0.2)
    frame = pd.DataFrame({"car": answered(["x"] * 500, drives, random, 0), "km": km})
    imputer, filled = kept(frame, preset="fast")
    for version, error in ((filled, 0.7), (imputer.sample(frame, 1)[0], 1.5)):
        assert (version["km"] - 20 - 10 * drives)[km.isna()].abs().mean() < error


@pytest.mark.slow
def test_the_living_get_no_date_of_death_and_later_events_are_not_made_up():
    frame, random = people()
    days = pd.Timestamp("2015-01-01") + pd.to_timedelta(random.integers(900, size=400), "D")
    frame["seen"] = answered(days, [True] * 400, random, 0.05)
    frame["died"] = answered(days[::-1], random.random(400) < 0.3, random, 0)
    events = random.geometric(0.45, 400)
    for n in range(1, 6):
        frame[f"r{n}"] = answered(random.integers(1, 60, 400), events >= n, random, 0)
    imputer, filled = kept(frame)
    assert filled["seen"].notna().all()
    assert_frame_equal(filled.drop(columns="seen"), frame.drop(columns="seen"))
    assert "repeated events" in imputer.gaps_["reason"]["r2"]


@pytest.mark.slow
def test_the_dead_earn_nothing():
    frame, random = people(600)
    frame["died"] = answered(random.integers(2015, 2023, 600), random.random(600) < 0.3, random, 0)
    lives = ~(frame["died"] < 2019)
    frame["income_2019"] = answered(random.normal(50, 9, 600).round(1), lives, random)
    rule = "income_2019 only if died is empty or died >= 2019"
    imputer, filled = kept(frame, rules=[rule])
    for version in (filled, *imputer.sample(frame, 2)):
        assert version["died"].equals(frame["died"])
        assert version["income_2019"].notna().equals(lives)
    assert kept(frame)[1]["died"].equals(frame["died"])


def test_a_rule_can_ask_whether_a_column_is_known():
    frame, random = people()
    frame["first"] = answered(frame["x"] + 9, frame["age"] % 2 == 0, random, 0)
    frame["second"] = answered(frame["age"] / 3, frame["first"].notna(), random)
    filled = kept(frame, rules=["second only if first is known"])[1]
    assert filled["second"].notna().equals(frame["first"].notna())
    assert filled["first"].equals(frame["first"])


def visits():
    frame, random = people()
    counts = random.geometric(0.4, 400)
    return frame.assign(visits=answered(counts, random.random(400) < 0.5, random, 0))


@pytest.mark.slow
def test_the_summary_asks_whether_an_empty_count_is_zero(moarm):
    (frame := visits()).to_csv("in.csv", index=False)
    said = moarm("impute", "in.csv", "-o", "out.csv")
    assert "  --blank-means visits=0" in said.splitlines()
    assert read_table("out.csv")["visits"].isna().equals(frame["visits"].isna())
    moarm("impute", "in.csv", "-o", "out.csv", "--blank-means", "visits=0", "--save-model", "m")
    assert read_table("out.csv")["visits"].tolist() == frame["visits"].fillna(0).tolist()
    moarm("impute", "in.csv", "-o", "again.csv", "--model", "m")
    assert_frame_equal(read_table("again.csv"), read_table("out.csv"))
    moarm("impute", "in.csv", "-o", "out.csv", "--fill", "visits")
    assert (read_table("out.csv")["visits"] >= 1).all()


@pytest.mark.slow
def test_an_analysis_says_what_it_leaves_out_before_any_number(moarm):
    frame = visits()
    frame.assign(car=np.where(frame["x"] > 0.3, "x", "")).to_csv("in.csv", index=False)
    said = moarm("analyse", "in.csv", "--formula", "x ~ visits", "-m", 2)
    assert said.index("'visits' stays empty in") < said.index("The linear regression")
    ticks = "analyse", "in.csv", "--formula", "x ~ car", "-m", 2
    assert "say what empty means" in moarm(*ticks, fails=True)
    assert "car = x (vs no)" in moarm(*ticks, "--blank-means", "car=no")


@pytest.mark.parametrize("name", ["visits", "visits\nlast year", "a `b` = c"])
@pytest.mark.slow
def test_choices_and_rules_are_saved_for_next_months_file(moarm, name):
    frame, random = visits().rename(columns={"visits": name}), np.random.default_rng(1)
    frame["smokes"] = frame["smokes"].replace("yes", "yes,\ndaily")
    frame["per day"] = answered(frame["age"] / 2, frame["smokes"] != "no", random)
    frame["rare"] = answered(frame["x"] ** 2, [True] * 400, random, 0.8)
    frame["x"] = frame["x"].mask(frame.index % 9 == 0)
    frame.to_csv("in.csv", index=False)
    choices = "--blank-means", f"{name}=0", "--fill", "rare", "--leave", "x"
    moarm("impute", "in.csv", "-o", "out.csv", *choices, "--save-rules", "rules.txt")
    moarm("impute", "in.csv", "-o", "again.csv", "--rules", "rules.txt", "--no-find-rules")
    first, again = read_table("out.csv"), read_table("again.csv")
    assert_frame_equal(again.isna(), first.isna())
    assert again.columns[again.isna().any()].tolist() == ["x", "per day"]
    assert again.iloc[:, 4].tolist() == frame[name].fillna(0).tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fill": ["vists"]}, "Did you mean 'visits'"),
        ({"fill": ["visits"], "leave": ["visits"]}, "both filled and left"),
        ({"blank_means": {"visits": "few"}}, "can't mean 'few'"),
        ({"blank_means": {"visits": None}}, "must map column names to values"),
        ({"rules": ["leave visits where agee > 3"]}, "Did you mean 'age'"),
    ],
)
def test_a_wrong_choice_says_why(arguments, message):
    with pytest.raises(InputError, match=message):
        Imputer(**arguments).fit(visits())


def test_a_percentage_of_no_attempts_does_not_apply():
    frame, random = people()
    frame["attempts"] = random.poisson(1.5, 400)
    frame["hits %"] = answered(random.integers(0, 101, 400), frame["attempts"] > 0, random, 0.03)
    imputer, filled = kept(frame)
    assert filled["hits %"].notna().equals(frame["attempts"] > 0)
    assert imputer.gaps_["not_applicable"]["hits %"] == (frame["attempts"] == 0).sum()


def test_columns_that_never_share_a_row_are_not_filled_from_each_other():
    frame, random = people()
    is_dose = random.random(400) < 0.4
    frame["dose"] = answered(random.normal(300, 30, 400).round(), is_dose, random, 0)
    frame["level"] = answered(random.normal(5, 1, 400).round(2), ~is_dose, random, 0)
    assert_frame_equal(kept(frame)[1], frame)


def test_a_flag_that_says_whether_a_reading_was_measured_is_no_skip():
    frame, random = people()
    frame["bp_measured"] = (random.random(400) < 0.7).astype(int)
    frame["bp"] = answered(random.normal(120, 9, 400).round(), frame["bp_measured"] == 1, random, 0)
    imputer, filled = kept(frame)
    assert filled["bp"].notna().all()
    assert imputer.rules_ == []


@pytest.mark.parametrize(
    ("name", "levels", "reason"),
    [
        ("site", ["north", "south", "west"], "never recorded where site is north"),
        ("year", [2012, 2011, 2013], "never recorded where year is 2012"),
        ("year", [2013, 2011, 2012], "no longer recorded after year 2012"),
    ],
)
@pytest.mark.slow
def test_never_recorded_is_a_fact_and_no_claim_and_holds_for_new_rows(name, levels, reason):
    frame, random = people()
    frame[name] = random.choice(levels, 400)
    frame["wing"] = answered(random.normal(9, 1, 400).round(1), frame[name] != levels[0], random)
    imputer, filled = kept(frame)
    assert (imputer.rules_, imputer.gaps_["reason"]["wing"]) == ([], reason)
    assert filled["wing"].isna().equals(frame[name] == levels[0])
    assert (
        imputer.transform(frame[:9].assign(wing=np.nan))["wing"]
        .isna()
        .equals(frame[name][:9] == levels[0])
    )


def test_a_series_that_stops_is_no_longer_recorded():
    steps = np.random.default_rng(0).normal(1, 0.6, (200, 2)).cumsum(0).round(1)
    frame = pd.DataFrame(steps, columns=["power", "tobacco"])
    frame.insert(0, "month", pd.date_range("2000-01-01", periods=200, freq="MS"))
    frame.loc[170:, "tobacco"] = frame.loc[60, "tobacco"] = np.nan
    imputer, filled = kept(frame, time="auto")
    assert imputer.gaps_["reason"]["tobacco"] == "no longer recorded after month 2014-02-01"
    assert filled["tobacco"].count() == 170


def test_a_series_of_quarters_stops_at_a_date_and_not_at_its_running_number():
    steps = np.random.default_rng(0).normal(1, 0.6, (100, 2)).cumsum(0).round(1)
    log = pd.DataFrame(steps, columns=["power", "tobacco"]).assign(row=range(1, 101))
    log["quarter"] = pd.period_range("1990", periods=100, freq="Q").strftime("%Y Q%q")
    log.loc[80:, "tobacco"] = None
    reason = kept(log, time="auto")[0].gaps_["reason"]["tobacco"]
    assert reason == "no longer recorded after 2009-10-01"


@pytest.mark.parametrize("label", ["Not applicable", "Trifft nicht zu"])
@pytest.mark.slow
def test_each_declared_code_has_its_own_verdict(moarm, label):
    frame, random = people()
    frame["children"] = random.integers(0, 3, 400)
    ages = np.where(random.random(400) < 0.1, 98.0, random.integers(0, 18, 400))
    frame["eldest"] = codes = np.where(frame["children"] == 0, 99, ages)
    frame["children"] = frame["children"].mask(random.random(400) < 0.2)
    labels = {"eldest": {98: "Refused", 99: label}}
    pyreadstat.write_sav(
        frame, "in.sav", variable_value_labels=labels, missing_ranges={"eldest": [98, 99]}
    )

    def result(*options):
        said = moarm("impute", "in.sav", "-o", "out.sav", "--no-find-rules", *options)
        return " ".join(said.split()), read_table("out.sav")["eldest"].isna().to_numpy()

    said, empty = result()
    assert (empty == (codes == 99)).all()
    assert f"code 99 ({label})" in said
    assert "--leave eldest=98" in said
    assert (result("--fill", "eldest=99", "--leave", "eldest=Refused")[1] == (codes == 98)).all()


@pytest.mark.slow
def test_a_level_that_is_empty_wherever_it_is_low_gets_a_hint(moarm, monkeypatch):
    monkeypatch.setattr(fitting, "plan_for", plan_for)  # in full
    random = np.random.default_rng(0)
    shared = random.normal(size=(600, 1))
    levels = pd.DataFrame(20 + 2 * shared + random.normal(size=(600, 3)), columns=[*"abc"]).round(2)
    for hidden, is_hinted in ((levels["a"] < 19, True), (random.random(600) < 0.3, False)):
        levels.assign(a=levels["a"].mask(hidden)).to_csv("in.csv", index=False)
        said = " ".join(moarm("impute", "in.csv", "-o", "out.csv", "--preset", "fast").split())
        assert ("Low values seem to be missing from 'a'" in said) == is_hinted
        assert ("--mechanism self-masking" in said) == is_hinted


@pytest.mark.parametrize("pattern", ["mcar", "mar", "self-masking"])
@pytest.mark.parametrize("rate", [0.1, 0.5])
def test_plain_gaps_are_never_left(pattern, rate):
    frame = pd.concat([gaussian_frame(2000), people(2000)[0]], axis=1)
    structure = understand(make_gaps(frame, pattern, rate))
    assert (structure.left, structure.rules) == ([], [])


def test_dropout_is_filled():
    frame, random = people(100)
    stays = random.choice(5, 100, p=[0.03, 0.25, 0.14, 0.06, 0.52])
    for visit in range(1, 5):
        frame[f"score.{visit}m"] = answered(random.poisson(15, 100), stays >= visit, random, 0)
    assert kept(frame)[1].notna().all().all()


@pytest.mark.slow
def test_a_summary_leads_with_the_result_and_stays_short(moarm):
    frame, random = people()
    for n in range(30):
        frame[f"asked{n}"] = random.choice(["yes", "no"], 400)
        frame[f"amount{n}"] = answered(random.normal(size=400), frame[f"asked{n}"] == "yes", random)
    frame["rare"] = answered(frame["x"] ** 2, [True] * 400, random, 0.85)
    frame.to_csv("in.csv", index=False)
    lines = moarm("impute", "in.csv", "-o", "out.csv").splitlines()
    left = read_table("out.csv").isna().sum()
    assert lines[0].startswith(
        f"Filled {frame.isna().sum().sum() - left.sum():,} gaps; {left[:-1].sum():,} don't apply;"
        f" {left['rare']} are left empty"
    )
    assert lines[2].endswith(f"It is empty in {left['rare']} of the 400 rows.")
    assert lines[4] == "  --fill rare"
    assert (
        len(lines) <= 25 < len(moarm("impute", "in.csv", "-o", "o.csv", "--verbose").splitlines())
    )
