"""What we write, as LibreOffice and R's haven read it. Run it by name; it needs both."""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
from sheets import edited

from moarm_core import Table, read_table

sys.path.append(str(Path(__file__).parent))
from test_read_back import with_array_formula
from test_workbooks import FILLS, typed_book, with_formulas

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def recalculated(content, folder):
    """With no saved values, LibreOffice has to work each formula out."""
    (folder / "ours.xlsx").write_bytes(
        edited(
            content,
            "worksheets/sheet",
            lambda xml: re.sub(r"(</f>|<f [^>]*/>)<v>[^<]*</v>", r"\1", xml),
        )
    )
    command = ["soffice", "--headless", "--convert-to", "xlsx", "--outdir", "theirs", "ours.xlsx"]
    subprocess.run(command, cwd=folder, check=True)
    return (folder / "theirs" / "ours.xlsx").read_bytes()


def test_libreoffice_recalculates_the_formulas_from_the_fills(tmp_path):
    table = Table.read(with_formulas())
    theirs = recalculated(table.export(filled := table.frame.fillna(9), "xlsx").content, tmp_path)
    filled["ratio"] = filled["a"] / filled["b"]
    pd.testing.assert_frame_equal(read_table(theirs), filled, check_dtype=False)
    assert read_table(theirs, sheet="Totals")["sum"][0] == filled["b"].sum() == 24
    again = Table.read(theirs).without([(1, "a")])  # and a workbook that LibreOffice made
    theirs = recalculated(again.export(again.frame.fillna(5), "xlsx").content, tmp_path)
    assert read_table(theirs)["ratio"][1] == 5


@pytest.mark.parametrize(("formula", "second"), [("30+1/A2:A4", 30.5), ("30+1/(C2:C4-2)", 32)])
def test_libreoffice_shows_no_error_under_an_array_formula(tmp_path, formula, second):
    table = Table.read(with_array_formula(formula))
    ours = table.export(table.frame.fillna({"a": 2, "b": 32}), "xlsx").content
    if second != 32:  # the formula stays, and its other cells have saved values too
        ours = edited(ours, "sheet1", lambda xml: re.sub(r'<c r="B[34]".*?</c>', "", xml))
    assert read_table(recalculated(ours, tmp_path))["b"][1] == second


def test_libreoffice_reads_each_fill_as_its_type(tmp_path):
    table = Table.read(typed_book())
    theirs = recalculated(table.export(table.frame.fillna(FILLS), "xlsx").content, tmp_path)
    assert read_table(theirs).iloc[-1, :5].to_dict() == FILLS


@pytest.mark.parametrize("form", ["sav", "zsav", "dta", "xpt"])
def test_haven_reads_values_and_labels(tmp_path, form):
    frame = pd.DataFrame({"town": ["Oslo", "Bern"], "sex": [1, 2], "x": [1.1, None]})
    labels = {"column_labels": {"x": "Dose"}, "variable_value_labels": {"sex": {1: "f", 2: "m"}}}
    pyreadstat.write_sav(frame, tmp_path / "in.sav", **labels)
    table = Table.read(tmp_path / "in.sav")
    table.write(table.frame.fillna({"x": 2.5}), tmp_path / f"out.{form}")
    code = (
        f'd <- haven::read_{form.lstrip("z")}("out.{form}"); cat(d$town, d$x, attr(d$x, "label"))'
    )
    code += '; cat("", as.character(haven::as_factor(d$sex)))'
    said = subprocess.run(["Rscript", "-e", code], cwd=tmp_path, capture_output=True, text=True)
    assert said.stdout == "Oslo Bern 1.1 2.5 Dose f m"
