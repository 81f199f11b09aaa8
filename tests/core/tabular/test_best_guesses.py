"""Values that repeat, and short series with a trend and a season."""

import numpy as np
import pandas as pd
import pytest

from moarm_core import Imputer


@pytest.mark.slow
def test_what_is_probably_dry_is_0_unless_values_are_not_rounded():
    random = np.random.default_rng(0)
    cloud = random.integers(2, size=600)
    is_wet = random.random(600) < np.where(cloud, 0.9, 0.25)
    frame = pd.DataFrame({"cloud": cloud, "rain": (is_wet * random.gamma(4, 2, 600)).round(1)})
    rows = pd.DataFrame({"cloud": [0, 1], "rain": np.nan})
    imputer = Imputer(preset="fast").fit(frame)
    clear, cloudy = imputer.transform(rows)["rain"]
    assert clear == 0
    assert cloudy == pytest.approx(7.2, abs=1.2)
    clear, _ = imputer.set_params(round_values=False).transform(rows)["rain"]
    assert clear == pytest.approx(2, abs=1)


@pytest.mark.slow
def test_a_growing_monthly_count_is_filled_about_as_well_as_by_trend_and_month():
    random = np.random.default_rng(0)
    months = pd.date_range("2015-01-01", periods=96, freq="MS")
    season = random.uniform(0.7, 1.3, 12)[months.month - 1]
    truth = (400 * season * np.exp(0.016 * np.arange(96) + random.normal(0, 0.04, 96))).round()
    is_gap = np.arange(96) % 7 == 3
    frame = pd.DataFrame({"month": months, "count": np.where(is_gap, np.nan, truth)})
    design = np.column_stack([np.arange(96), np.eye(12)[months.month - 1]])
    regression = np.exp(design @ np.linalg.lstsq(design[~is_gap], np.log(truth[~is_gap]))[0])
    filled = Imputer.load(Imputer().fit(frame).to_bytes()).transform(frame)["count"]
    ours, theirs = (np.linalg.norm((own - truth)[is_gap]) for own in (filled, regression))
    assert ours < 1.5 * theirs
