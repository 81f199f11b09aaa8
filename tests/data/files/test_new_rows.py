"""A saved model fills a few new rows, and another program finds the run in the file."""

import csv
import io
from datetime import date, datetime
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from sheets import book_of, saved

from moarm_core import Imputer, Table
from moarm_core.tabular.run import Run, reading_of, saved_model
from moarm_data.columns.notes import Note

pytestmark = [pytest.mark.usefixtures("brief"), pytest.mark.filterwarnings("ignore::UserWarning")]

ROWS = 80
TOWNS = ["Łódź", "Kraków", "Gdańsk", "Częstochowa"]
JOBS = {1: "HOME", 2: "WORK", 3: "SCHOOL"}
SOURCES = ["csv", "polish csv", "xlsx", "parquet", "sav", "dta", "xpt"]
TARGETS = ["csv", "tsv", "xlsx", "parquet", "sav", "dta", "xpt"]


def draw_table(random, rows):
    return pd.DataFrame(
        {
            "id": np.arange(rows) + 1000.0,
            "height": random.normal(170, 9, rows).round(1),
            "share": random.integers(20, 80, rows).astype(float),
            "job": random.choice([*JOBS.values()], rows),
            "town": random.choice(TOWNS, rows),
            "seen": pd.Timestamp("2023-01-01")
            + pd.to_timedelta(random.integers(0, 700, rows), "D"),
        }
    )


