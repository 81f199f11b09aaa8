"""What somebody wrote is not replaced by a guess, and later files are read as the first was."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from known import gaussian_frame, people

from moarm_core import Imputer, Table, make_gaps, read_table

pytestmark = pytest.mark.usefixtures("brief")


@pytest.mark.parametrize("output", ["out.csv", "out.xlsx"])
@pytest.mark.slow
def test_words_among_numbers_stay_until_they_are_called_gaps(moarm, output):
    frame = people(100)[0].astype({"age": object})
    frame.loc[:4, "age"] = ["none", "four", "82 kg", "-", "n/a"]
    frame.to_csv("in.csv", index=False)
    said = " ".join(moarm("impute", "in.csv", "-o", output).split())
    assert "Filled 2 gaps; 3 are left" in said
    assert "--fill age=four" in said
    read = pd.read_csv if output == "out.csv" else pd.read_excel
    assert read(output)["age"][:3].tolist() == ["none", "four", "82 kg"]
    moarm("impute", "in.csv", "-o", output, "--fill", "age=four", "--missing", "none")
    assert read_table(output)["age"][:3].isna().tolist() == [False, False, True]


@pytest.mark.parametrize("name", ["in.csv", "in.xlsx", "in.sav"])
def test_a_cell_that_was_made_a_gap_and_not_filled_is_empty(tmp_path, name):
    frame = people(20)[0]
    Table(frame).write(frame, tmp_path / name)
    table = Table.read(tmp_path / name).without([(3, "age")])
    written = read_table(table.export(table.frame, name[3:]).content)
    assert written["age"].isna().tolist() == [row == 3 for row in range(20)]


@pytest.mark.parametrize("order", ["%d/%m/%Y", "%m/%d/%Y"])
@pytest.mark.slow
def test_a_model_reads_new_rows_as_it_read_its_own(moarm, order):
    frame = people()[0].assign(day=pd.date_range("2024-01-01", periods=400))
    frame.loc[::9, "x"] = -200
    options = {"index": False, "date_format": order, "sep": ";" if order[1] == "m" else ","}
    frame.to_csv("in.csv", **options)
    frame[:8].assign(x=-200, day=frame["day"].mask(frame.index == 4)).to_csv("new.csv", **options)
    moarm("impute", "in.csv", "-o", "out.csv", "--missing", "-200", "--save-model", "m")
    said = moarm("impute", "new.csv", "-o", "out.parquet", "--model", "m")
    filled = read_table("out.parquet")
    assert "Filled 9 gaps" in said
    assert "can't be told apart" not in said
    assert filled["x"].between(-5, 5).all()
    assert filled["day"].drop(4).tolist() == frame["day"][:8].drop(4).tolist()


def test_a_code_is_a_gap_in_every_column_outside_which_it_lies():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(20, 3, (200, 3)).round(1), columns=["often", "once", "all"])
    frame["wide"] = random.integers(-900, 900, 200)
    frame.loc[::5, "often"] = frame.loc[3, ["once", "wide"]] = frame["all"] = -200
    read = Table.read(frame.to_csv(index=False).encode()).frame
    assert read.isna().sum().tolist() == [40, 1, 200, 0]


@pytest.mark.slow
def test_a_saved_model_is_checked_as_it_is_on_rows_that_have_drifted(gaussian_imputer, moarm):
    drifted = make_gaps(gaussian_frame(600, 1) * [1, -1, -1, 1] + [0, 0, 0, 3], "mcar", 0.1)
    checked = gaussian_imputer.check(drifted, refit=False).set_index("column")
    assert checked["verdict"]["a"] == "worse"
    assert checked["coverage"]["noise"] < 0.3
    drifted.to_csv("in.csv", index=False)
    gaussian_imputer.save("m")
    moarm("impute", "in.csv", "-o", "out.csv", "--model", "m", "--report", "r.html")
    assert "the saved model filled them" in Path("r.html").read_text("utf-8")


@pytest.mark.slow
def test_zeros_and_ones_are_checked_as_no_and_yes_are():
    frame = people()[0].assign(flag=lambda f: 1 * (f["x"] > 0.5))
    errors = [
        Imputer().fit(own).check(own).set_index("column")["plain error"]["flag"]
        for own in (frame, frame.assign(flag=frame["flag"].map({0: "no", 1: "yes"})))
    ]
    assert errors == pytest.approx([frame["flag"].mean()] * 2, abs=0.1)


def test_a_misspelt_level_is_a_suspect():
    frame, random = people(240)
    frame["city"] = random.choice(["London", "Leeds", "York", "Ward Aa"], 240)
    frame.loc[[7, 8], "city"] = "Lodnon", "Ward Ab"
    found = Imputer().fit(frame).suspects(frame).query("reason.str.contains('misspelling')")
    assert found[["row", "expected"]].to_numpy().tolist() == [[7, "London"]]
