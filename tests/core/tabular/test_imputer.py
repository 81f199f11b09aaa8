from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from known import gaussian_frame
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from moarm_core import Imputer, InputError, make_gaps
from moarm_core.tabular.review.uncertainty import uncertainty
from moarm_data.columns.values import gaps_in
from moarm_data.results.check import BETTER, NO_BETTER


@parametrize_with_checks([Imputer()])
@pytest.mark.filterwarnings("ignore:There is little")
@pytest.mark.slow
def test_scikit_learn_conventions(brief, estimator, check):
    check(estimator)


@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.slow
def test_in_a_pipeline_under_cross_validation(brief, as_array):
    frame = gaussian_frame(400)
    features = make_gaps(frame.drop(columns="a"), "mcar", 0.1)
    pipeline = make_pipeline(Imputer(), LinearRegression())
    assert (
        cross_val_score(
            pipeline, features.to_numpy() if as_array else features, frame["a"], cv=3
        ).min()
        > 0.55
    )


def test_arrays_come_back_as_arrays(brief):
    array = make_gaps(gaussian_frame(100), "mcar", 0.2).to_numpy(np.float32)
    imputer = Imputer().fit(array)
    for result in (imputer.transform(array), *imputer.sample(array, 1), *imputer.interval(array)):
        assert result.dtype == np.float32
        assert np.isfinite(result).all()
        assert (result == array)[~np.isnan(array)].all()


@pytest.mark.parametrize("preset", ["fast", "default", "best", "paper"])
@pytest.mark.slow
def test_a_seed_gives_the_same_fills_even_beside_another_fit(brief, penguins, preset):
    def fill(seed, seconds=None):
        return Imputer(
            preset, round_values=False, random_state=seed, max_seconds=seconds
        ).fit_transform(penguins)

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(fill, [0, 1])
    assert_frame_equal(first, fill(0, seconds=1e4), check_exact=True)
    assert not first.equals(second)


def test_the_clock_cuts_training_short_and_says_so(penguins):
    imputer = Imputer("paper", max_seconds=1e-6).fit(penguins)
    assert imputer.cut_short_
    assert imputer.transform(penguins).notna().all().all()


def test_progress_runs_to_the_end_and_can_cancel(brief, penguins):
    seen = []
    Imputer().fit(penguins, progress=lambda progress: seen.append(progress.done))
    assert seen == sorted(seen)
    assert seen[-1] == 1
    with pytest.raises(ZeroDivisionError):
        Imputer().fit(penguins, progress=lambda progress: 1 / 0)


@pytest.mark.slow
def test_the_median_of_a_skewed_column_is_below_its_mean():
    frame = make_gaps(np.exp(gaussian_frame(1500)), "mcar", 0.2)
    imputer, gaps = Imputer("fast").fit(frame), frame["noise"].isna()
    assert imputer.transform(frame)["noise"][gaps].mean() == pytest.approx(np.exp(0.5), abs=0.2)
    assert imputer.set_params(point="median").transform(frame)["noise"][
        gaps
    ].mean() == pytest.approx(1, abs=0.2)


@pytest.mark.slow
def test_intervals_of_a_small_table_hold_rows_that_it_has_not_seen():
    whole = gaussian_frame(2150)
    imputer = Imputer(round_values=False).fit(make_gaps(whole[:150], "mcar", 0.3))
    asked = make_gaps(whole[150:], "mcar", 0.3)
    low, high = imputer.interval(asked)
    held = (low <= whole[150:]) & (whole[150:] <= high)
    assert held.to_numpy()[asked.isna()].mean() == pytest.approx(0.9, abs=0.04)


def test_what_counts_as_a_gap_is_what_gets_filled(brief):
    frame = gaussian_frame(40).assign(side=["up", "down"] * 20)
    frame.iloc[0, 0], frame.iloc[1, -1], frame.iloc[2, -1] = np.nan, None, " "
    assert_frame_equal(gaps_in(frame), Imputer().fit_transform(frame) != frame)


