"""Finding the real unit and the real time."""

import numpy as np
import pandas as pd
import pytest
from known import gaussian_frame, people

from benchmarks.series import smooth_series
from moarm_core import Imputer, make_gaps, read_table
from moarm_data.meaning.understanding import understand


def keys(frame, group="auto", time="auto"):
    panel = understand(frame, group=group, time=time, find_rules=False).panel
    return panel and (panel.group, panel.time)


def numbered(frame):
    return frame.reset_index(drop=True).rename_axis("row").rename(lambda n: n + 1).reset_index()


def towns(count=12, steps=36):
    """A wandering level for each town, and a second column that says little of it."""
    random = np.random.default_rng(0)
    level = 5 * random.normal(size=(count, 1)) + random.normal(size=(count, steps)).cumsum(1)
    truth = pd.DataFrame({"town": np.repeat([f"t{n}" for n in range(count)], steps)})
    truth["sales"], truth["rain"] = level.flatten(), random.normal(size=level.size)
    return truth, truth.assign(**make_gaps(truth[["sales", "rain"]], "mcar", 0.15))


@pytest.mark.parametrize("by", [["a"], ["sex", "a"], ["smokes"], ["age"]])
def test_a_sorted_file_has_no_time_and_no_unit(by):
    frame = pd.concat([gaussian_frame(400).round(2), people()[0]], axis=1)
    frame["b"] += (frame["age"] - 35) ** 2 / 100
    frame = numbered(make_gaps(frame.sort_values(by), "mcar", 0.1))
    assert keys(frame) is None


def test_a_running_number_is_the_time_of_one_series_and_of_nothing_else():
    log = make_gaps(smooth_series(300, 3).drop(columns="when"), "mcar", 0.1)
    assert keys(numbered(log)) == (None, "row")
    frame = towns()[1].assign(year=np.tile(np.arange(1980, 2016), 12))
    assert keys(numbered(frame)) == ("town", "year")


def test_visits_on_their_own_days_beside_an_outcome_and_two_mended_cells():
    random = np.random.default_rng(0)
    who = np.repeat(np.arange(1, 101), random.integers(2, 9, 100))
    days = pd.Series(random.integers(90, 400, len(who))).groupby(who).cumsum()
    frame = pd.DataFrame({"no": who, "status": random.integers(3, size=101)[who], "day": days})
    level = random.normal(size=101)[who] + days * random.normal(0, 0.002, 101)[who]
    frame["level"] = (level + 0.1 * random.normal(size=len(who))).mask(frame.index % 9 == 0)
    assert keys(numbered(frame)) == ("no", "day")
    frame.loc[[5, 50], "day"] = frame.loc[[7, 70], "no"] = None
    assert keys(numbered(frame)) == ("no", "day")


def test_two_sensors_that_went_out_together_are_a_series():
    frame = smooth_series(300).rename(columns={"t0": "warmth"}).round({"warmth": 1})
    frame["humidity"] = (90 - 2 * frame["warmth"]).round()
    frame.loc[140:160, ["warmth", "humidity"]] = None
    assert keys(frame) == keys(frame, time="when") == (None, "when")


@pytest.mark.slow
def test_year_month_day_and_hour_are_one_time(brief):
    log = smooth_series(24 * 70, 2)
    when = log.pop("when") - pd.Timedelta(days=30)
    parts = {"y": when.dt.year, "m": when.dt.month, "d": when.dt.day, "h": when.dt.hour}
    frame = make_gaps(log, "mcar", 0.1).assign(**parts)
    imputer = Imputer.load(Imputer(group="auto", time="auto").fit(frame).to_bytes())
    assert imputer.time_[-2:] == ["d", "h"]
    for said in (list(parts), "y, m, d, h"):
        panel = understand(frame, time=said).panel
        assert (panel.moments(frame)[0] == (when - pd.Timestamp(0)).dt.total_seconds()).all()
    assert Imputer.load(Imputer(time=list(parts)).fit(frame).to_bytes()).time == list(parts)


@pytest.mark.parametrize(
    ("frequency", "spelled"),
    [
        ("Q", lambda p: p),
        ("Q", lambda p: p.strftime("%Y-Q%q")),
        ("Q", lambda p: p.strftime("Q%q %Y")),
        ("W", lambda p: p.start_time.strftime("%G-W%V")),
    ],
)
def test_periods_tell_the_time_as_dates_do(frequency, spelled):
    periods = pd.period_range("2014-01-01", periods=60, freq=frequency)
    frame = towns(3, 60)[1].assign(when=spelled(periods.append([periods] * 2)))
    panel = understand(frame, group="auto", time="auto").panel
    assert (panel.group, panel.time) == ("town", "when")
    starts = (periods.start_time - pd.Timestamp(0)).total_seconds()
    assert panel.moments(frame)[0][:60].tolist() == starts.tolist()


@pytest.mark.parametrize(
    "said", [{"group": "auto", "time": "auto"}, {"group": "town", "time": "day"}]
)
@pytest.mark.slow
def test_an_index_serves_as_columns_do(said, tmp_path):
    truth, frame = towns()
    frame["day"] = np.tile(pd.date_range("2024-01-01", periods=36), 12)
    frame.set_index(["town", "day"]).to_parquet(tmp_path / "in.parquet")
    indexed = read_table(tmp_path / "in.parquet")
    imputer = Imputer(**said).fit(indexed)
    assert (imputer.group_, imputer.time_) == ("town", "day")
    errors = (imputer.transform(indexed)["sales"].to_numpy() - truth["sales"])[
        frame["sales"].isna()
    ]
    assert errors.std() < 1.1  # a line between the neighbours has 0.8, and rows alone 6


def test_an_unnamed_index_of_dates_is_found():
    frame = make_gaps(smooth_series(200, 2).set_index("when").rename_axis(None), "mcar", 0.1)
    assert keys(frame) == (None, "index")


def test_a_blank_time_takes_its_free_slot_and_a_blank_unit_stays(brief):
    frame = towns(30, 12)[1].assign(year=np.tile(np.arange(2000.0, 2012), 30))
    frame.loc[[3, 40], "town"] = frame.loc[[9, 77], "year"] = None
    imputer = Imputer(group="auto", time="auto", not_applicable="keep").fit(frame)
    assert (imputer.group_, imputer.time_) == ("town", "year")
    filled = imputer.transform(frame)
    assert filled["year"][[9, 77]].tolist() == [2009, 2005]
    assert filled["town"].isna().equals(frame["town"].isna())


def test_the_command_names_an_unused_time_and_takes_several_keys(moarm):
    frame, random = people()
    frame["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(900, size=400), "D")
    frame.assign(x=frame["x"].mask(frame.index % 9 == 0)).to_csv("in.csv", index=False)
    said = moarm("impute", "in.csv", "-o", "out.csv")
    assert "'day' is not used. To use it: --time day" in said
    said = moarm("impute", "in.csv", "-o", "o.csv", "--group=sex", "--group=smokes", "--time=day")
    assert "same 'sex' and 'smokes', in the order of 'day'" in said


def test_copies_of_a_row_agree_and_need_no_context(brief):
    frame = make_gaps(pd.concat([gaussian_frame(300), people(300)[0]], axis=1), "mcar", 0.1)
    frame = frame.rename_axis("id").reset_index().sample(600, replace=True, random_state=0)
    imputer = Imputer.load(Imputer(group="id").fit(frame).to_bytes())
    assert imputer.model_.context is None
    for drawn in (*imputer.sample(frame, 1), *imputer.complete(frame, 1)):
        assert drawn.notna().all().all()
        assert len(drawn.drop_duplicates()) == frame["id"].nunique()
