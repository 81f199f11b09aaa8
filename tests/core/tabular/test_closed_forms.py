"""A model trained on correlated Gaussians with gaps, against the exact conditionals."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from known import COVARIANCE, conditional, gaussian_frame, rows_with
from scipy import stats

from moarm_core import Imputer, make_gaps
from moarm_core.tabular.learning import fitting
from moarm_core.tabular.networks.linear import conditional_mean, fit_covariance

CONTEXTS = [{"b": 1.0}, {"a": -1.0}, {"b": 0.5, "c": -1.0}]


@pytest.mark.parametrize("given", CONTEXTS)
@pytest.mark.slow
def test_means_and_intervals(gaussian_imputer, given):
    rows = gaussian_frame(200, seed=1)[list(given)]
    exact = [conditional(row) for row in rows.to_dict("records")]
    mean = np.array([mean for mean, _ in exact])
    reach = stats.norm.ppf(0.95) * np.sqrt(np.diag(exact[0][1]).clip(0))
    rows = rows.reindex(columns=COVARIANCE.columns)
    low, high = gaussian_imputer.interval(rows)
    assert (gaussian_imputer.transform(rows) - mean).abs().mean().max() < 0.06
    assert (gaussian_imputer.transform(rows, draws=500) - mean).abs().mean().max() < 0.08
    assert (low - (mean - reach)).abs().mean().max() < 0.12
    assert (high - (mean + reach)).abs().mean().max() < 0.12


@pytest.mark.parametrize("given", [{}, *CONTEXTS])
@pytest.mark.slow
def test_variances_and_joint_correlations(gaussian_imputer, given):
    covariance = conditional(given)[1] if given else COVARIANCE
    (drawn,) = gaussian_imputer.sample(rows_with(given, 8000), n=1)
    assert np.allclose(drawn.cov(), covariance, atol=0.08, rtol=0.05)


@pytest.mark.slow
def test_in_one_step_the_gaps_do_not_know_of_each_other(gaussian_imputer):
    (drawn,) = gaussian_imputer.sample(rows_with({}, 8000), n=1, steps=1)
    assert np.allclose(drawn.cov(), np.eye(4), atol=0.12)


@pytest.mark.slow
def test_the_papers_preset_learns_the_same_conditional(monkeypatch):
    plan = fitting.plan_for("paper", 4000, 4)
    assert (plan.recipe.steps, plan.recipe.batch, plan.recipe.muon) == (24_000, 1024, False)
    monkeypatch.setattr(
        fitting,
        "plan_for",
        lambda *_: replace(plan, recipe=replace(plan.recipe, steps=250, batch=256)),
    )
    frame = gaussian_frame(4000).assign(side=lambda f: np.where(f["a"] > 0, "high", "low"))
    imputer = Imputer("paper").fit(make_gaps(frame, "mcar", 0.2))
    filled = Imputer.load(imputer.to_bytes()).transform(rows_with({"b": 1.0}).assign(side=None))
    assert filled["a"][0] == pytest.approx(0.8, abs=0.15)
    assert filled["side"][0] == "high"


def test_the_linear_guess_is_the_gaussian_conditional():
    holed = torch.tensor(
        make_gaps(gaussian_frame(8000), "mcar", 0.3).to_numpy(), dtype=torch.float32
    )
    covariance = fit_covariance(
        holed.nan_to_num(), ~holed.isnan(), torch.Generator().manual_seed(0)
    )
    assert np.allclose(covariance, COVARIANCE, atol=0.06)
    row = torch.tensor(rows_with(CONTEXTS[2]).to_numpy())
    guess = conditional_mean(torch.tensor(COVARIANCE.to_numpy()), row.nan_to_num(), ~row.isnan())
    assert np.allclose(guess[0], conditional(CONTEXTS[2])[0], atol=1e-5)


@pytest.mark.parametrize("factored", [False, True])
def test_rounding_does_not_derail_the_first_guess_among_collinear_columns(factored):
    generator = torch.Generator().manual_seed(0)
    loadings = torch.randn(4, 120, generator=generator) * torch.tensor([[1], [0.5], [0.1], [0.05]])
    noise = 0.01 + 0.01 * torch.rand(1, 120, generator=generator)
    dense = loadings.T @ loadings + noise[0].diag()
    rows = torch.randn(50, 120, generator=generator) @ torch.linalg.cholesky(dense).T
    known = torch.rand(rows.shape, generator=generator) < 0.8
    known[:3] = torch.arange(120) < torch.tensor([[0], [1], [3]])  # solved before the last step
    guess = conditional_mean(torch.cat([loadings, noise]) if factored else dense, rows, known)
    for row, given, own in zip(rows.double(), known, guess, strict=True):
        across = dense.double()[:, given]
        exact = across @ torch.linalg.solve(across[given], row[given])
        assert (own - exact)[~given].abs().max() < 0.05
