"""No file is handed over that differs from its table, and ordinary ones don't."""

import gc
import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from sheets import book_of, edited, saved

from moarm_core import InputError, Table, read_table
from moarm_data.errors import collect_warnings
from moarm_data.files import checking, fills
from moarm_data.files.packages import reading

FORMS = ["csv", "xlsx", "parquet", "sav", "dta", "xpt"]


@pytest.fixture(autouse=True)
def said(monkeypatch):
    """The warnings. No file here is damaged, so none needs its trial in another process."""
    monkeypatch.setattr(reading, "_try_elsewhere", lambda *_: None)
    with collect_warnings() as warnings:
        yield warnings


def exported(content, values, form):
    table = Table.read(content)
    return io.BytesIO(table.export(table.frame.fillna(values), form).content)


def spss_file(frame, tmp_path, **options):
    pyreadstat.write_sav(frame, path := tmp_path / "in.sav", **options)
    return path


@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize(("row", "now", "words"), [(1, "", "as empty"), (0, "7", "as '7'")])
def test_a_lost_fill_or_a_changed_cell_is_named(form, row, now, words, monkeypatch, tmp_path):
    table = Table.read(exported(b"n,x\n1,2.5\n2,\n", {}, form))
    monkeypatch.setattr(
        fills.Version, "fills", lambda _: {2: {1: "4"}} | {row + 1: {1: now}, 0: {0: "n"}}
    )
    with pytest.raises(InputError, match=rf"row {row + 1} of 'x' .* {words}\. Write .*\.parquet"):
        table.write(table.frame.fillna(4), tmp_path / f"out.{form}")
    assert not [*tmp_path.iterdir()]


def test_every_fill_of_a_large_table_is_compared(monkeypatch, tmp_path):
    monkeypatch.setattr(checking, "MOST_KNOWN", 2)
    frame = pd.DataFrame({"kg": [*range(50, 87), np.nan, 88]})
    path = spss_file(frame, tmp_path, missing_ranges={"kg": [99]})
    with pytest.raises(InputError, match=r"row 38 of 'kg' is '99' .* as empty. Write \.csv"):
        exported(path, 99, "sav")


@pytest.mark.parametrize("form", [*FORMS, "xlsm", "zsav"])
@pytest.mark.parametrize("several", [False, True])
def test_the_check_passes_every_usual_type(form, several):
    days = pd.to_datetime(["1871-03-04 00:00", "2024-03-31 12:30"])
    frame = pd.DataFrame(
        {
            "single": np.float32([1.1, 2e-8]),
            "third": [1 / 3, -1e20],
            "long": [1234567890123456789, 1],
            "exact": [Decimal("1.10"), Decimal("2.25")],
            "flag": [True, False],
            "seconds": days.as_unit("s"),
            "zoned": days[[1, 1]].tz_localize("Asia/Tokyo"),
            "day": [date(1899, 12, 30), date(2024, 1, 2)],
            "clock": [time(6, 15), time(23, 0, 1)],
            "took": [timedelta(hours=25), timedelta(minutes=3)],
            "level": pd.Categorical([1, 2]),
            "mixed": [1.5, "3+"],
            "text": [" =1+1", "a\r\n'b\""],
            "quoted": ["'=1", "01960"],
            "empty": [None, None],
        }
    )
    table = Table(frame.assign(gap=[np.nan, 1]))
    filled = table.frame.fillna({"gap": 2.5})
    again = read_table(table.export([filled] if several else filled, form).content)
    assert again["gap"].tolist()[-2:] == [2.5, 1]
    assert again["seconds"].tolist()[-2:] == days.tolist()


@pytest.mark.parametrize("form", FORMS)
def test_a_word_or_a_limit_that_is_left_stays(form):
    rows = [f"{n},{60 + n}.5" for n in range(20)] + ["20,82 kg", "21,<50", "22,"]
    table = Table.read("\n".join(["n,kg", *rows]).encode())
    filled = table.frame.copy()
    filled.loc[22, "kg"] = 70.5
    content = table.export(filled, form).content
    kept = read_table(content, keep=["82 kg", "<50"])["kg"]
    assert kept[19:].tolist() == ["79.5", "82 kg", "<50", "70.5"]


