"""What only looks like a unit or a time, and units that hardly help a best guess."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.series import smooth_series
from moarm_core import Imputer, make_gaps
from moarm_data.meaning.understanding import understand

ROWS = 600


def found(frame):
    """The names in the panel that is used, and in the one that is asked about."""
    structure = understand(frame, group="auto", time="auto", find_rules=False)
    return [panel and panel.names for panel in (structure.panel, structure.doubtful)]


def with_gaps(frame, *names, rate=0.15):
    return frame.assign(**make_gaps(frame[[*names]], "mcar", rate))


def catalogue(random, families=75):
    """Sorted by family, whose members have the same figures."""
    family = np.sort(random.integers(families, size=ROWS))
    figures = random.lognormal(3, 1, (families, 3)).round(1)[family]
    return with_gaps(pd.DataFrame(figures, columns=["price", "pages", "parts"]), "price", "pages")


def test_a_catalogue_number_is_no_time():
    frame = catalogue(np.random.default_rng(0))
    assert found(frame.assign(item=np.arange(ROWS) + 41_000)) == [None, None]


def test_a_release_date_is_asked_about():
    random = np.random.default_rng(0)
    days = np.sort(random.integers(4000, size=60))[np.arange(ROWS) // 10]
    frame = catalogue(random).assign(released=pd.Timestamp("2010") + pd.to_timedelta(days, "D"))
    assert found(frame) == [None, ["released"]]


def test_a_log_at_uneven_times_is_still_a_series():
    log = smooth_series(ROWS, 2).sample(200, random_state=0)
    log["when"] += pd.to_timedelta(np.random.default_rng(0).integers(3000, size=200), "s")
    assert found(with_gaps(log, "t0", "t1")) == [["when"], None]


def test_a_first_name_is_no_unit_though_it_settles_a_sex():
    random = np.random.default_rng(0)
    who = random.integers(60, size=ROWS)
    frame = pd.DataFrame({"name": [f"{chr(65 + n % 26)}{'aeo'[n // 26]}n" for n in who]})
    frame["sex"] = np.where(who % 2, "f", "m")
    frame["height"] = (178 - 13 * (who % 2) + random.normal(0, 7, ROWS)).round(1)
    assert found(with_gaps(frame, "sex", "height")) == [None, None]


def test_things_that_are_numbered_within_a_site_have_no_time():
    random = np.random.default_rng(0)
    site = np.repeat(np.arange(12), [8] * 9 + [60, 130, 200])
    frame = pd.DataFrame({"site": np.array([*"abcdefghijkl"])[site]})
    frame["sample"] = frame.groupby("site").cumcount() + 1
    batch = random.normal(size=len(site))[np.arange(len(site)) // 4]
    frame["lead"] = (batch + 0.5 * random.normal(size=len(site))).round(2)
    assert found(with_gaps(frame, "lead"))[0] is None


def test_row_numbers_make_no_time_beside_one_year_or_beside_a_category():
    frame = catalogue(np.random.default_rng(0))[:300].assign(row=np.arange(300) + 1)
    assert found(frame.assign(year=2019))[0] is None
    labels = (frame[["price", "pages", "parts"]] > 20).map({True: "high", False: "low"}.get)
    assert found(labels.assign(row=frame["row"]))[0] is None


def pupils(school_effect=0.45):
    random = np.random.default_rng(0)
    school = np.repeat(np.arange(40), 25)
    able = 0.6 * random.normal(size=1000) + school_effect * random.normal(size=40)[school]
    frame = pd.DataFrame({"school": [f"S{n:02}" for n in school]})
    for test in "abc":
        own = school_effect / 2 * random.normal(size=40)[school] + 0.6 * random.normal(size=1000)
        frame[test] = (50 + 10 * (able + own)).round(1)
    others = pd.DataFrame(random.normal(size=(1000, 6))).add_prefix("x")
    return frame.join(others.round(2))


def test_schools_are_units_only_if_their_pupils_are_alike():
    assert found(with_gaps(pupils(), *"abc", rate=0.35)) == [["school"], None]
    assert found(with_gaps(pupils(0), *"abc", rate=0.35)) == [None, None]


def test_scattered_kinds_whose_rows_are_alike_are_asked_about():
    frame = with_gaps(pupils(), *"abc", rate=0.35).sample(frac=1, random_state=0)
    frame["school"] = [f"{chr(97 + int(s[1]))}{chr(97 + int(s[2]))}" for s in frame["school"]]
    assert found(frame) == [None, ["school"]]


@pytest.mark.slow
def test_completed_tables_keep_the_likeness_of_a_schools_pupils():
    def likeness(table):
        scores = table[[*"abc"]]
        return (scores.groupby(table["school"]).mean().var() / scores.var()).mean()

    truth = pupils()
    frame = with_gaps(truth, *"abc", rate=0.35)
    tables = Imputer(preset="fast").fit(frame).complete(frame, m=3)
    assert np.mean([*map(likeness, tables)]) == pytest.approx(likeness(truth), abs=0.045)


def test_a_short_series_is_found_by_its_season_alone():
    random = np.random.default_rng(0)
    quarters = pd.date_range("2010-01-01", periods=48, freq="QS")
    sales = 500 + np.array([-80, 60, -40, 60])[quarters.quarter - 1] + random.normal(0, 15, 48)
    frame = pd.DataFrame({"quarter": quarters, "sales": sales.round()})
    assert found(with_gaps(frame, "sales")) == [["quarter"], None]
