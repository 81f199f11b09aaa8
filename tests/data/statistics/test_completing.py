"""Proper multiple imputation."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch
from pandas.testing import assert_frame_equal

from benchmarks.series import smooth_series
from moarm_core import Imputer, InputError, make_gaps, read_table
from moarm_core.method.layers import Dense
from moarm_core.shipped import shipped
from moarm_core.tabular.learning import ensembles
from moarm_core.tabular.networks.linear import fit_normals


@pytest.mark.slow
def test_the_tables_differ_by_as_much_as_the_model_is_unsure():
    """With 30 of 400 values known, the mean is about as unsure as a mean of 30."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(400, 2)), columns=["a", "b"])
    frame.loc[30:, "a"] = np.nan
    imputer, error = Imputer(fill=["a"]).fit(frame), frame["a"].sem()
    proper, plain = (
        np.std([table["a"].mean() for table in tables], ddof=1)
        for tables in (imputer.complete(frame, 12), imputer.sample(frame, 12))
    )
    assert plain < 0.5 * error < proper < 1.6 * error


def test_weighted_normals_undo_gaps_that_depend_on_another_column():
    generator = torch.Generator().manual_seed(0)
    covariance = torch.tensor([[1, 0.7], [0.7, 1]])
    values = torch.randn(4000, 2, generator=generator) @ torch.linalg.cholesky(covariance).T
    observed = torch.stack([torch.ones(4000, dtype=torch.bool), values[:, 0] < 0.5], 1)
    weights = torch.stack([torch.ones(4000), 1.0 * (values[:, 0] < 0) + 1e-9])
    means, found = fit_normals(
        values * observed, observed, weights, torch.eye(2), torch.zeros(2), 12, generator
    )
    assert torch.allclose(found[0], covariance, atol=0.07)
    assert torch.allclose(means, torch.tensor([[0, 0], [-0.8, -0.56]]), atol=0.06)


def test_a_stack_of_layers_is_its_layers_side_by_side():
    generator = torch.Generator().manual_seed(0)
    layers, inputs = [Dense(3, 2, generator) for _ in range(2)], torch.randn(8, 3)
    expected = torch.cat([layer(part) for layer, part in zip(layers, inputs.chunk(2), strict=True)])
    assert torch.allclose(ensembles._stacked(layers)(inputs), expected, atol=1e-6)


@pytest.mark.parametrize(
    "settings",
    [{"mechanism": "self-masking"}, {"mechanism": "mnar"}, {"preset": "best"}, {"preset": "paper"}],
)
@pytest.mark.slow
def test_rules_and_skips_hold_and_the_model_is_left_as_it_was(brief, settings):
    frame = read_table(shipped("app", "examples") / "survey.csv")[210:380]
    imputer = Imputer(not_applicable="keep", **settings).fit(frame)
    before, tables = imputer.to_bytes(), imputer.complete(frame, 2)
    assert imputer.to_bytes() == before
    assert not tables[0].equals(tables[1])
    for table in tables:
        assert_frame_equal(table.mask(frame.isna()), frame)
        assert table.eval("spending == rent + food + travel").all()
        assert table["cigarettes a day"].notna().equals(table["smokes"] == "yes")


def test_assumed_slopes_move_the_completed_tables(brief, penguins):
    imputer, name = Imputer(mechanism="self-masking").fit(penguins), "body mass (g)"
    low, high = (
        imputer.set_slopes({name: slope}).complete(penguins, 1)[0][name].mean() for slope in (-3, 3)
    )
    assert high > low + 50


def test_a_unit_keeps_its_constants_and_a_seed_its_tables(brief, monkeypatch):
    monkeypatch.setattr(ensembles, "MOST_STACKED", 2)
    frame = smooth_series(150).assign(who=np.arange(150) // 5, born=np.arange(150) // 5 * 7 % 31)
    frame = frame.assign(**make_gaps(frame[["t0", "born"]], "mcar", 0.4))
    imputer = Imputer(group="who", time="when", rules=["born constant within who"]).fit(frame)
    tables = imputer.complete(frame, 3)
    assert [table.groupby("who")["born"].nunique(dropna=False).max() for table in tables] == [1] * 3
    assert_frame_equal(imputer.complete(frame, 3)[2], tables[2])


@pytest.mark.parametrize("names", [["species", "island"], ["year", "body mass (g)"]])
def test_tables_of_one_kind_and_other_containers(brief, penguins, names):
    frame = pl.from_pandas(penguins[names])
    (table,) = Imputer().fit(frame).complete(frame, 1)
    assert table.null_count().sum_horizontal().item() == 0


def test_tables_to_pool_are_refused_where_there_is_too_little_to_learn_from(
    penguin_imputer, penguins
):
    with pytest.raises(InputError, match="only 4 rows"):
        penguin_imputer.complete(penguins[:4], 2)
    with pytest.raises(InputError, match="no value in 'sex'"):
        penguin_imputer.complete(penguins.assign(sex=None), 2)
    assert_frame_equal(penguin_imputer.complete(penguins.dropna(), 2)[1], penguins.dropna())
    with pytest.raises(InputError, match="at least 1"):
        penguin_imputer.complete(penguins, 0)
