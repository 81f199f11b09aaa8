"""Intervals on small and wide tables, the factor model behind them, and the bound on time."""

import numpy as np
import pandas as pd
import pytest
import torch
from known import gaussian_frame
from pandas.testing import assert_frame_equal

from benchmarks.coverage import made_up
from benchmarks.draws import energy_distance, holed
from moarm_core import Imputer, make_gaps
from moarm_core.method.likelihoods import gaussian
from moarm_core.tabular.learning.held_out import held_out_rows, widening
from moarm_core.tabular.networks.factors import Factors
from moarm_core.tabular.networks.linear import conditional_mean
from moarm_data import time_limit
from moarm_data.meaning.understanding import understand


def test_the_factor_model_against_the_dense_formulas():
    generator = torch.Generator().manual_seed(0)
    loadings, row = torch.randn(6, 2, generator=generator), torch.randn(1, 6, generator=generator)
    model = Factors(torch.zeros(6), loadings, torch.linspace(0.1, 0.6, 6))
    whole, known = loadings @ loadings.T + model.noise.diag(), torch.arange(6)[None] < 3
    slopes = whole[3:, :3] @ whole[:3, :3].inverse()
    left = whole[3:, 3:] - slopes @ whole[:3, 3:]
    mean, std = model.conditional(row, known)
    assert torch.allclose(mean[0, 3:], slopes @ row[0, :3], atol=1e-4)
    assert torch.allclose(std[0, 3:] ** 2, left.diag(), atol=1e-4)
    pull = model.pull(row, known, torch.tensor([[0, 0, 0, 5.0, 2, 0]]))
    assert float(pull[0, 3]) == pytest.approx(float(2 * left[0, 1] / left[0, 0]), abs=1e-4)
    factored = torch.cat([loadings.T, model.noise[None]])
    assert torch.allclose(conditional_mean(factored, row, known)[0, 3:], mean[0, 3:], atol=1e-3)


def test_the_widening_undoes_a_scale_that_is_too_small():
    truth = torch.special.ndtri((torch.arange(4000)[None] + 0.5) / 4000)
    too_sure = gaussian(0 * truth, torch.full_like(truth, 0.4))
    assert widening(too_sure, truth, torch.zeros(4000), torch.ones(4000)) == pytest.approx(
        2.5, 0.02
    )


def test_a_unit_is_held_out_whole_and_a_small_tables_own_network_sees_every_row():
    held = held_out_rows(np.arange(120) // 3, 1000, torch.Generator().manual_seed(0))
    assert held.sum(1).tolist() == [0, 24, 24]
    assert held.sum(0).max() == 1
    assert held.view(3, 40, 3).float().std(2).max() == 0


@pytest.mark.parametrize("columns", [60, 170])  # the second has a factored first guess
@pytest.mark.slow
def test_intervals_and_draws_spread_far_enough_on_a_wide_table(brief, columns):
    split = holed(made_up(40, columns, 7), 7)
    imputer, gaps = Imputer(find_rules=False).fit(split.train), split.test.isna().to_numpy()
    assert 0.84 < split.score_intervals(*imputer.interval(split.test))["coverage"] < 0.96
    filled = imputer.transform(split.test)
    assert_frame_equal(Imputer.load(imputer.to_bytes()).transform(split.test), filled)
    error, *spreads = (
        (table - filled).to_numpy()[gaps].std()
        for table in (split.truth, *imputer.sample(split.test, 1), *imputer.complete(split.test, 1))
    )
    assert spreads == pytest.approx([1.1 * error] * 2, rel=0.25)


def test_nearly_collinear_columns_are_filled_nearly_exactly(brief):
    random = np.random.default_rng(0)
    values = random.normal(size=(150, 4)) * [1, 0.1, 0.03, 0.01] @ random.normal(size=(4, 25))
    split = holed(pd.DataFrame(values + 1e-4 * random.normal(size=values.shape)), 0)
    filled = Imputer(find_rules=False).fit_transform(split.test)
    assert (filled - split.truth).abs().to_numpy()[split.test.isna()].mean() < 5e-4


def test_the_energy_distance_of_known_tables():
    truth = pd.DataFrame({"x": [0.0, 2.0], "side": ["a", "b"]})
    assert energy_distance(truth, truth[::-1]) == pytest.approx(0)
    # The two rows are 2 apart, and one is replaced by the other.
    assert energy_distance(truth, truth.iloc[[0, 0]]) == pytest.approx(1)


def test_the_bound_on_time_covers_the_search_for_rules(monkeypatch):
    frame = make_gaps(gaussian_frame(200).assign(total=lambda f: f["a"] + f["b"]), "mcar", 0.1)
    assert understand(frame).rules
    monkeypatch.setattr(time_limit, "LEAST_SECONDS", 0)
    with pytest.warns(UserWarning, match="no time to try all columns"):
        imputer = Imputer(max_seconds=1e-9).fit(frame)
    assert (imputer.cut_short_, imputer.rules_) == (True, [])
    assert imputer.transform(frame).notna().all().all()


@pytest.mark.slow
def test_a_sum_and_a_ratio_are_found_among_many_columns():
    frame = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (80, 160)).round(2)).add_prefix("x")
    frame = frame.assign(total=frame["x3"] + frame["x150"], ratio=frame["x9"] / frame["x140"])
    assert {*understand(frame).rules} == {"total = x3 + x150", "ratio = x9 / x140"}


def test_a_table_of_many_levelled_labels_leaves_the_linear_model_nothing(brief):
    letters = np.random.default_rng(0).choice([*"abcdefghijklmnop"], (200, 2))
    frame = make_gaps(pd.DataFrame(letters), "mcar", 0.1)
    assert Imputer().fit_transform(frame).notna().all().all()
