"""The three small experiments, with brief training, and their measures against known answers."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from known import gaussian_frame
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

from moarm_cli.experiments import inpainting, pacing, rates
from moarm_cli.experiments.protocol import Split
from moarm_core import make_gaps
from moarm_data.photos.quality import psnr
from moarm_data.progress import silent


def written(*names):
    assert sorted(path.name for path in Path("out").iterdir()) == sorted(names)
    assert all(Image.open(Path("out", name)).width > 800 for name in names[1:])
    return pd.read_csv(Path("out", names[0]))


@pytest.mark.slow
def test_rates_on_a_table_with_gaps_and_text_of_its_own(moarm):
    said = moarm("experiment", "rates", "in.csv", "-o", "out", "--rate", 0.4, "--masks", 1)
    found = written("rates.csv", "rates.png").set_index(["gaps", "method"])
    assert (len(found), set(found["rate"])) == (8, {0.4})
    assert found.notna().all().all()
    assert found["rmse"]["MCAR", "Mean or mode"] == pytest.approx(1, abs=0.12)
    assert found["rmse"]["MNAR", "Mean or mode"] > 1.2
    assert found["accuracy"]["MCAR", "Nearest neighbours"] > 0.55
    printed = re.search(r"MCAR +MO-ARM +([\d.]+)", said)
    assert float(printed[1]) == pytest.approx(found["rmse"]["MCAR", "MO-ARM"], abs=0.006)


def test_only_hidden_cells_are_scored_and_in_the_true_spread():
    split = Split.of(make_gaps(10 * gaussian_frame(400), rate=0.1), 400, 0)
    test = make_gaps(split.test, "self-masking", 0.5)
    off = split.test + 2 * split.train.std(ddof=0)
    filled = off.where(test.isna(), 1e6).fillna(1e6).to_numpy()
    assert rates.score(split, test, filled)["rmse"] == pytest.approx(2)


def test_a_wide_table_is_cut_but_keeps_its_target():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 90))).add_prefix("x")
    for target, kept in (("x7", "x7"), (None, "x89")):
        split = Split.of(frame, 300, 0, target)
        assert kept in split.train
        assert split.extent(1) == "210 training and 62 test rows, 32 of 90 columns, 1 mask"


@pytest.mark.slow
def test_acquisition_on_a_target_whose_name_is_no_formula(moarm):
    gaussian_frame(300)[["noise", "b", "a"]].rename(columns={"a": r"$\a$"}).to_csv(
        "g.csv", index=False
    )
    said = moarm("experiment", "acquisition", "g.csv", "-o", "out", "--masks", 1)
    found = written("acquisition.csv", "acquisition.png").pivot_table("error", "columns", "method")
    assert "RMSE for" in said
    assert found.loc[2].nunique() == found.loc[0].nunique() == 1
    assert found["Information, direct"][1] < found["Random order"][1] < found["Random order"][0]


@pytest.mark.slow
def test_psnr_falls_with_the_share_that_is_missing(moarm, monkeypatch):
    monkeypatch.setattr(inpainting, "STEPS", 2)
    monkeypatch.setattr(inpainting, "SHARES", (0.5, 0.98))
    moarm("experiment", "faces", "-o", "out", "--masks", 1)
    found = written("faces.csv", "faces.png", "fills.png").pivot_table("psnr", "missing", "method")
    assert (found.loc[0.5] > found.loc[0.98] + 8).all()
    assert (found["Average of 4 samples"] > found["One sample"] + 1).all()


def test_psnr_is_the_usual_one_over_the_pixels_whose_truth_is_known():
    truth, *fills = np.random.default_rng(0).integers(256, size=(3, 8, 8, 3), dtype=np.uint8)
    known = np.indices((8, 8))[0] < 4
    usual = [peak_signal_noise_ratio(truth[:4], fill[:4]) for fill in fills]
    assert psnr(fills, truth, known) == pytest.approx(np.mean(usual))
    assert psnr(truth, truth) == np.inf


@pytest.mark.parametrize(("masks", "seconds", "done"), [(None, 1, 3), (None, 100, 2), (4, 500, 4)])
def test_unless_asked_no_mask_starts_that_would_overrun(masks, seconds, done, monkeypatch):
    ran = []
    monkeypatch.setattr(pacing.time, "monotonic", lambda: seconds * len(ran))
    for mask, _ in pacing.repeats(masks, silent):
        ran.append(mask)
    assert ran == [*range(done)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rates -o out --rate 30", "above 0 and below 1"),
        ("rates -o in.csv", "Can't make the folder"),
        ("rates few.csv -o out", "has 10 rows"),
        ("rates rates.csv -o .", "would replace"),
        ("acquisition -o out --target specis", "Did you mean 'species'"),
        ("acquisition in.csv -o out --target tag", "passed through"),
    ],
)
def test_bad_input_is_named(moarm, penguins, arguments, message):
    penguins[:10].to_csv("few.csv")
    penguins.to_csv("rates.csv")
    assert message in moarm("experiment", *arguments.split(), fails=True)