def test_a_known_cell_that_a_program_changed_is_written():
    table = Table.read(b"a,b\n1,x\n2,y\n")
    assert table.export(table.frame.assign(a=[1, 5])).content == b"a,b\n1,x\n5,y\n"


def test_times_keep_their_offsets():
    content = b"at,n\n2024-05-01T00:30:00+09:00,1\n,2\n"
    fill = {"at": pd.Timestamp("2024-05-01 15:30")}
    times = ["2024-05-01T00:30:00+09:00", "2024-05-02T00:30:00+09:00"]
    in_parquet = pd.read_parquet(exported(content, fill, "parquet"))["at"]
    assert in_parquet.map(pd.Timestamp.isoformat).tolist() == times
    assert pd.read_stata(exported(content, fill, "dta"))["at"].tolist() == times
    two = content.replace(b",2", b"2024-11-01T00:30:00+08:00,2")
    assert pd.read_parquet(exported(two, {}, "parquet"))["at"][1].endswith("00:30:00+08:00")


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_workbook_that_is_refused_halfway_prints_no_traceback():
    frame = pd.DataFrame({"note": ["n", "n" * 40_000]})
    with pytest.raises(InputError, match="32,767 characters"):
        Table(frame).export(frame, "xlsx")
    gc.collect()


def test_a_date_before_1900_is_text_in_a_workbook():
    book = openpyxl.load_workbook(exported(b"born,x\n1899-12-30,1\n1905-01-01,2\n", {}, "xlsx"))
    assert [cell.value for cell in book.active["A"][1:]] == ["1899-12-30", datetime(1905, 1, 1)]


@pytest.mark.parametrize(
    ("form", "names"),
    [
        ("sav", ["to_", "in", "größe_cm_", "v2nd"]),
        ("dta", ["to", "in_", "größe_cm_", "v2nd"]),
        ("xpt", ["to", "in", "gr_e_cm_", "v2nd"]),
    ],
)
def test_any_name_and_a_long_text_can_be_written(form, names, said):
    long = "word " * 500 + "end"
    frame = pd.DataFrame({"to": [long, None], "in": 1, "größe (cm)": 2, "2nd": 3})
    again = Table.read(Table(frame).export(frame, form).content)
    assert ([*again.frame], again.frame.iloc[0, 0]) == (names, long)
    assert again.labels[names[2]] == "größe (cm)"
    assert "'2nd' is written as 'v2nd'" in said[0]


def test_stata_can_register_categories_as_imputed():
    table = Table.read(b"sex,n\nf,1\n,2\nm,3\n")
    content = table.export([table.frame.fillna("m")], "dta").content
    codes = pd.read_stata(io.BytesIO(content), convert_categoricals=False)["sex"]
    assert codes.fillna(0).tolist() == [1, 0, 2, 1, 2, 2]
    assert pd.read_stata(io.BytesIO(content))["sex"][3:].tolist() == ["f", "m", "m"]


def test_a_word_that_has_no_code_gets_one(tmp_path):
    frame = pd.DataFrame({"tick": [1, np.nan]})
    table = Table.read(spss_file(frame, tmp_path, variable_value_labels={"tick": {1: "Yes"}}))
    content = table.export(table.frame.assign(tick=["Yes", "no"]), "sav").content
    stored, about = pyreadstat.read_sav(io.BytesIO(content))
    assert stored["tick"].tolist() == [1, 0]
    assert about.variable_value_labels == {"tick": {0: "no", 1: "Yes"}}


