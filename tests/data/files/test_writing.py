import errno
import io
import os
import shutil
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from moarm_cli.main import main
from moarm_core import InputError, Table, read_table
from moarm_data.files.writer import write_filled, write_samples
from moarm_data.storage import require_writable, write_bytes


def written(content, fills, form="csv", **options):
    table = Table.read(content.encode() if isinstance(content, str) else content)
    return write_filled(table, table.frame.fillna(fills), form, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_output_is_the_input_with_its_gaps_filled(encoding):
    text = (
        'Report\r\n\r\n"a";a;;zip;id;day;\r\n'
        '"é";1.234,50 €; male;01960;1234567890123456789;25.03.2024;\r\n'
        '{};{};Male;00501;;{};\r\n;;;;;;\r\n"x";2,00 €;{};10001;1234567890123456780;01.04.2024;\r\n'
    )
    fills = {"a": "é;", "a (2)": 5000.5, "column 3": "Male", "day": pd.Timestamp("2024-02-03")}
    said = encoding if encoding == "cp1252" else None  # one accent is too little to go by
    table = Table.read(text.format("NA", "?", "", "").encode(encoding), encoding=said)
    result = table.export(table.frame.fillna(fills))
    assert result.content == text.format('"é;"', "5.000,50 €", "03.02.2024", "Male").encode(
        encoding
    )


@pytest.mark.parametrize(
    ("known", "fill", "spelled"),
    [
        ("12%", 7.0, "7%"),
        ("$5.00", -2.5, "-$2.50"),
        ("１２３４．５", 1234.5, "1234.5"),
        ("3", 1e15, "1000000000000000"),
        ("0.5", 1e-7, "0.0000001"),
        ("1e-30", 2.5e-30, "2.5e-30"),
        ("3/25/2024", pd.Timestamp("2024-01-02"), "1/2/2024"),
        ("18.00.00", "07:30:00", "07.30.00"),
    ],
)
def test_fills_follow_their_column(known, fill, spelled):
    assert (
        written(f"n,x\n1,{known}\n2,\n", {"x": fill}).content.decode().endswith(f"\n2,{spelled}\n")
    )


def test_no_header_stays_no_header_and_a_short_row_grows():
    assert written("1,2,3\n4\n7,8,9", 0).content == b"1,2,3\n4,0,0\n7,8,9"


RISKY = "=name,n\n=1+1,-5\n@SUM(A1),-1.5e3\n+cmd|x,+2\n-2+3,-$4\n,-7%\n-,1\n"


def test_csv_escapes_what_a_spreadsheet_would_run():
    result = written(RISKY, {"=name": "=1+1"})
    assert (
        result.content
        == b"'=name,n\n'=1+1,-5\n'@SUM(A1),-1.5e3\n'+cmd|x,+2\n'-2+3,-$4\n'=1+1,-7%\n-,1\n"
    )
    assert result.escaped == 6
    assert written(RISKY, {"=name": "=1+1"}, verbatim=True) == (
        RISKY.replace("\n,", "\n=1+1,").encode(),
        0,
    )
    table = Table.read(RISKY.encode())
    assert write_samples(table, [table.frame], "csv").escaped == 9
    frame = pd.DataFrame({"a": ["\t=1", "b"], "n": [-1.0, None]})
    assert Table(frame).export(frame).content == b"a,n\n'\t=1,-1.0\nb,\n"


def test_xlsx_highlights_fills_and_holds_no_formula():
    first = written(RISKY, {}, "xlsx").content
    for source in (RISKY, first):
        sheet = openpyxl.load_workbook(
            io.BytesIO(written(source, {"=name": "=1+1"}, "xlsx").content)
        ).active
        cells = [cell for row in sheet.iter_rows() for cell in row]
        assert {cell.data_type for cell in cells} == {"s", "n"}
        assert [(cell.coordinate, cell.value) for cell in cells if cell.fill.fill_type] == [
            ("A6", "=1+1")
        ]
        assert (sheet["A2"].value, sheet["B2"].value) == ("=1+1", -5)


def test_a_workbook_keeps_its_other_sheets_and_formats():
    book = openpyxl.Workbook()
    for row in (["zip", "share"], [1960, 0.25], [501, None]):
        book.active.append(row)
    book.active["B2"].number_format = "0%"
    book.active["A2"].number_format = book.active["A3"].number_format = "00000"
    book.create_sheet("Notes").append(["keep me"])
    book.save(file := io.BytesIO())
    result = openpyxl.load_workbook(
        io.BytesIO(written(file.getvalue(), {"share": 0.5}, "xlsx").content)
    )
    assert (result.active["B3"].value, result.active["B3"].number_format) == (0.5, "0%")
    assert result["Notes"]["A1"].value == "keep me"
    assert (
        written(file.getvalue(), {"share": 0.5}).content == b"zip,share\n01960,0.25\n00501,0.50\n"
    )


@pytest.mark.parametrize("form", ["csv", "tsv", "xlsx", "parquet"])
def test_every_format_reads_back_digit_for_digit(form):
    source = pd.DataFrame(
        {"zip": ["01960", "00501"], "id": pd.array([1234567890123456789, None]), "x": [1.5, None]}
    )
    frame = read_table(written(source.to_parquet(), {"x": 2.25}, form).content)
    assert frame["zip"].tolist() == ["01960", "00501"]
    assert str(frame["id"][0]) == "1234567890123456789"
    assert frame["x"].tolist() == [1.5, 2.25]


def test_a_full_disk_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "out.csv").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_bytes(tmp_path / "out.csv", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_the_draft_that_a_kill_left_is_in_sight_and_goes_at_the_next_try(tmp_path, monkeypatch):
    with monkeypatch.context() as killed:
        killed.setattr(Path, "replace", lambda *_: None)
        killed.setattr(Path, "unlink", lambda *_: None)
        write_bytes(tmp_path / "out[1].csv", b"old")
    assert [path.name[:10] for path in tmp_path.iterdir()] == ["out[1].csv"]
    write_bytes(tmp_path / "out[1].csv", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]


def test_a_file_that_is_open_in_excel_is_named_before_any_work(tmp_path, monkeypatch):
    def locked(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    (tmp_path / "out.xlsx").touch()
    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(InputError, match="open in another program"):
        require_writable(tmp_path / "out.xlsx")


def test_half_a_space_is_taken_away(moarm, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    Path("clone/.git").mkdir(parents=True)
    monkeypatch.setattr(shutil, "copy", full)
    for folder in ("new", "clone"):
        assert "No space left" in moarm("space", folder, fails=True)
    assert (Path("new").exists(), [*Path("clone").iterdir()]) == (False, [Path("clone/.git")])


def test_output_that_is_redirected_to_a_full_disk_is_an_error_in_words(monkeypatch):
    class Full(io.StringIO):
        def flush(self):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(sys, "stdout", Full())
    with pytest.raises(SystemExit, match="No space left"):
        main(["impute", "--help"])


def test_a_script_writes_a_table_back_in_its_own_format(tmp_path):
    table = Table.read(b"Doses\n\ntown;dose\nOslo;1,5\nBern;-999\nRome;2,5\n", missing=[-999])
    table.write(table.frame.fillna(0.5), tmp_path / "out.csv")
    assert (
        tmp_path / "out.csv"
    ).read_text() == "Doses\n\ntown;dose\nOslo;1,5\nBern;0,5\nRome;2,5\n"
    with pytest.raises(InputError, match="rows and columns"):
        table.write(table.frame[::-1], tmp_path / "out.csv")