def cells_of(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def as_file(frame, source, folder):
    """As another program saves it."""
    if source == "csv":
        return frame.to_csv(index=False).encode()
    if source == "polish csv":
        frame = frame.assign(share=frame["share"].map("{:.0f}%".format, na_action="ignore"))
        options = {"sep": ";", "decimal": ",", "date_format": "%d/%m/%Y"}
        return frame.to_csv(index=False, **options).encode("cp1250")
    if source == "parquet":
        return frame.to_parquet()
    if source == "xlsx":
        notes = [["about", "this"], *[["a", "note"]] * 12]  # which outgrow a few new rows
        book = book_of(Notes=notes, Data=[[*frame], *cells_of(frame)])
        for cell in book["Data"]["F"][1:]:
            cell.number_format = "dd/mm/yyyy" if cell.value else "General"
        return saved(book)
    path = folder / "source"
    frame = frame.assign(town=frame["town"].fillna("").astype(object))
    if source == "xpt":
        pyreadstat.write_xport(frame.assign(job=frame["job"].fillna("").astype(object)), path)
    else:
        codes = frame["job"].map({label: code for code, label in JOBS.items()}).astype(float)
        write = getattr(pyreadstat, f"write_{source}")
        write(frame.assign(job=codes), path, variable_value_labels={"job": JOBS})
    return path.read_bytes()


def from_text(content, is_polish, separator):
    """Strictly, so that a fill in another form than its column's is an error."""
    encoding = "cp1250" if is_polish and separator == ";" else "utf-8"
    names, *rows = csv.reader(io.StringIO(content.decode(encoding)), delimiter=separator)

    def value(name, text):
        if name in ("job", "town"):
            return text
        if name == "seen":
            return datetime.strptime(text, "%d/%m/%Y") if is_polish else pd.Timestamp(text)
        if is_polish:
            assert "." not in text
            assert text.endswith("%") == (name == "share")
        return float(text.replace(",", ".").removesuffix("%"))

    return [[*map(value, names, row)] for row in rows]


def from_file(content, source, target):
    """Its rows, by no code of this project."""
    file = io.BytesIO(content)
    if target in ("csv", "tsv"):
        is_polish = source == "polish csv"
        return from_text(content, is_polish, "\t" if target == "tsv" else ";" if is_polish else ",")
    if target == "xlsx":
        return [[*row] for row in openpyxl.load_workbook(file).worksheets[-1].values][1:]
    if target == "parquet":
        return cells_of(pd.read_parquet(file))
    if target == "dta":
        return cells_of(pd.read_stata(file))
    if target == "sav":
        return cells_of(pyreadstat.read_sav(file, apply_value_formats=True)[0])
    return cells_of(pyreadstat.read_xport(file)[0])


def comparable(rows):
    return [
        [pd.Timestamp(cell) if isinstance(cell, date) else cell for cell in row] for row in rows
    ]


@pytest.fixture(scope="module")
def model_of(tmp_path_factory):
    @cache
    def fitted(source):
        frame = draw_table(np.random.default_rng(0), ROWS)
        table = Table.read(as_file(frame, source, tmp_path_factory.mktemp("files")))
        imputer = Imputer("fast", find_rules=False, group=None, time=None).fit(table.frame)
        return saved_model(imputer.to_bytes())

    return fitted


@pytest.mark.parametrize("seed", range(2 * len(SOURCES)))
@pytest.mark.slow
def test_the_file_equals_the_run(seed, model_of, tmp_path):
    random, source = np.random.default_rng(seed), SOURCES[seed % len(SOURCES)]
    rows = 1 if seed < len(SOURCES) else int(random.geometric(0.3)) + 1
    truth = draw_table(random, rows)
    hidden = random.random(truth.shape) < random.choice([0.3, 1], truth.shape[1])
    hidden[:, 0] = False
    imputer = model_of(source)
    content = as_file(truth.mask(hidden), source, tmp_path)
    run = Run("new", Table.read(content, like=reading_of(imputer)), imputer, trained_here=False)
    assert run.filled.notna().all().all()
    filled = comparable(cells_of(run.filled))
    assert (np.array(filled, object) == np.array(cells_of(truth), object))[~hidden].all()
    for target in {source.split()[-1], *random.choice(TARGETS, 2).tolist()}:
        written = run.table.export(run.filled, target).content
        assert comparable(from_file(written, source, target)) == filled, target


def test_a_date_in_an_empty_column_gets_the_format_that_the_models_workbook_had(tmp_path):
    frame = draw_table(np.random.default_rng(0), ROWS)
    like = reading_after(as_file(frame, "xlsx", tmp_path))
    table = Table.read(as_file(frame[:1].assign(seen=pd.NaT), "xlsx", tmp_path), like=like)
    content = table.export(table.frame.fillna({"seen": frame["seen"][0]}), "xlsx").content
    assert openpyxl.load_workbook(io.BytesIO(content))["Data"]["F2"].number_format == "dd/mm/yyyy"


def reading_after(content):
    return Note.READING.of(Table.read(content).frame)


def test_one_row_is_read_as_the_models_many_were():
    many = "land,kids,dose,day\n" + "".join(
        f"{['DE', 'NA', 'FR'][n % 3]},{['1', '2', '3+'][n % 3]},{n}.5,2024-01-{n + 1:02}\n"
        for n in range(20)
    )
    like = reading_after(many.encode())
    frame = Table.read(b"land,kids,dose,day\nNA,2,-,-\n", like=like).frame
    assert cells_of(frame) == [["NA", "2", None, None]]
    assert [*frame.dtypes[2:]] == [float, "datetime64[us]"]


@pytest.mark.parametrize("rows", [",,1\n", "Oslo,,2\nOslo,,\nSan Jose de Mayo,,\n"])
@pytest.mark.parametrize("wordings", ["", "Where you live,Your age now,Visits in 2020\n"])
def test_sparse_rows_are_neither_a_header_nor_a_note(rows, wordings):
    head = "city,age,2020\n" + wordings
    like = reading_after((head + "".join(f"Oslo,{30 + n},{n}\n" for n in range(9))).encode())
    frame = Table.read((head + rows).encode(), like=like).frame
    assert ([*frame], len(frame)) == (["city", "age", "2020"], rows.count("\n"))


def test_a_file_without_labels_takes_the_models(model_of, tmp_path):
    frame = draw_table(np.random.default_rng(0), 2).assign(job=[2, np.nan])
    pyreadstat.write_sav(frame, path := tmp_path / "bare.sav")
    run = Run("new", Table.read(path, like=reading_of(model_of("sav"))), model_of("sav"))
    stored = pyreadstat.read_sav(io.BytesIO(run.table.export(run.filled, "sav").content))[0]
    assert stored["job"].map(JOBS).tolist() == ["WORK", run.filled["job"][1]]
