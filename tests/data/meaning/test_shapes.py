"""The shapes that series have: long format, angles, clocks, meters and absent rows."""

from datetime import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from benchmarks.series import smooth_series
from moarm_core import Imputer, Table, make_gaps, read_table
from moarm_core.tabular.run import meaning_of
from moarm_data.meaning.understanding import understand

AUTO = {"group": "auto", "time": "auto"}
SCALES = {"platelets": (250, 60, 0), "sodium": (140, 3, 0), "tsh": (2, 0.4, 2)}


def laboratory(count=80, visits=5):
    random = np.random.default_rng(0)
    health = (random.normal(size=(count, 1)) + 0.7 * random.normal(size=(count, visits))).flatten()
    person = np.repeat(np.arange(count), visits)
    keys = {"person": [f"p{n}" for n in person], "visit": np.tile(np.arange(1, visits + 1), count)}
    parts = [
        pd.DataFrame(keys).assign(
            sex=np.array(["f", "m"])[person % 2],
            test=test,
            unit=f"u{size}",
            value=(mean + size * (health + 0.1 * random.normal(size=len(health)))).round(decimals),
        )
        for test, (mean, size, decimals) in SCALES.items()
    ]
    truth = pd.concat(parts).sort_values(["person", "visit"], kind="stable", ignore_index=True)
    truth = truth.sample(frac=0.95, random_state=0).sort_index()
    return truth, truth.assign(**make_gaps(truth[["value", "sex"]], "mcar", 0.12))


@pytest.mark.slow
def test_in_long_format_each_test_has_its_own_scale_and_the_others_help():
    truth, frame = laboratory()
    imputer = Imputer.load(Imputer(**AUTO).fit(frame).to_bytes())
    assert (imputer.group_, imputer.time_) == (["person", "test"], "visit")
    assert imputer.gaps_["filled"].to_dict() == frame.isna().sum()[["sex", "value"]].to_dict()
    filled, (low, high), gaps = (
        imputer.transform(frame),
        imputer.interval(frame),
        frame["value"].isna(),
    )
    errors = (filled["value"] - truth["value"]) / frame["test"].map(lambda test: SCALES[test][1])
    assert errors[gaps].abs().median() < 0.25  # the person's other visits alone leave 0.5
    assert truth["value"].between(low["value"], high["value"])[gaps].mean() > 0.8
    for version in (filled, *imputer.sample(frame, 1), *imputer.complete(frame, 1)):
        assert_frame_equal(version.mask(frame.isna()), frame)
        assert version["sex"].equals(truth["sex"])
        is_whole = (version["value"][gaps] % 1 == 0).groupby(frame["test"]).all()
        assert is_whole.to_dict() == {"platelets": True, "sodium": True, "tsh": False}
    row = frame[gaps & (frame["test"] == "sodium")].iloc[0]
    assert 130 < imputer.posterior(row, "value").prediction < 150
    assert "value (tsh)" in imputer.check(frame)["column"].tolist()
    wrong = frame[frame["test"] == "tsh"]["value"].idxmax()
    frame.loc[wrong, "value"] *= 10
    assert imputer.suspects(frame, 1).iloc[0].tolist()[:2] == [wrong, "value"]


@pytest.mark.slow
def test_a_long_file_keeps_its_limits_its_choices_and_its_rules(moarm):
    frame = laboratory()[1].astype({"value": object})
    low = frame.index[(frame["test"] == "tsh") & (frame["value"].astype(float) < 1.3)]
    frame.loc[low, "value"] = "<1.3"
    frame.to_csv("in.csv", index=False)
    said = moarm("impute", "in.csv", "-o", "out.csv", "--save-rules", "r", "--report", "r.html")
    assert "Each 'test' has its own scale in 'value'" in " ".join(said.split())
    filled = read_table("out.csv").set_axis(frame.index)
    assert filled.notna().all().all()
    assert filled["value"][low].between(0, 1.29).all()
    moarm("impute", "in.csv", "-o", "again.csv", "--rules", "r", "--leave", "sex")
    assert read_table("again.csv").isna().sum()[["sex", "value"]].tolist() == [
        frame["sex"].isna().sum(),
        0,
    ]


def test_a_new_test_stays_as_it_is(brief):
    frame = laboratory()[1]
    imputer = Imputer(group=["person", "test"], time="visit").fit(frame)
    frame = frame.replace("tsh", "t4")
    with pytest.warns(UserWarning, match="'t4': never seen"):
        empty = imputer.transform(frame)["value"].isna()
    assert empty.equals(frame["value"].isna() & (frame["test"] == "t4"))


def apart(first, second, period=360):
    return np.abs((first - second + period / 2) % period - period / 2)


