"""Files as people really have them."""

import io
import warnings
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sheets import book_of, saved

from moarm_core import InputError, read_table

CLEAN = "town,price,day\nZürich,1234.5,2024-03-25\nOslo,,2024-04-01\nBern,-0.25,\n,7,2024-12-31\n"
TABLE = pd.DataFrame(
    {
        "town": ["Zürich", "Oslo", "Bern", None],
        "price": [1234.5, np.nan, -0.25, 7],
        "day": pd.to_datetime(["2024-03-25", "2024-04-01", None, "2024-12-31"]).as_unit("us"),
    }
)


def read(text, **options):
    return read_table(text.encode() if isinstance(text, str) else text, **options)


def report(frame):
    return " ".join(frame.attrs["report"])


def column(*cells, **options):
    return read("n;x\n" + "".join(f"{i}.5;{cell}\n" for i, cell in enumerate(cells)), **options)


def assert_is_the_table(frame):
    assert_frame_equal(frame.fillna({"town": ""}), TABLE.fillna({"town": ""}))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.filterwarnings("ignore:The file is not UTF-8")
def test_encodings_and_line_endings(encoding, newline):
    assert_is_the_table(read(CLEAN.replace("\n", newline).encode(encoding)))


def test_a_code_page_is_a_guess_that_can_be_overruled():
    text = "город,n\nМосква,1\nНовосибирск,2\nЕкатеринбург,3\nКазань,4\n"
    with pytest.warns(UserWarning, match="cp1251 was assumed"):
        assert read(text.encode("cp1251"))["город"][0] == "Москва"
    assert_is_the_table(read(CLEAN.encode("mac-roman"), encoding="mac-roman"))
    with pytest.raises(InputError, match="Line 2 is not valid utf-8"):
        read(CLEAN.encode("cp1252"), encoding="utf8")


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1250", ["Łódź", "Kraków", "Gdańsk", "Białystok"]),
        ("cp1253", ["Αθήνα", "Πάτρα", "Θεσσαλονίκη"]),
        ("cp1252", ["µg/m³", "20°C", "£ and €"]),
    ],
)
@pytest.mark.filterwarnings("ignore:The file is not UTF-8")
def test_a_few_letters_among_many_digits_tell_their_code_page(encoding, words):
    text = "word;n\n" + "".join(f"{word};{n}\n" for n, word in enumerate(words * 50))
    assert read(text.encode(encoding))["word"].tolist() == words * 50


def test_a_code_page_that_is_in_doubt_is_asked_for():
    with pytest.raises(InputError, match=r"or 'Bodø' in cp1252 .* Set the encoding"):
        read("town;n\nBodø;1\nOslo;2\n".encode("cp1252"))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace("1234.5", "1,234.5"),
        CLEAN.replace(",", "|").replace("1234.5", "1 234,5").replace("0.25", "0,25"),
        CLEAN.replace("1234.5", '"$1,234.50"').replace("-0.25", "($0.25)").replace(",7,", ",$7,"),
        CLEAN.replace(",", ", ").replace("Oslo", '"Oslo"'),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n") + ",,\n,,\n",
        "Prices by town\n\n" + CLEAN + "\nSource: the statistics office\n",
        "Prices by town,,\n" + CLEAN + "Note: provisional,,\n",
        "# made by a script, today, and, more\n" + CLEAN,
        "".join("," + line for line in CLEAN.splitlines(keepends=True)),
        CLEAN.rstrip(),
        "```csv\n" + CLEAN + "```\n",
        CLEAN + "Total,1241.25,\n",
        CLEAN.replace("day\n", "day\n,EUR,date\n"),
        CLEAN.replace("day\n", "day\n,-,\n"),
        "Place,,\n" + CLEAN,
        CLEAN.replace("-0.25", "0.25-").replace("1234.5", "１２３４.５"),
    ],
)
def test_dialects_titles_and_notes(text):
    assert_is_the_table(read(text))


HOUSES = "id,zone,size,price,sold\n{}\n" + "".join(
    f"{n},{'AB'[n % 2]},{90 + n},{200 + n},2024-01-{n:02}\n" for n in range(1, 9)
)


@pytest.mark.parametrize("units", [",-,,$,-", ",,m²,,", "-,-,-,-,-", ",(code),,[€],", ",,,%,NA"])
def test_a_row_of_units_symbols_and_blanks_is_never_data(units):
    frame = read(HOUSES.format(units))
    assert frame["price"].tolist() == [*range(201, 209)]
    assert "1 row under the header" in report(frame)


