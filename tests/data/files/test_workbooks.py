"""Sheets as people make them, and whether only their gaps change."""

import io
import re
from datetime import datetime, time, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.chart import BarChart, Reference
from sheets import book_of, edited, saved

from moarm_core import Table, read_table


def opened(content, **options):
    return openpyxl.load_workbook(io.BytesIO(content), **options)


SITES = [
    ["site", "x", "y"],
    *([["Oslo", "Bern"][n // 3] if n % 3 == 0 else None, n, n * n or None] for n in range(6)),
]


def test_a_cell_that_is_merged_down_is_in_each_row_and_stays_merged():
    book, old = book_of(Data=SITES), xlwt.Workbook()
    sheet = old.add_sheet("Data")
    for row, cells in enumerate(SITES):
        for column, cell in [*enumerate(cells)][bool(row) :]:
            sheet.write(row, column, cell)
    for top, name in ((2, "Oslo"), (5, "Bern")):
        book["Data"].merge_cells(f"A{top}:A{top + 2}")
        sheet.write_merge(top - 1, top + 1, 0, 0, name)
    for content in (saved(old), saved(book)):
        table = Table.read(content)
        assert table.frame["site"].tolist() == ["Oslo"] * 3 + ["Bern"] * 3
    after = opened(table.export(table.frame.fillna(7), "xlsx").content)["Data"]
    assert (sorted(map(str, after.merged_cells.ranges)), after["C2"].value) == (
        ["A2:A4", "A5:A7"],
        7,
    )


def with_formulas():
    """As a spreadsheet saves it: with values, one formula shared, and a chart."""
    rows = [["a", "b", "ratio"], *([n, n % 3 or None, "=1"] for n in range(6))]
    book = book_of(Data=rows, Totals=[["sum"], ["=SUM(Data!B2:B7)"]])
    (chart := BarChart()).add_data(Reference(book["Data"], 1, 2, 1, 7))
    book["Totals"].add_chart(chart, "C1")

    def formula(found):
        n = int(found[1]) - 2
        text = '<f t="shared" si="0"/>' if n else '<f t="shared" si="0" ref="C2:C7">A2/B2</f>'
        kind, value = ("n", n / (n % 3)) if n % 3 else ("e", "#DIV/0!")
        return f'<c r="C{n + 2}" t="{kind}">{text}<v>{value}</v></c>'

    content = edited(
        saved(book), "sheet1", lambda xml: re.sub(r'<c r="C([2-7])".*?</c>', formula, xml)
    )
    return edited(
        content, "sheet2", lambda xml: re.sub("</f><v ?/>|</f><v></v>", "</f><v>6</v>", xml)
    )


def test_formulas_their_values_and_charts_stay():
    table = Table.read(with_formulas())
    content = table.export(filled := table.frame.fillna(9), "xlsx").content
    formulas, values = opened(content), opened(content, data_only=True)
    assert [cell.value for cell in formulas["Data"]["C"][1:4]] == ["=A2/B2", "=A3/B3", "=A4/B4"]
    assert (formulas["Totals"]["A2"].value, values["Totals"]["A2"].value) == ("=SUM(Data!B2:B7)", 6)
    assert len(formulas["Totals"]._charts) == 1
    pd.testing.assert_frame_equal(read_table(content), filled, check_dtype=False)


def test_formulas_that_were_never_worked_out_are_not_silently_gaps():
    assert (
        "2 formulas with no saved value"
        in Table.read(saved(book_of(D=[["a", "b"], [1, "=A2"], [2, "=A3"]]))).doubts[0]
    )


def typed_book():
    rows = [["ok", "at", "took", "zip", "day"]]
    rows += [
        [n == 1, time(7 + n, 30), timedelta(hours=23 + n), 1960 + n, datetime(2024, 1, n + 1)]
        for n in range(3)
    ]
    book = book_of(Data=[[*row, "n" if n == 0 else n] for n, row in enumerate([*rows, [None] * 5])])
    for cell in book["Data"]["D"][1:4]:
        cell.number_format = "00000"
    return saved(book)


FILLS = {
    "ok": "TRUE",
    "at": "06:15:00",
    "took": "30:30:00",
    "zip": "00501",
    "day": pd.Timestamp("2024-03-01"),
}


@pytest.mark.parametrize("several", [False, True])
def test_a_fill_has_the_type_of_its_column(several):
    table = Table.read(typed_book())
    assert table.frame["took"][2] == "25:00:00"
    filled = table.frame.fillna(FILLS)
    sheet = opened(table.export([filled] if several else filled, "xlsx").content).active
    cells = sheet[sheet.max_row][2 * several :]
    assert [cell.value for cell in cells[:5]] == [
        True,
        time(6, 15),
        timedelta(hours=30.5),
        501,
        datetime(2024, 3, 1),
    ]
    assert cells[3].number_format == "00000"


def test_a_sheet_without_addresses_is_filled_in_the_right_place():
    content = saved(book_of(Data=[["a", "b"], [1, 2], [3], [5, 6]]))
    table = Table.read(edited(content, "sheet1", lambda xml: re.sub(r' r="\w+"', "", xml)))
    assert read_table(table.export(table.frame.fillna(4), "xlsx").content)["b"].tolist() == [
        2,
        4,
        6,
    ]


def test_a_small_sheet_in_front_is_a_cover():
    about = [["Study", "Sleep"], ["Author", "Unit 4"], ["Year", 2024]]
    data = [["a", "b"], *([n, -n] for n in range(20))]
    assert [*read_table(saved(book_of(About=about, Data=data)))] == ["a", "b"]
    assert len(read_table(saved(book_of(First=data[:9], Second=data)))) == 8


ANSWERS = [
    f"{['Agree', 'Disagree'][n % 2]},{['Never', 'Often', ''][n % 3]},{{}}" for n in range(14)
]
WORDINGS = "I sleep well at night,How often do you nap?,Your age in years\n"
CODES = ",".join(f'"{{""ImportId"":""QID{n}""}}"' for n in range(3)) + "\n"


@pytest.mark.parametrize("extra", [WORDINGS, WORDINGS + CODES])
@pytest.mark.parametrize("last", [range(20, 34), ["Young", "Old"] * 7])
def test_wordings_under_the_names_are_labels_and_come_back_unchanged(extra, last):
    head = "Q1,Q2,Q3\n" + extra
    table = Table.read((head + "\n".join(ANSWERS).format(*last)).encode())
    assert (len(table.frame), table.labels["Q2"]) == (14, "How often do you nap?")
    assert table.export(table.frame.fillna("Never")).content.decode().startswith(head + "Agree")


@pytest.mark.parametrize("partial", ["2013", "2013-05", "05/2013", "May 2013"])
def test_a_date_without_its_day_is_kept_as_written(moarm, partial):
    days = [*pd.date_range("2014-01-01", periods=40, freq="13D").strftime("%Y-%m-%d")]
    days[3:10] = [partial.replace("2013", str(2007 + n)) for n in range(7)]
    table = Table.read(
        pd.DataFrame({"day": [*days, ""], "x": range(41)}).to_csv(index=False).encode()
    )
    assert (table.frame["day"].dtype.kind, table.frame["day"].count()) == ("M", 33)
    if partial == "2013":
        Path("t.csv").write_bytes(table.export(table.frame).content)
        moarm("impute", "t.csv", "-o", "o.csv")
        assert pd.read_csv("o.csv", dtype=str)["day"][:40].tolist() == days


def test_times_keep_their_offset_in_a_workbook():
    table = Table.read(b"at,x\n2024-03-01T10:00:00+02:00,1\n2024-03-02T11:00:00+02:00,2\n")
    assert (
        opened(table.export(table.frame, "xlsx").content)
        .active["A2"]
        .value.endswith("10:00:00+02:00")
    )


def test_what_we_escaped_is_read_as_itself():
    frame = pd.DataFrame({"=1+1": ["+ve", "-ve", "'tis", "'-5", "@home"], "n": range(5)})
    content = Table(frame).export(frame).content
    table = Table.read(content)
    assert table.frame.to_dict("list") == frame.to_dict("list")
    assert table.export(table.frame).content == content


@pytest.mark.parametrize(
    ("cells", "second", "is_sure"),
    [
        ("306 1.175 980", 1175, True),
        ("306 1,175 980", 1175, True),
        ("306 412.175 398.201", 412.175, False),
        ("3 1.175 2", 1.175, False),
    ],
)
def test_whole_neighbours_show_a_thousands_mark(cells, second, is_sure):
    table = Table.read(("n;k\n" + "".join(f"{cell};a\n" for cell in cells.split())).encode())
    assert (table.frame["n"][1], not table.doubts) == (second, is_sure)


@pytest.mark.parametrize("others", [[n + 0.5 for n in range(20)], range(100, 120)])
def test_one_long_number_is_named_and_the_column_stays_numbers(others):
    content = "\n".join(["x,k", "4111111111111111,a", *(f"{n},a" for n in others)]).encode()
    table = Table.read(content)
    assert table.frame["x"].count() == 20
    assert "'4111111111111111'" in table.doubts[0]