@pytest.mark.slow
def test_the_way_from_350_degrees_to_10_is_through_0():
    random = np.random.default_rng(0)
    course = pd.Series(random.normal(0, 12, 1500).cumsum())
    truth, gaps = course.round() % 360, random.random(1500) < 0.15
    frame = smooth_series(1500).assign(wind=truth.mask(gaps))
    imputer = Imputer.load(Imputer(**AUTO).fit(frame).to_bytes())
    assert imputer.columns_["kind"]["wind"] == "angle"
    line = apart(course.mask(gaps).interpolate(limit_direction="both"), truth)[gaps]
    filled, drawn = imputer.transform(frame)["wind"], imputer.sample(frame, 1)[0]["wind"]
    assert apart(filled, truth)[gaps].pow(2).mean() < 1.25 * line.pow(2).mean()
    assert apart(drawn, truth)[gaps].pow(2).mean() < 3.5 * line.pow(2).mean()
    low, high = (end["wind"][gaps] for end in imputer.interval(frame))
    assert all(values.between(0, 359).all() for values in (filled, drawn, low, high))
    assert (low > high).any()
    assert 0.82 < ((truth[gaps] - low) % 360 <= (high - low) % 360).mean() < 0.98
    assert imputer.posterior({}, "wind").probabilities.sum() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    "values",
    [
        lambda random: random.exponential(60, 500).clip(0, 360).round(),
        lambda random: random.integers(1, 366, 500),
        lambda random: random.normal(180, 55, 500).clip(0, 360).round(),
    ],
)
def test_other_numbers_up_to_360_are_no_angles(values):
    frame = pd.DataFrame({"x": values(np.random.default_rng(0))})
    assert understand(frame).schema.columns[0].kind != "angle"


@pytest.mark.parametrize(
    ("spelled", "pattern"),
    [
        (lambda h, m: f"{h:02}:{m:02}", r"(2[2-3]|0[01]):\d\d"),
        (lambda h, m: f"{(h - 1) % 12 + 1}:{m:02} {'AP'[h > 11]}M", r"1[01]:\d\d PM|12?:\d\d AM"),
        (time, r"(2[2-3]|0[01]):\d\d:00"),
    ],
)
@pytest.mark.slow
def test_a_bedtime_wraps_round_at_midnight_and_is_written_as_its_column_is(spelled, pattern):
    random = np.random.default_rng(0)
    late = random.uniform(-1, 1, 300)
    minutes = (80 * late + random.normal(0, 10, 300)).round().astype(int) % 1440
    frame = pd.DataFrame({"late": late, "bed": [spelled(*divmod(m, 60)) for m in minutes.tolist()]})
    frame.loc[::6, "bed"] = None
    imputer = Imputer.load(Imputer().fit(frame).to_bytes())
    fills = imputer.transform(frame)["bed"][::6]
    assert {*map(type, fills)} == {type(frame["bed"][1])}
    assert fills.astype(str).str.fullmatch(pattern).all()
    read = pd.to_datetime(fills.astype(str), format="mixed").dt
    assert apart(60 * read.hour + read.minute, minutes[::6], 1440).mean() < 15


@pytest.mark.parametrize("as_text", [True, False])
def test_a_duration_is_a_number(brief, as_text):
    minutes = np.random.default_rng(0).integers(300, 590, 200)
    slept = (
        [f"{m // 60}:{m % 60:02}" for m in minutes] if as_text else pd.to_timedelta(minutes, "min")
    )
    frame = make_gaps(pd.DataFrame({"slept": slept, "x": minutes / 7}), "mcar", 0.2)
    imputer = Imputer(rules=["slept <= 9"]).fit(frame)
    fills = imputer.sample(frame, 1)[0]["slept"][frame["slept"].isna()]
    assert (imputer.columns_["kind"]["slept"], fills.dtype) == ("duration", frame["slept"].dtype)
    assert pd.to_timedelta(fills + ":00" if as_text else fills).max() <= pd.Timedelta(hours=9)


def meters():
    random = np.random.default_rng(0)
    used = random.poisson(3, (3, 300)) * (random.random((3, 300)) < 0.6)
    truth = pd.DataFrame(
        {
            "house": np.repeat([*"abc"], 300),
            "meter": (used.cumsum(1) + np.c_[[0, 900, 50]]).flatten(),
        }
    )
    truth["day"] = np.tile(pd.date_range("2024-01-01", periods=300), 3)
    gaps = pd.Series(random.random(900) < 0.07).rolling(4, 1).max() > 0
    return truth.assign(meter=truth["meter"].mask(gaps)).sample(frac=1, random_state=0)