def test_numbers_that_a_workbook_holds_as_text_are_read_as_in_a_csv():
    rows = [["a", "b", "c"], ["70.950", "2.489,83", 1.234], ["81.200", 1.234, 2], ["9.100", "5,5"]]
    content = saved(book_of(Data=rows))
    expected = [[70950, 2489.83, 1.234], [81200, 1.234, 2], [9100, 5.5, 7]]
    assert read_table(content).fillna(7).to_numpy().tolist() == expected
    for form in ("csv", "xlsx"):
        assert read_table(exported(content, 7, form)).to_numpy().tolist() == expected
    alone = saved(book_of(Data=[[row[0], "x"] for row in rows]))
    assert read_table(alone, decimal=",")["a"][0] == 70950
    assert "'70.950' could have a decimal or a thousands mark" in Table.read(alone).doubts[0]


def test_a_date_among_dates_that_are_text_is_text():
    content = saved(book_of(Data=[["day", "n"], ["25/03/2024", 1], [None, 2]]))
    sheet = openpyxl.load_workbook(exported(content, pd.Timestamp(2024, 4, 2), "xlsx")).active
    assert sheet["A3"].value == "02/04/2024"


def with_array_formula(formula):
    rows = [["a", "b", "n"], [1, 31, 1], [None, "#N/A", 2], [3, 33, 3]]
    start = f'\\1<f t="array" ref="B2:B4">{formula}</f>'
    return edited(saved(book_of(D=rows)), "sheet1", lambda x: re.sub('(<c r="B2"[^>]*>)', start, x))


@pytest.mark.parametrize(("formula", "stays"), [("30+1/A2:A4", True), ("30+1/(C2:C4-2)", False)])
def test_an_array_formula_stays_only_if_it_will_follow_the_fills(formula, stays, said):
    content = exported(with_array_formula(formula), {"a": 2, "b": 32}, "xlsx")
    assert (openpyxl.load_workbook(content).active["B2"].data_type == "f") == stays
    assert read_table(content.getvalue())["b"].tolist() == [31, 32, 33]
    assert bool(said) != stays


def test_added_rows_leave_the_other_sheets_and_what_they_refer_to():
    book = book_of(Data=[["t", "x"], [1, 1.5], [3, None]], Sums=[["=SUM(Data!B2:B3)"]])
    book["Sums"].print_area = "A1:B2"
    table = Table.read(saved(book))
    table.added = np.array([False, True, False])
    table.frame = pd.DataFrame({"t": [1, 2, 3], "x": [1.5, None, None], "added": [0, 1, 0]})
    after = openpyxl.load_workbook(io.BytesIO(table.export(table.frame.fillna(7), "xlsx").content))
    assert after.sheetnames == ["Data, all rows", "Data", "Sums"]
    assert [*after["Data, all rows"].values][1:] == [(1, 1.5, 0), (2, 7, 1), (3, 7, 0)]
    assert (after["Data"]["B3"].value, after["Sums"]["A1"].value) == (7, "=SUM(Data!B2:B3)")
    assert after["Sums"].print_area == "'Sums'!$A$1:$B$2"


SMALL = saved(book_of(Data=[["a", "b"], [1, 2], [3, None]]))


def test_a_workbook_with_macros_has_the_type_that_its_name_says(said):
    usual = "openxmlformats-officedocument.spreadsheetml.sheet.main"
    macros = "ms-excel.sheet.macroEnabled.main"
    file = io.BytesIO(edited(SMALL, "Content_Types", lambda xml: xml.replace(usual, macros)))
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("xl/vbaProject.bin", b"macros")
    assert Table.read(file.getvalue()).suffix == "xlsm"
    for form, kind in (("xlsm", macros), ("xlsx", usual)):
        archive = zipfile.ZipFile(exported(file.getvalue(), 4, form))
        assert kind in archive.read("[Content_Types].xml").decode()
        assert ("xl/vbaProject.bin" in archive.namelist()) == (form == "xlsm") != bool(said)


def test_a_strict_workbook_is_read_and_stays_strict():
    def strict(xml):
        usual = r"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
        return re.sub(usual, r"purl.oclc.org/ooxml/\1/", xml)

    content = exported(edited(SMALL, "", strict), 4, "xlsx")
    assert read_table(content.getvalue())["b"].tolist() == [2, 4]
    assert b"2006/main" not in zipfile.ZipFile(content).read("xl/worksheets/sheet1.xml")
