"""Rows that belong together, in time or in a unit."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from benchmarks.series import smooth_series
from moarm_core import Imputer, InputError, make_gaps
from moarm_data.columns.panels.neighbours import ALL, Neighbours, Reach, running_sum
from moarm_data.columns.panels.panel import Panel, Places
from moarm_data.meaning.understanding import understand

AUTO = {"group": "auto", "time": "auto", "round_values": False}
TRUTH = smooth_series(24 * 40, 2)
SENSORS = ["t0", "t1"]
DAYS_OUT = [slice(start, start + 24) for start in (200, 431, 667, 820)]


def rmse(filled, where, truth=TRUTH):
    return np.sqrt(np.mean((filled[SENSORS] - truth[SENSORS]).to_numpy()[where] ** 2))


@pytest.fixture(scope="module")
def hourly():
    """Single gaps, whole days with every sensor out, and gaps at both ends."""
    gaps = np.random.default_rng(0).random((len(TRUTH), 2)) < 0.1
    for rows in (*DAYS_OUT, slice(6), slice(-6, None)):
        gaps[rows] = True
    frame = TRUTH.assign(**TRUTH[SENSORS].mask(gaps))
    imputer = Imputer(**AUTO).fit(frame)
    assert (imputer.group_, imputer.time_) == (None, "when")
    single = gaps & ~np.roll(gaps, 1, 0) & ~np.roll(gaps, -1, 0)
    return frame, Imputer.load(imputer.to_bytes()), single


@pytest.mark.slow
def test_single_gaps_are_as_good_as_a_straight_line(hourly):
    frame, imputer, single = hourly
    assert rmse(imputer.transform(frame), single) < rmse(frame[SENSORS].interpolate(), single)


@pytest.mark.slow
def test_a_day_out_follows_the_daily_cycle_and_is_least_sure_in_its_middle(hourly):
    frame, imputer, _ = hourly
    filled, (low, high) = imputer.transform(frame), imputer.interval(frame)
    for rows in DAYS_OUT:
        assert rmse(filled, rows) < 0.6 * rmse(frame[SENSORS].interpolate(), rows)
        width = (high - low)["t0"][rows].to_numpy()
        assert width[8:16].mean() > 1.5 * width[[0, -1]].mean()


@pytest.mark.slow
def test_the_ends_are_filled_from_one_side_with_a_wider_band(hourly):
    frame, imputer, single = hourly
    low, high = imputer.interval(frame)
    width = (high - low).to_numpy()
    assert rmse(imputer.transform(frame), [4, 5, -6, -5]) < 0.15 * TRUTH["t0"].std()
    assert width[[0, -1]].min() > 2 * width[single].mean()


@pytest.mark.slow
def test_samples_of_an_outage_are_paths(hourly):
    frame, imputer, _ = hourly
    best, rows = imputer.transform(frame), DAYS_OUT[0]
    departures = np.array([(drawn["t0"] - best["t0"])[rows] for drawn in imputer.sample(frame, 6)])
    assert np.diff(departures).std() < 0.6 * departures.std()  # independent noise gives 1.4
    assert departures.std() > 0.3


@pytest.mark.slow
def test_the_order_of_the_rows_and_the_time_zone_change_nothing(hourly):
    frame, imputer, _ = hourly
    shuffled = frame.sample(frac=1, random_state=0)
    filled = imputer.transform(shuffled)
    assert_frame_equal(filled, imputer.transform(frame).loc[shuffled.index], atol=1e-3)
    zoned = shuffled.assign(when=shuffled["when"].dt.tz_localize("Asia/Tokyo"))
    assert_frame_equal(imputer.transform(zoned)[SENSORS], filled[SENSORS], atol=1e-3)


@pytest.mark.slow
def test_a_row_alone_still_gets_an_answer(hourly):
    frame, imputer, _ = hourly
    assert imputer.transform(frame[:1]).notna().all().all()
    assert imputer.transform(frame[:0]).empty
    assert np.ptp(imputer.posterior({}, "t0").interval) > 2 * TRUTH["t0"].std()
    with pytest.raises(InputError, match=r"compute\(\)"):
        imputer.transform(dd.from_pandas(frame, npartitions=2))


def test_the_check_hides_runs_like_the_real_gaps(brief):
    def error(gaps):
        frame = TRUTH.assign(t0=TRUTH["t0"].mask(gaps))
        return Imputer(time="when").fit(frame).check(frame).set_index("column")["error"]["t0"]

    assert error(TRUTH.index % 200 < 24) > 2 * error(TRUTH.index % 10 == 0)


def test_neighbours_are_the_nearest_known_cells_of_the_same_unit():
    units, times = np.array([0, 1, 0, 0, 1, 0, 0]), np.array([4, 2, 0, 1, 3, np.nan, 10])
    values = np.array([[40.0], [-5], [0], [np.nan], [np.nan], [7], [100]])
    near = Neighbours(Places(units, times, None), ~np.isnan(values))
    ordered, rows = np.nan_to_num(values)[near.order], np.arange(7)
    sides = near.sides(rows)
    assert near.line(ordered, sides)[:, 0].tolist() == [40, 0, 40, 10, -5, 0, 40]
    assert near.mean(running_sum(ordered), sides)[1][:, 0].tolist() == [3, 0, 3, 4, 1, 3, 3]
    further = near.sides(rows[3:4], Reach(np.array([[ALL]]), np.array([[1]])))
    assert (near.line(ordered, further).item(), further.to_next.item()) == (100, 9)


def test_summer_time_neither_repeats_nor_skips_an_hour():
    frame = pd.DataFrame({"t": pd.date_range("2024-10-26", periods=60, freq="h", tz="Europe/Oslo")})
    times = Panel(times=["t"], parts=["date"]).measure(frame).locate(frame).times
    assert np.allclose(np.diff(times), 1)


def two_stations():
    part = smooth_series(300, 2)
    return pd.concat(
        [
            part.assign(site="low"),
            part.assign(site="high", t0=200 - part["t0"], t1=part["t1"][::-1].to_numpy()),
        ],
        ignore_index=True,
    )


@pytest.mark.parametrize("interleaved", [False, True])
def test_no_station_leaks_into_anothers_line(brief, interleaved):
    truth = two_stations()
    truth = truth.sort_values("when", kind="stable") if interleaved else truth
    frame = truth.assign(**make_gaps(truth[SENSORS], "mcar", 0.15))
    imputer = Imputer(**AUTO).fit(frame)
    assert (imputer.group_, imputer.time_) == ("site", "when")
    low, other = (
        frame["site"] == "low",
        frame.assign(t0=frame["t0"].where(frame["site"] == "low", 150)),
    )
    assert_frame_equal(imputer.transform(other)[low], imputer.transform(frame)[low], atol=1e-3)


@pytest.mark.parametrize("mechanism", ["ignorable", "self-masking", "mnar"])
@pytest.mark.slow
def test_an_untidy_log_is_filled_and_no_time_or_unit_is_invented(brief, mechanism):
    frame = (
        two_stations()
        .sample(150, replace=True, random_state=0)
        .assign(state=["on", "on", "off"] * 50)
    )
    frame.iloc[0, frame.columns.get_loc("site")] = "once"
    frame = make_gaps(frame, "mcar", 0.1)
    imputer = Imputer(group="site", time="when", mechanism=mechanism, rules=["t0 <= 300"]).fit(
        frame
    )
    for table in (frame, frame.assign(site="new")):
        for version in (imputer.transform(table), *imputer.sample(table, 1)):
            assert version[[*SENSORS, "state"]].notna().all().all()
            assert_frame_equal(version.mask(table.isna().to_numpy()), table)
            assert_frame_equal(version[["when", "site"]], table[["when", "site"]])


def test_a_date_and_a_time_in_two_columns_are_one_time():
    frame = make_gaps(TRUTH[SENSORS], "mcar", 0.1).assign(
        day=TRUTH["when"].dt.strftime("%d/%m/%Y"), clock=TRUTH["when"].dt.strftime("%H:%M:%S")
    )
    panel = understand(frame, group="auto", time="auto").schema.panel
    assert (panel.group, panel.time, panel.times, panel.step) == (
        None,
        "day",
        ["day", "clock"],
        3600,
    )


def visits():
    random = np.random.default_rng(0)
    person = np.repeat(np.arange(80), 5)
    truth = pd.DataFrame(
        {
            "who": 7001 + 3 * person,
            "visit": np.tile(np.arange(1, 6), 80),
            "sex": random.choice(["f", "m"], 80)[person],
            "born": random.integers(1940, 2000, 80)[person].astype(float),
            "weight": (random.normal(75, 12, 80)[person] + random.normal(size=400)).round(1),
        }
    )
    frame = truth.assign(**make_gaps(truth[["sex", "born", "weight"]], "mcar", 0.3))
    frame.loc[:9, ["sex", "born"]] = None
    return truth, frame.sample(frac=1, random_state=0)


@pytest.mark.slow
def test_what_is_constant_for_a_person_is_copied_or_is_one_value_for_all_their_rows(brief):
    truth, frame = visits()
    imputer = Imputer(group="auto", time="auto").fit(frame)
    assert (imputer.group_, set(imputer.rules_)) == (
        "who",
        {"sex constant within who", "born constant within who"},
    )
    imputer = Imputer(group="auto", rules=imputer.rules_, find_rules=False).fit(frame)
    drawn = imputer.sample(frame, 4)
    for version in (imputer.transform(frame), *drawn):
        for name in ("sex", "born"):
            told = frame[name].notna().groupby(frame["who"]).transform("any")
            assert version[name][told].equals(truth[name].loc[frame.index][told])
            assert (version[name].groupby(frame["who"]).nunique(dropna=False) == 1).all()
    assert len({version["born"][0] for version in drawn}) > 1
    low, high = imputer.interval(frame)
    assert (low["born"] == high["born"]).equals(told)


@pytest.mark.slow
def test_a_country_with_no_value_is_filled_from_its_other_columns_with_a_wide_interval():
    random = np.random.default_rng(0)
    country, year = np.repeat(np.arange(60), 10), np.tile(np.arange(2020, 2010, -1), 60)
    wealth, luck = random.normal(size=(2, 60))[:, country]
    drift = 0.1 * random.normal(size=(2, 60, 10)).cumsum(2).reshape(2, -1)
    truth = pd.DataFrame(
        {"land": [f"c{c}" for c in country], "year": year, "gdp": wealth + drift[0]}
    )
    truth["life"] = wealth + 0.4 * luck + drift[1]
    absent, frame = country < 8, truth.assign(**make_gaps(truth[["gdp", "life"]], "mcar", 0.1))
    frame["life"] = frame["life"].mask(absent)
    imputer = Imputer(**AUTO).fit(frame)
    assert (imputer.group_, imputer.time_, imputer.rules_) == ("land", "year", [])
    assert (imputer.transform(frame)["life"] - truth["life"])[absent].std() < 0.7
    low, high = imputer.interval(frame)
    width = (high - low)["life"]
    assert width[absent].mean() > 2.5 * width[frame["life"].isna() & ~absent].mean()


@pytest.mark.parametrize("rows", [60, 61, 62, 300, 3000])
def test_a_date_among_unrelated_orders_is_found_not_to_help(rows):
    random = np.random.default_rng(rows)
    size, shop = random.lognormal(size=rows), random.integers(4, size=rows)
    frame = pd.DataFrame(
        {
            "day": pd.Timestamp("2023-01-01")
            + pd.to_timedelta(np.sort(random.integers(3 * rows, size=rows)), "D"),
            "shop": np.array(list("abcd"))[shop],
            "customer": [f"k{k}" for k in random.integers(rows // 3, size=rows)],
            "size": size,
            "price": (1 + shop) * size + random.normal(size=rows),
            "items": random.poisson(3, rows),
        }
    )
    frame = frame.assign(**make_gaps(frame[["size", "price", "items"]], "mcar", 0.15))
    assert understand(frame, group="auto", time="auto").schema.panel is None


@pytest.mark.slow
def test_without_a_panel_auto_gives_the_fills_of_none(brief, penguins):
    assert_frame_equal(
        Imputer(group="auto", time="auto").fit_transform(penguins),
        Imputer().fit_transform(penguins),
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"group": "hwo"}, "no column 'hwo'"),
        ({"time": "sex"}, "can't be the time"),
        ({"group": "who", "time": "who"}, "both"),
        ({"group": {"who"}}, "a column's name"),
        ({"time": ["visit", "sex"]}, "can't be the time"),
        ({"rules": ["weight never falls"], "time": None}, "needs a time"),
        ({"group": "who", "preset": "paper"}, "one row at a time"),
        ({"rules": ["sex constant within who"], "group": None}, "not the group"),
    ],
)
def test_a_bad_group_or_time_says_why(settings, message):
    with pytest.raises(InputError, match=message):
        Imputer(**settings).fit(visits()[1])
