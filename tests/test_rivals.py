"""The paper's rivals, on a relation that each must find within a few hundred steps."""

from collections import deque

import numpy as np
import pytest
import torch
from known import gaussian_frame

from benchmarks import curves
from benchmarks.protocol import Split
from benchmarks.rivals import RIVALS, diffputer, miwae
from benchmarks.rivals.common import OneHot


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(miwae, "FILL_DRAWS", 100)
    monkeypatch.setattr(miwae, "BATCH", 32)
    monkeypatch.setattr(diffputer, "BATCH", 128)
    monkeypatch.setattr(diffputer, "WIDTH", 32)
    torch.manual_seed(0)


def related(rows):
    """Three noisy copies of one number, and its sign."""
    random = np.random.default_rng(0)
    source = random.normal(size=(rows, 1))
    return np.hstack([source + 0.2 * random.normal(size=(rows, 3)), source > 0])


@pytest.mark.parametrize("name", ["miwae", "vaeac", "diffputer"])
@pytest.mark.slow
def test_a_rival_beats_the_mean_and_keeps_known_cells(name):
    truth = related(400)
    gaps = np.arange(400)[:, None] % 8 == np.arange(4)
    holed = np.where(gaps, np.nan, truth)
    (fill,) = deque(RIVALS[name](holed, 3, 0.03 if name != "diffputer" else 0.06), 1)
    filled = fill(holed[:160])
    assert (filled == truth[:160])[~gaps[:160]].all()
    errors = np.where(gaps[:160], filled - truth[:160], np.nan)
    assert np.nanmean(errors[:, :3] ** 2) < 0.3
    assert np.nanmean(np.abs(errors[:, 3])) < 0.25


def test_not_miwae_fills_higher_where_it_believes_that_high_values_go_missing():
    coding = OneHot(related(50), 3)
    network = miwae.Miwae(coding, self_masking=True)
    fill, nothing = coding.filler(network.expect, 8), np.full((20, 4), np.nan)
    means = []
    for steepness in (-10, 10):
        network.steepness.data.fill_(steepness)
        means.append(fill(nothing)[:, :3].mean())
    assert means[1] > means[0] + 0.3


@pytest.mark.parametrize("method", ["vaeac", "paper", "paper-mnar"])
def test_a_curve_reports_its_best_stage(method):
    found = curves.curve(method, Split.of(gaussian_frame(60), 0.3, 0), effort=0.002)
    assert len(set(found["curve rmse"])) > 2
    assert found["rmse"] == min(found["curve rmse"])


def test_a_curve_ends_where_it_levels_off(monkeypatch):
    split = Split.of(gaussian_frame(60), 0.3, 0)
    errors = [0.8, 0.4, 0.2, 0.1995, 0.1]
    stages = [lambda error=error: split.truth + error for error in errors]
    monkeypatch.setitem(curves.STAGED, "vaeac", lambda *_: stages)
    found = curves.curve("vaeac", split, scale=1)
    assert found["curve rmse"] == pytest.approx(errors[:4])