@pytest.mark.slow
def test_a_meter_never_falls_in_fills_or_samples_unless_that_is_switched_off(brief):
    frame = meters()
    imputer = Imputer.load(Imputer(**AUTO).fit(frame).to_bytes())
    assert imputer.rules_ == ["meter never falls within house"]
    typed = Imputer(**AUTO, rules=imputer.rules_, find_rules=False).fit(frame)

    def falls(version):
        return (version.sort_values("day").groupby("house")["meter"].diff() < 0).sum()

    for version in (imputer.transform(frame), *imputer.sample(frame, 3), *typed.sample(frame, 1)):
        assert (version["meter"].isna().sum(), falls(version)) == (0, 0)
    assert falls(Imputer(**AUTO, find_rules=False).fit(frame).sample(frame, 1)[0])


@pytest.mark.slow
def test_a_small_country_is_filled_on_its_own_scale():
    random = np.random.default_rng(0)
    sizes = np.exp(random.uniform(3, 9, (25, 1)))
    sizes[0] = 10
    people = sizes * np.exp(random.normal(0.02, 0.01, (25, 30)).cumsum(1))
    frame = pd.DataFrame(
        {"land": np.repeat(np.arange(25), 30).astype(str), "people": people.flatten()}
    )
    frame = frame.assign(land="c" + frame["land"], year=np.tile(np.arange(1990, 2020), 25))
    frame.loc[:7, "people"] = None
    ratios = Imputer(**AUTO).fit_transform(frame)["people"][:8] / people[0, :8]
    assert ratios.between(0.7, 1.4).all()


def daily_log():
    frame = (
        smooth_series(400).assign(when=pd.date_range("2023-01-02", periods=400)).round({"t0": 1})
    )
    return frame[["when", "t0"]].assign(count=np.arange(400) % 7)


@pytest.mark.parametrize("output", ["out.csv", "out.sav"])
@pytest.mark.slow
def test_absent_days_are_counted_and_can_be_added(moarm, output):
    whole = daily_log()
    frame = whole.drop([*range(100, 150), *range(200, 365, 15)])
    frame.to_csv("in.csv", index=False, sep=";", decimal=",", date_format="%d.%m.%Y")
    assert "lacks 61 rows. --add-rows" in moarm("impute", "in.csv", "-o", output)
    assert "Filled 122 gaps" in moarm("impute", "in.csv", "-o", output, "--add-rows")
    longer = read_table(output)
    assert longer["when"].tolist() == whole["when"].tolist()
    assert longer.notna().all().all()
    assert_frame_equal(longer[longer["added"] == 0].drop(columns="added"), frame, check_dtype=False)
    if output == "out.csv":
        assert Path(output).read_text().splitlines()[101].startswith("12.04.2023;")


def absent(frame):
    meaning = meaning_of(Imputer(**AUTO), frame)
    longer = meaning.with_absent_rows(Table(frame))
    return None if longer.added is None else longer.frame[longer.added]


def test_closed_weekends_and_nights_are_not_absent():
    days = daily_log().query("when.dt.day_of_week < 5")
    assert absent(days) is None
    assert absent(days.drop(index=16))["when"].tolist() == [days["when"][16]]
    assert absent(smooth_series(600).query("8 <= when.dt.hour <= 18")) is None


@pytest.mark.parametrize(
    "times",
    [
        lambda months: {"month": months.end_time.normalize()},
        lambda months: {"month": months},
        lambda months: {"month": months.strftime("%YM%m")},
        lambda months: {"y": months.year, "m": months.strftime("%b")},
    ],
)
def test_an_added_row_has_its_time_as_the_others_do(times):
    whole = (
        smooth_series(120)
        .drop(columns="when")
        .assign(**times(pd.period_range("2001-01", periods=120, freq="M")))
    )
    added, names = absent(whole.drop(index=[13, 14, 60])), whole.columns[1:]
    assert added[names].to_numpy().tolist() == whole.loc[[13, 14, 60], names].to_numpy().tolist()


def test_a_saved_model_knows_what_a_few_new_rows_lack(brief):
    days = daily_log().query("when.dt.day_of_week < 5")
    imputer = Imputer.load(Imputer("fast", time="when").fit(days).to_bytes())
    new = days[days["when"].dt.day_of_week == 3][:1].index[0] + np.array(
        [0, 5]
    )  # Thursday, Tuesday
    longer = meaning_of(imputer, days.loc[new]).with_absent_rows(Table(days.loc[new]))
    assert longer.frame["when"].dt.day_name().tolist() == [
        "Thursday",
        "Friday",
        "Monday",
        "Tuesday",
    ]
