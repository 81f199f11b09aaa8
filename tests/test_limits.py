"""Just past each limit, and on a disk or a terminal that fails."""

import gc
import io
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from moarm_core import Imputer, InputError, Table, analyse, read_face, read_table
from moarm_core.tabular.learning import fitting


@pytest.fixture
def no_training(monkeypatch):
    monkeypatch.setattr(fitting, "train", lambda *_: pytest.fail("it should be refused first"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["impute", "-o", "o.csv", "--samples", 10_001], "MOARM_MAX_DRAWS"),
        (["impute", "-o", "o.csv", "--draws", 10**9], "MOARM_MAX_DRAWS"),
        (["impute", "-o", "o.xlsx", "--samples", 3148], "1,048,618 rows"),
        (["analyse", "--mean", "year", "-m", 10**9], "MOARM_MAX_DRAWS"),
        (["describe", "-m", 10_001], "MOARM_MAX_DRAWS"),
        (["impute", "-o", "o.csv", "--rule", "year > 0".ljust(20_000) + "1"], "20,000 characters"),
        (["impute", "-o", "o.csv", "--rule", f"year = {'(' * 41}1{')' * 41}"], "brackets"),
        (["analyse", "--formula", "year ~ " + "year**2 + " * 9 + "1"], "8 products"),
        (["analyse", "--formula", f"year ~ {'(' * 21}sex{')' * 21}"], "20 brackets"),
        (["analyse", "--formula", "year ~ tag"], "up to 50"),
    ],
)
@pytest.mark.slow
def test_a_command_refuses_before_it_trains(moarm, no_training, arguments, message):
    assert message in moarm(arguments[0], "in.csv", *arguments[1:], fails=True)


def test_the_library_has_the_same_limits(penguin_imputer, penguins, no_training, monkeypatch):
    for ask in ("sample", "complete", "transform", "effective_sample_size"):
        with pytest.raises(InputError, match="MOARM_MAX_DRAWS"):
            getattr(penguin_imputer, ask)(penguins, 10_001)
    with pytest.raises(InputError, match="MOARM_MAX_DRAWS"):
        analyse(penguins, "year ~ sex", m=10_001)
    with pytest.raises(InputError, match="Ask for 9,384 at most"):
        penguin_imputer.sample(pd.concat([penguins] * 20), 9385)
    with pytest.raises(InputError, match="MOARM_MAX_COLUMNS"):
        Imputer().fit(np.zeros((3, 2001)))
    with pytest.raises(InputError, match="MOARM_MAX_LEVELS"):
        Imputer(kinds={"k": "category"}).fit(pd.DataFrame({"k": range(5001), "x": 1.5}))
    long = pd.DataFrame({"note": ["n" * 32_768]})
    with pytest.raises(InputError, match="32,767 characters"):
        Table(long).export(long, "xlsx")


def test_a_file_is_refused_by_its_size_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(1_000_000_001)
    with pytest.raises(InputError, match="MOARM_MAX_FILE_MB"):
        read_table(tmp_path / "big.csv")


@pytest.mark.filterwarnings("ignore::PIL.Image.DecompressionBombWarning")
def test_a_photo_is_told_which_limit_it_is_over(monkeypatch):
    for side, most, message in ((8001, "64", "MOARM_MAX_MEGAPIXELS"), (13_400, "300", "Pillow")):
        monkeypatch.setenv("MOARM_MAX_MEGAPIXELS", most)
        Image.new("1", (side, side)).save(file := io.BytesIO(), "PNG", compress_level=1)
        with pytest.raises(InputError, match=message):
            read_face(file.getvalue())


@pytest.mark.parametrize(
    "cell", ["1" * 200_000 + "x", "<" + "1" * 200_000 + "x", "n" * 10**7], ids=len
)
@pytest.mark.slow
def test_a_very_long_cell_is_read(cell):
    """A pattern that backtracks would take hours."""
    assert read_table(f"a,b\nyes,1\n{cell},2\nno,3\n".encode())["a"][1] == cell


def test_a_read_only_file_is_not_replaced(moarm, no_training):
    Path("o.csv").write_text("mine")
    Path("o.csv").chmod(0o444)
    assert "read-only" in moarm("impute", "in.csv", "-o", "o.csv", fails=True)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", ["xlsx", "sav", "dta", "xpt"])
@pytest.mark.slow
def test_a_full_disk_is_called_that(form, monkeypatch):
    monkeypatch.setattr(sys, "unraisablehook", (tracebacks := []).append)
    resource, frame = pytest.importorskip("resource"), pd.DataFrame({"x": np.arange(3000) / 7})
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, before[1]))
    try:
        with pytest.raises(InputError, match="Make room on the disk"):
            Table(frame).export(frame, form)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    gc.collect()
    assert not tracebacks


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
@pytest.mark.slow
def test_a_name_in_no_encoding_and_a_closed_error_stream_lose_no_result(moarm, monkeypatch):
    name = os.fsdecode(b"caf\xe9.csv")
    pd.read_csv("in.csv").iloc[:40, :4].to_csv(name, index=False)
    monkeypatch.setattr(sys, "stderr", None)
    moarm("impute", name, "-o", "o.csv", "--report", "r.html")
    moarm("describe", name, "-m", 2, "-o", "d.docx")
    assert "caf?.csv" in Path("r.html").read_text("utf-8")