@pytest.mark.parametrize("row", [",C,-,-,", "?,?,?,?,?", ",,85,$,", ",A,,,"])
def test_a_first_row_of_little_data_is_data(row):
    assert len(read(HOUSES.format(row))) == 9


def test_the_report_names_each_guess():
    text = (
        "Survey 2024\n" + CLEAN.replace(",", ";").replace(".", ",").replace(";;", ";N/A;") + ";;\n"
    )
    said = report(read(text))
    for guess in (
        "utf-8",
        "semicolon",
        "Decimal mark: ','",
        "Header: row 2",
        "'Survey 2024'",
        "1 empty row",
        "'N/A'",
    ):
        assert guess in said


@pytest.mark.parametrize("marker", ["NA", "N/A", "NaN", "null", "NULL", "?", "#N/A", "", "  "])
def test_markers_are_gaps(marker):
    for known in ("12", "word", "2024-01-31"):
        assert column(known, marker, known)["x"].isna().tolist() == [False, True, False]


def test_a_few_words_among_numbers_are_gaps_and_are_listed():
    frame = column(*range(10, 20), ".", "-", "pending")
    assert frame["x"].tolist() == pytest.approx([*range(10, 20), *[np.nan] * 3], nan_ok=True)
    assert "besides blanks: '.', '-'." in report(frame)
    assert "'pending' among numbers can't be read" in report(frame)
    assert column(*range(10, 20), "pending", keep=["pending"])["x"].iloc[-1] == "pending"


@pytest.mark.parametrize(
    "cells",
    [
        ["Attached", "None", "Detached"],
        ["US", "NA", "DE"],
        ["K", "Na", "Cl"],
        ["0", "1", "2", "3+"],
        ["1", "2", "X", "3"],
        ["01960", "12345"],
        ["1234567890123456789", "1234567890123456788"],
        ["Male", "male"],
        ["+", "-", "+"],
    ],
)
def test_real_values_stay(cells):
    assert column(*cells)["x"].tolist() == cells


def test_numbers_that_stay_text_are_explained():
    assert "because of values such as '3+'" in report(column(0, 1, 2, "3+"))
    assert "no one date format" in report(column("2024-01-31", "31/01/2024"))
    with pytest.warns(UserWarning, match="'about 30' among numbers"):
        assert column(10.5, 2000, "about 30")["x"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize("keep", [["pool=NA"], {"pool": "NA"}])
def test_a_word_can_be_kept_in_one_column(keep):
    frame = read("pool,lot\nGood,NA\nNA,60\nNA,70\n", keep=keep)
    assert frame.isna().sum().tolist() == [0, 1]
    with pytest.raises(InputError, match="Did you mean 'pool'"):
        read("pool,lot\nGood,NA\nNA,60\n", keep=["pol=NA"])


def test_limits_are_gaps_in_a_numeric_column_however_many():
    frame = column("<0,5", "< 1", "<0,5", "1,5", "≥200", "2,5")
    assert frame["x"].isna().tolist() == [True, True, True, False, True, False]
    assert "read as limits, in 4 cells" in report(frame)
    assert column(0, 1, 2, ">2")["x"].tolist() == ["0", "1", "2", ">2"]


@pytest.mark.parametrize(
    ("codes", "gap", "is_kept"),
    [
        ("NL", "", True),
        ("AL NL NNL", "1", True),
        ("EU APAC LATAM", "", True),
        ("EU APAC LATAM", "NA", False),
        ("YES NO", "", False),
    ],
)
def test_na_is_a_code_unless_the_file_writes_its_gaps_so(codes, gap, is_kept):
    rows = "".join(f"{code},{n}.5\n" for n, code in enumerate([*codes.split(), "NA"] * 2))
    frame = read(f"league,x\n{rows}{codes.split()[0]},{gap}\n")
    assert frame["league"].notna().all() == is_kept


def test_a_kept_word_can_be_declared_a_gap():
    assert column("US", "NA", "DE", missing="NA")["x"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize("code", [-1, -9, 0])
def test_a_code_that_could_be_a_value_is_suggested_and_never_assumed(code):
    text = f"pressure,visits\n{code},{code}\n{code},0\n" + "".join(
        f"{60 + i},{i % 20}\n" for i in range(40)
    )
    frame = read(text)
    assert frame["pressure"][0] == code
    assert f"{code} stands out in 'pressure'" in report(frame)
    assert "'pressure'" not in report(read(text, keep=[f"pressure={code}"]))
    assert read(text, missing=[code]).iloc[0].isna().all()
    assert read(text, missing={"pressure": [code]}).iloc[0].isna().tolist() == [True, False]
    assert read(text, missing={"pressure": code})["pressure"].dtype == float
    assert "'visits'" not in report(read(text.replace(f",{code}\n", ",0\n")))


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["12%", "7.5 %"], [12, 7.5]),
        (["1e-3", "+2", "−3"], [0.001, 2, -3]),
        (["1.234,5 €", "2 €"], [1234.5, 2]),
        (["1'234.5", "inf"], [1234.5, np.inf]),
        (["12,34,567.5", ".5"], [1234567.5, 0.5]),
        (["1.5", "2.5", "3,5"], [1.5, 2.5, 3.5]),
    ],
)
def test_numbers(cells, numbers):
    assert column(*cells)["x"].tolist() == numbers


