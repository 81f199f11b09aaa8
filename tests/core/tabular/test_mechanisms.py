import numpy as np
import pandas as pd
import pytest
import torch
from known import gaussian_frame, rows_with
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.linear_model import LogisticRegression

from moarm_core import Imputer, InputError, make_gaps
from moarm_core.tabular.review.sensitivity import Sensitivity

TRUTH = gaussian_frame(4000)
HOLED = TRUTH.assign(a=make_gaps(TRUTH, "self-masking", 0.3)["a"])


def dependence(frame, gaps):
    return LogisticRegression(C=1e4).fit(frame, gaps).coef_[0]


@pytest.mark.parametrize("rate", [0.1, 0.3, 0.5])
@pytest.mark.parametrize("mechanism", ["mcar", "mar", "self-masking", "logistic"])
@pytest.mark.slow
def test_each_generator_hits_its_rate_and_its_dependence(mechanism, rate):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(20_000, 7)))
    gaps = make_gaps(frame, mechanism, rate, slope=-2).isna()
    assert gaps.mean().mean() == pytest.approx(rate, abs=0.01)
    slopes = np.array(
        [dependence(frame, gap) if gap.any() else np.zeros(7) for _, gap in gaps.items()]
    )
    strength = np.linalg.norm(slopes, axis=1)
    if mechanism in ("mcar", "self-masking"):
        assert np.allclose(slopes, -2 * np.eye(7) * (mechanism != "mcar"), atol=0.15)
        return
    inputs = strength < 0.2
    assert 0 < inputs.sum() < 3
    assert np.allclose(strength[~inputs], 2, atol=0.15)
    assert np.allclose(slopes[:, ~inputs], 0, atol=0.15)
    assert np.allclose(gaps.mean()[inputs], rate * (mechanism == "logistic"), atol=0.015)


@pytest.fixture(scope="module")
def fitted():
    return {
        m: Imputer("fast", m, round_values=False).fit(HOLED)
        for m in ("ignorable", "self-masking", "mnar")
    }


def bias(imputer):
    return (imputer.transform(HOLED[:1500]) - TRUTH)["a"][HOLED["a"].isna()].mean()


@pytest.mark.slow
def test_modelling_the_gaps_removes_bias(fitted):
    plain = bias(fitted["ignorable"])
    assert plain < -0.25
    assert abs(bias(fitted["self-masking"])) < 0.3 * -plain
    assert abs(bias(fitted["mnar"])) < 0.9 * -plain
    assert fitted["self-masking"].slopes_.tolist() == pytest.approx(
        [2 * HOLED["a"].std(), 0, 0, 0], abs=0.35
    )


@pytest.mark.slow
def test_no_slope_is_found_in_gaps_by_chance():
    frame = make_gaps(gaussian_frame(1000), "mcar", 0.3)
    assert Imputer("fast", "self-masking").fit(frame).slopes_.abs().max() < 0.1


@pytest.mark.parametrize("mechanism", ["self-masking", "mnar"])
@pytest.mark.slow
def test_fills_samples_and_intervals_agree_and_are_saved(fitted, mechanism):
    imputer, row = Imputer.load(fitted[mechanism].to_bytes()), rows_with({"b": 0.5, "noise": 0.0})
    assert imputer.mechanism == mechanism
    assert_frame_equal(
        imputer.transform(HOLED[:50]), fitted[mechanism].transform(HOLED[:50]), check_exact=True
    )
    drawn = imputer.sample(rows_with({"b": 0.5, "noise": 0.0}, 1500), 1)[0]["a"]
    draws = 4000 if mechanism == "mnar" else None
    assert imputer.transform(row, draws)["a"][0] == pytest.approx(drawn.mean(), abs=0.08)
    ends = [end["a"][0] for end in imputer.interval(row, draws=draws)]
    assert ends == pytest.approx(drawn.quantile([0.05, 0.95]).tolist(), abs=0.15)


@pytest.mark.slow
def test_a_gap_tells_of_the_gaps_that_go_with_it(fitted):
    imputer = Imputer.load(fitted["self-masking"].to_bytes())
    row, fills = rows_with({"noise": 0.0}), []
    for slope in (-1, 0, 1):
        fills.append(imputer.set_slopes({"a": 1, "b": slope}).transform(row)["a"][0])
    assert (np.diff(fills) * np.sign(TRUTH["a"].corr(TRUTH["b"]))).min() > 0.03


@pytest.mark.slow
def test_slopes_can_be_set(fitted):
    imputer = Imputer.load(fitted["self-masking"].to_bytes())
    assert_frame_equal(
        imputer.set_slopes({"a": 0}).transform(HOLED), fitted["ignorable"].transform(HOLED)
    )
    assert bias(Imputer.load(imputer.set_slopes({"a": -1}).to_bytes())) < bias(fitted["ignorable"])
    for slopes, message in [({"a": np.nan}, "finite"), ({"b": 1, "z": 1}, "no column 'z'")]:
        with pytest.raises(InputError, match=message):
            imputer.set_slopes(slopes)
    assert imputer.slopes_.tolist() == [-1, 0, 0, 0]
    with pytest.raises(InputError, match="self-masking"):
        fitted["ignorable"].set_slopes({"a": 1})


@pytest.mark.slow
def test_a_value_not_asked_for_is_not_withheld(fitted):
    tilted, plain = (fitted[m].acquire("a", {"c": 0.0}) for m in ("self-masking", "ignorable"))
    assert tilted.posterior.prediction == plain.posterior.prediction
    assert_series_equal(tilted.information, plain.information)


@pytest.mark.slow
def test_collapsed_weights_are_reported(fitted):
    imputer, rows = Imputer.load(fitted["mnar"].to_bytes()), HOLED[HOLED["a"].isna()][:30]
    assert imputer.effective_sample_size(rows).between(20, 100).all()
    with torch.no_grad():
        imputer.model_.mask_model.linear.weight[1, 0] = -300
        imputer.model_.mask_model.linear.bias[1] = -1500
    with pytest.warns(UserWarning, match="collapsed"):
        assert imputer.effective_sample_size(rows).median() < 3
    with pytest.warns(UserWarning, match="collapsed"):
        imputer.transform(rows)


@pytest.mark.slow
def test_the_papers_network_takes_the_mask_model(brief, penguins):
    imputer = Imputer("paper", "mnar").fit(penguins)
    assert imputer.model_.mask_model.linear.weight.abs().sum() > 0
    assert imputer.transform(penguins[:10]).notna().all().all()


@pytest.mark.slow
def test_sensitivity_passes_through_the_true_mean(fitted):
    study = Sensitivity(fitted["ignorable"].model_, fitted["ignorable"]._dataset(HOLED), "a")
    means = study.means([-1, 0, study.learned])
    assert means.is_monotonic_increasing
    assert means.iloc[2] == pytest.approx(TRUTH["a"].mean(), abs=0.04)
    assert study.distribution(1).sum().tolist() == pytest.approx([0.7, 0.3], abs=0.02)