def test_samples_differ_and_repeat(penguins, penguin_imputer):
    first, second = penguin_imputer.sample(penguins, 2)
    assert not first.equals(second)
    assert_frame_equal(first, penguin_imputer.sample(penguins, 2)[0])
    assert not first.equals(penguin_imputer.sample(penguins, 2, seed=1)[0])


def test_no_rows_and_no_gaps(penguins, penguin_imputer):
    for frame in (penguins.head(0), penguins.dropna()):
        for result in (
            penguin_imputer.transform(frame),
            penguin_imputer.transform(frame, 3),
            *penguin_imputer.sample(frame, 1),
        ):
            assert_frame_equal(result, frame)


@pytest.mark.slow
def test_only_categories(brief):
    frame = make_gaps(pd.DataFrame({"u": list("ab") * 50, "v": list("wxyz") * 25}), "mcar", 0.2)
    for mechanism in ("self-masking", "mnar"):
        imputer = Imputer(mechanism=mechanism).fit(frame)
        assert imputer.transform(frame).notna().all().all()
        assert imputer.interval(frame)[0].shape == (100, 0)
        assert list(imputer.information({}, "u").index) == ["v"]


@pytest.mark.parametrize(
    "settings",
    [
        {"preset": "quick"},
        {"mechanism": "mar"},
        {"point": "mode"},
        {"max_seconds": 0},
        {"max_seconds": "1"},
        {"random_state": -1},
        {"random_state": "x"},
        {"device": "abacus"},
        {"kinds": ["sex"]},
    ],
)
def test_a_bad_setting_is_named(penguins, settings):
    with pytest.raises(InputError, match=f"(?i){next(iter(settings))}|seed"):
        Imputer(**settings).fit(penguins)


def test_bad_calls(penguins, penguin_imputer):
    for call, message in [
        (lambda: Imputer().transform(penguins), "not fitted"),
        (lambda: Imputer().fit(penguins.head(0)), "no rows"),
        (lambda: Imputer().fit("visits.csv"), "DataFrame"),
        (lambda: Imputer().fit(pd.DataFrame({"a": [None, None]})), "No column can be modelled"),
        (lambda: penguin_imputer.transform(penguins, draws=0), "draws"),
        (lambda: penguin_imputer.sample(penguins, n=2.5), "number of samples"),
        (lambda: penguin_imputer.interval(penguins, level=90), "level"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.slow
def test_the_check_tells_a_predictable_column_from_noise():
    frame = make_gaps(gaussian_frame(1500), "mcar", 0.1)
    report = Imputer("fast").fit(frame).check(frame).set_index("column")
    assert report["verdict"].tolist() == [BETTER] * 3 + [NO_BETTER]
    assert report["plain error"].between(0.85, 1.15).all()
    assert report["coverage"].between(0.83, 0.96).all()


@pytest.mark.slow
def test_uncertainty_is_the_share_of_spread_that_is_left(gaussian_imputer):
    row = pd.DataFrame({"a": [np.nan], "b": 0.5, "c": np.nan, "noise": np.nan})
    doubt = uncertainty(gaussian_imputer._filling(row)).iloc[0]
    assert doubt.tolist() == pytest.approx([0.6, np.nan, 0.95, 1], abs=0.06, nan_ok=True)


def test_a_cells_posterior_is_that_of_its_fill(penguins, penguin_imputer):
    mass = "body mass (g)"
    row = penguins[penguins[mass].isna()].head(1)
    belief = penguin_imputer.posterior(row.iloc[0], mass)
    assert belief.prediction == penguin_imputer.transform(row)[mass].item()
    assert belief.interval == tuple(end[mass].item() for end in penguin_imputer.interval(row))
    assert penguin_imputer.posterior(row.assign(**{mass: 9000}), mass).interval == belief.interval
    assert penguin_imputer.posterior({mass: 5600}, "species").probabilities["Gentoo"] > 0.9
    with pytest.raises(InputError, match="one row"):
        penguin_imputer.posterior(penguins, mass)