def test_a_number_that_reads_two_ways_is_named():
    text = 'a,b\n"1,234",x\n"5,678",y\n'
    with pytest.warns(UserWarning, match="'1,234' could have a decimal or a thousands mark"):
        assert read(text)["a"].tolist() == [1234, 5678]
    assert read(text, decimal=",")["a"].tolist() == [1.234, 5.678]


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%Y/%m/%d",
        "%d-%b-%Y",
        "%B %d, %Y",
        "%Y-%m-%dT%H:%M:%SZ",
        "%m/%d/%Y %I:%M %p",
    ],
)
def test_dates(spelling):
    days = [datetime(2024, 3, 5), datetime(2024, 11, 25)]
    assert column(*(day.strftime(spelling) for day in days))["x"].tolist() == days


def test_one_date_order_holds_for_a_file():
    frame = read("admitted,operated\n25/03/2024,02/04/2024\n28/04/2024,03/05/2024\n")
    assert frame["operated"][0] == datetime(2024, 4, 2)
    assert column("01.02.2024", "03.04.2024")["x"][0] == datetime(2024, 2, 1)
    assert column("02/02/2024", "03/03/2024")["x"][0] == datetime(2024, 2, 2)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y"])
@pytest.mark.parametrize("step", ["MS", "QS"])
def test_first_days_of_months_settle_the_date_order(spelling, step):
    months = pd.date_range("2019-01-01", periods=14, freq=step)
    assert column(*months.strftime(spelling))["x"].tolist() == months.tolist()
    with pytest.raises(InputError, match="date order"):  # these may be days of one January
        column(*months[:4].strftime(spelling))


def test_an_open_date_order_is_named_and_can_be_set():
    with pytest.raises(InputError, match="can't be told apart in '01/02/2024'"):
        column("01/02/2024", "03/04/2024")
    with warnings.catch_warnings(action="error"):
        assert column("01/02/2024", "03/04/2024", date_order="month-first")["x"][0] == datetime(
            2024, 1, 2
        )


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("1,2.5,?\n3,4,x\n5,6,x\n", ["column 1", "column 2", "column 3"]),
        ("red,yes\nblue,no\nred,yes\n", ["column 1", "column 2"]),
        ("colour,ok\nblue,no\nred,yes\n", ["colour", "ok"]),
        ("land,2019,2020\nA,5,6\nB,7,8\n", ["land", "2019", "2020"]),
        ("0,1,2\n0.5,0.1,7\n0.2,0.3,8\n", ["0", "1", "2"]),
        ("a,a,,a (2)\n1,2,3,4\n", ["a", "a (3)", "column 3", "a (2)"]),
        (",x\n0,1.5\n1,2.5\n", ["column 1", "x"]),
        ("x\n1,5\n2,5\n", ["x"]),
        ("full name\nAda King\nAl Khwarizmi\n", ["full name"]),
        ("id,tags\n1,a;b\n2,c;d\n", ["id", "tags"]),
        ("Who,,Body,\nname,town,age,mass\nA,B,1,2\nC,D,3,4\n", ["name", "town", "age", "mass"]),
        ("x y\n1.5 2\n3 4\n", ["x", "y"]),
    ],
)
def test_headers(text, names):
    assert list(read(text)) == names


def test_the_header_and_separator_can_be_set():
    assert read("1,2\n3,4\n5,6\n", header=1).to_dict("list") == {"1": [3, 5], "2": [4, 6]}
    assert read("a,b\nc,d\n", header=False).shape == (2, 2)
    assert list(read("a:b\n1:2\n", separator=":")) == ["a", "b"]


