"""Fills of a column whose distribution spills over its bounds."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.stats import norm

from moarm_core import Imputer, make_gaps
from moarm_core.method.likelihoods import gaussian
from moarm_core.tabular.columns.column import NUMBER, Numeric
from moarm_core.tabular.model.walls import clear_of_walls, reflected


def column(bounds, seen):
    return Numeric("x", NUMBER, 0.0, 1.0, [-99, 99], bounds, None, seen=seen)


@pytest.mark.parametrize("side", [1, -1])
def test_a_guess_moves_only_where_much_lies_beyond_a_wall(side):
    columns = [column(sorted([0, side * 99]), sorted([side * 0.1, side * 9]))]
    means = side * torch.tensor([[0.0], [-0.5], [0.6], [3.0], [-3.0]])
    guesses = clear_of_walls(columns, gaussian(means, torch.ones(5, 1)), means)
    quartiles = [mean + norm.ppf(0.25 + 0.75 * norm.cdf(-mean)) for mean in (0, -0.5)]
    expected = [*quartiles, 0.6, 3.0, -3 + norm.ppf(0.9)]
    np.testing.assert_allclose(side * guesses[:, 0], expected, atol=1e-4)


def test_draws_are_mirrored_in_a_wall_but_not_in_an_end_that_is_a_value():
    columns = [column([1, 99], [2, 9]), column([1, 99], [1, 9]), column([1, 99], None)]
    draws = torch.tensor([[-2.0] * 3, [5.0] * 3])
    assert reflected(columns, draws).tolist() == [[4, -2, -2], [5, 5, 5]]


@pytest.mark.parametrize("side", [1, -1])
def test_amounts_of_many_magnitudes_do_not_pile_up_at_the_smallest(side):
    x, noise = np.random.default_rng(0).normal(size=(2, 400))
    frame = pd.DataFrame({"x": x.round(2), "people": side * np.exp(13 + 3 * x + noise).round()})
    frame = make_gaps(frame, "mcar", 0.25)
    imputer, gaps = Imputer().fit(frame), frame["people"].isna()
    filled = imputer.transform(frame)
    for table in (filled, *imputer.sample(frame, 2)):
        assert (table["people"][gaps].abs() <= frame["people"].abs().min()).mean() < 0.03
    row = filled["people"][gaps].abs().idxmin()
    shown = imputer.posterior(frame.loc[row], "people").prediction
    assert shown == pytest.approx(filled["people"][row], rel=0.01)
