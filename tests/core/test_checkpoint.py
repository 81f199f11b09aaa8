import gzip
import json
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from PIL import Image

from moarm_core import Imputer, Inpainter, InputError, checkpoint, read_table
from moarm_core.faces.network import load_network
from moarm_core.shipped import shipped

SAVED = Path(__file__).parents[1] / "saved"


def test_save_load_and_fill_again(brief, penguins, tmp_path):
    imputer = Imputer(point="median", round_values=False, kinds={"year": "category"}).fit(penguins)
    imputer.save(tmp_path / "model.moarm")
    loaded = Imputer.load(tmp_path / "model.moarm")
    assert loaded.get_params() == imputer.get_params()
    assert_frame_equal(loaded.transform(penguins), imputer.transform(penguins), check_exact=True)
    assert_frame_equal(loaded.sample(penguins)[0], imputer.sample(penguins)[0], check_exact=True)


TABLE_MODELS = {1: ["self-masking", "mnar"], 2: ["rules", "series"], 3: ["derived"], 4: ["clinic"]}
HEADS_AND_MECHANISMS = [
    *("calibrated", "ensemble", "factors", "group-means", "pairs", "panel", "pivot", "paper"),
    *("self-masking", "mnar", "names"),
]


@pytest.mark.parametrize(
    ("version", "mechanism"),
    [(v, name) for v in range(1, checkpoint.FORMAT_VERSION + 1) for name in TABLE_MODELS[v]],
)
@pytest.mark.slow
def test_a_table_model_of_each_version_gives_its_old_fills(version, mechanism):
    folder = SAVED / f"version{version}"
    rows = folder / ("series-rows.csv" if mechanism == "series" else "rows.csv")
    filled = Imputer.load(folder / f"{mechanism}.moarm").transform(read_table(rows))
    old = read_table(folder / f"{mechanism}.csv")
    # Where truncation has replaced a correction, a fill may shift a little.
    numbers = old.select_dtypes(["number", "datetime"]).columns
    shifts = ((filled[numbers] - old[numbers]).abs() / old[numbers].std()).to_numpy(float)
    shifts = shifts[read_table(rows)[numbers].isna().to_numpy() & old[numbers].notna().to_numpy()]
    assert np.median(shifts) < 0.002
    assert shifts.max() < (0.002 if version >= 3 else 0.05)
    assert_frame_equal(filled.isna(), old.isna())
    assert_frame_equal(filled.drop(columns=numbers), old.drop(columns=numbers), check_dtype=False)


def saved_model(version, name):
    """The paper's network has a fixed size, so most of its weights are 0 and it is compressed."""
    (path,) = (SAVED / f"version{version}").glob(f"{name}.moarm*")
    content = path.read_bytes()
    return Imputer.load(gzip.decompress(content) if path.suffix == ".gz" else content)


@pytest.mark.parametrize("name", HEADS_AND_MECHANISMS)
@pytest.mark.slow
def test_each_head_and_mechanism_of_format_3_gives_its_old_fills_and_intervals(name):
    folder = SAVED / "version3"
    imputer = saved_model(3, name)
    rows = read_table(folder / f"{name}-rows.csv")
    # Another processor may round a fill to the next step, or draw it a little differently.
    room = 0.2 if name == "mnar" else 0.01
    for new, old in (
        (imputer.transform(rows), read_table(folder / f"{name}.csv")),
        (pd.concat(imputer.interval(rows)), read_table(folder / f"{name}-intervals.csv")),
    ):
        new = new.reset_index(drop=True)
        numbers = old.select_dtypes(["number", "datetime"]).columns
        shifts = (new[numbers] - old[numbers]).abs() / old[numbers].std()
        assert np.nanmax(shifts.to_numpy(float)) < room
        assert_frame_equal(new.isna(), old.isna())
        assert_frame_equal(new.drop(columns=numbers), old.drop(columns=numbers), check_dtype=False)


def test_a_pickle_of_format_3_opens():
    folder = SAVED / "version3"
    imputer = pickle.loads((folder / "calibrated.pickle").read_bytes())
    rows = read_table(folder / "calibrated-rows.csv")
    assert_frame_equal(imputer.transform(rows), saved_model(3, "calibrated").transform(rows))


@pytest.mark.parametrize(
    ("version", "name", "side"),
    [(1, "face", 8), (1, "face-normalised", 16), (2, "face", 32), (2, "finisher", 16)],
)
def test_a_face_model_of_each_version_gives_its_old_mean(version, name, side):
    folder = SAVED / f"version{version}"
    image = np.arange(3 * side**2).astype(np.uint8)
    missing = (np.arange(side**2) % 3 > 0).reshape(side, side)
    network = load_network(folder / f"{name}.moarm", name.partition("-")[0])
    mean = Inpainter(network).mean(image.reshape(side, side, 3), missing)
    assert np.allclose(mean, np.asarray(Image.open(folder / f"{name}.png"), dtype=float), atol=3)


def test_a_pickle_holds_the_model_file_and_no_class_that_could_move(penguins, penguin_imputer):
    content = pickle.dumps(penguin_imputer.set_output(transform="pandas"))
    held = [argument for _, argument, _ in pickletools.genops(content)]
    assert penguin_imputer.to_bytes() in held
    modules = [a for a in held if isinstance(a, str) and a.startswith(("moarm_core", "torch"))]
    assert modules == ["moarm_core.tabular.imputer"]
    assert_frame_equal(
        pickle.loads(content).transform(penguins[penguins.columns[::-1]]),
        penguin_imputer.transform(penguins),
    )


def test_damage_anywhere_is_noticed():
    content = shipped("checkpoints", "penguins.moarm").read_bytes()
    damaged = [
        b"",
        content[:5],
        content[:-1],
        content[:-9] + b"\x01" * 9,
        content.replace(b"Gentoo", b"Gentle"),
        pickle.dumps({}),
    ]
    for data in damaged:
        with pytest.raises(InputError, match="damaged"):
            Imputer.load(data)


def test_a_newer_version_another_kind_and_no_file(monkeypatch, penguin_imputer, tmp_path):
    with pytest.raises(InputError, match="holds a face model"):
        Imputer.load(checkpoint.pack("face", {}, {}))
    with pytest.raises(InputError, match="Can't read"):
        Imputer.load(tmp_path / "absent.moarm")
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "FORMAT_VERSION", checkpoint.FORMAT_VERSION + 1)
        newer = penguin_imputer.to_bytes()
    with pytest.raises(InputError, match="Upgrade"):
        Imputer.load(newer)


@pytest.mark.parametrize("size", [{"width": 10**6}, {"depth": 10**9}, {"pieces": -5}])
def test_a_configuration_that_belies_its_weights(penguin_imputer, size):
    config, tensors = checkpoint.unpack(penguin_imputer.to_bytes(), "table", lambda *parts: parts)
    config = json.loads(json.dumps(config))
    config["model"]["size"] |= size
    with pytest.raises(InputError, match="damaged"):
        Imputer.load(checkpoint.pack("table", config, tensors))