def test_sparse_rows_are_data():
    assert read("name,age\nAda King,36\nGrace Hopper,85\nAlan Turing,\n").shape == (3, 2)
    assert read("x\n1\n\n3\n")["x"].isna().tolist() == [False, True, False]
    assert read("a,b,c\n1,2,3\n4\n7,8,9\n").isna().sum().tolist() == [0, 1, 1]
    assert read("a,b\n1,2\n,\n3,4\n", empty_rows=True).shape == (3, 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('a,b\n"x\ny",2\n3,4\n5,6,7\n8,9\n', "Line 5 has 3 cells"),
        ('a,b\n1,2\n3,"open\n5,6\n', "Line 3 opens a quote"),
        ("", "empty"),
        ("a,b\n1,x\0y\n", "Line 2 holds a zero byte"),
        (" \n,,\n", "empty"),
        ("a,b\n", "no rows"),
        (b"%PDF-1.7\n1 0 obj", "PDF"),
        (bytes(range(256)) * 4, "binary"),
        (b"PK\x03\x04 torn", "damaged"),
        (b"PAR1\0\0PAR1", "damaged"),
    ],
)
def test_errors_name_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "x"},
        {"encoding": "base64"},
        {"separator": "ab"},
        {"decimal": ";"},
        {"header": 99},
        {"date_order": "ymd"},
        {"missing": {"z": 1}},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError):
        read(CLEAN, **options)


def workbook(**sheets):
    return saved(book_of(**sheets))


def test_workbooks_and_parquet_are_told_by_content(tmp_path):
    rows = [
        ["Title"],
        [],
        list(TABLE),
        *TABLE.astype(object).where(TABLE.notna(), None).to_numpy().tolist(),
    ]
    (tmp_path / "book.csv").write_bytes(
        workbook(About=[["Read me"]], Data=rows, More=[["k", "v"], [1, 2]])
    )
    assert_is_the_table(read_table(tmp_path / "book.csv"))
    assert list(read_table(tmp_path / "book.csv", sheet="More")) == ["k", "v"]
    with pytest.raises(InputError, match="'About', 'Data', 'More'"):
        read_table(tmp_path / "book.csv", sheet="Less")
    TABLE.to_parquet(tmp_path / "columns.txt")
    assert_is_the_table(read_table(tmp_path / "columns.txt"))
    assert read_table(tmp_path / "columns.txt", missing=[7])["price"].isna().sum() == 2


def test_old_workbooks():
    xlwt = pytest.importorskip("xlwt")
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    sheet = book.add_sheet("Data")
    for row, cells in enumerate([list(TABLE), *TABLE.astype(object).to_numpy().tolist()]):
        for index, cell in enumerate(cells):
            if not pd.isna(cell):
                sheet.write(row, index, cell, *[dated] * isinstance(cell, datetime))
    book.save(file := io.BytesIO())
    assert_is_the_table(read(file.getvalue()))


@pytest.mark.slow
def test_limits_are_named_and_can_be_raised(monkeypatch):
    wide = pd.DataFrame(np.ones((2, 2001))).add_prefix("c")
    for content in (
        wide.to_csv(index=False),
        wide.to_parquet(),
        workbook(S=[list(wide), [1] * 2001]),
    ):
        with pytest.raises(InputError, match="MOARM_MAX_COLUMNS"):
            read(content)
    monkeypatch.setenv("MOARM_MAX_COLUMNS", "2001")
    assert read(wide.to_parquet()).shape == (2, 2001)
    monkeypatch.setenv("MOARM_MAX_FILE_MB", "1")
    packed = (
        workbook(S=[[f"{i}" + "x" * 30_000] for i in range(40)]),
        pd.DataFrame({"a": np.zeros(200_000)}).to_parquet(),
    )
    packed += (pd.DataFrame({"a": ["x" * 2000] * 2000}).to_parquet(),)
    assert max(map(len, packed)) < 100_000
    for content in (b"1\n" * 600_000, *packed):
        with pytest.raises(InputError, match="MOARM_MAX_FILE_MB"):
            read(content)


def test_a_word_before_a_number_is_a_date_only_if_it_names_a_month():
    frame = read("place,day\nroom 12,May 12 2024\nroom 13,Jun 13 2024\nroom 14,Jul 14 2024\n")
    assert frame["place"].tolist() == ["room 12", "room 13", "room 14"]
    assert frame["day"].dt.month.tolist() == [5, 6, 7]
