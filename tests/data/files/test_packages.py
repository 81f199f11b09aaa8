"""The files of SPSS, Stata and SAS."""

import datetime
import io
import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

from moarm_core import Imputer, InputError, Table, read_table
from moarm_data.files.packages import reading

DAYS = [datetime.date(2020, 1, 1) + datetime.timedelta(days=3 * n) for n in range(60)]
JOBS = {1: "Nurse", 2: "Clerk", 3: "=Cook"}
LABELS = {"job": "What do you do?", "pay": "Pay, in €"}
READERS = {
    "sav": pyreadstat.read_sav,
    "zsav": pyreadstat.read_sav,
    "dta": pyreadstat.read_dta,
    "xpt": pyreadstat.read_xport,
}


def survey(form, folder):
    """Row 0 lacks a job, row 1 declines to tell its pay, and row 2 lacks a day and a town."""
    frame = pd.DataFrame(
        {
            "job": [np.nan, *[1.0, 2, 3] * 19, 1, 2],
            "mood": [1.0, 2, 3, 4, 5] * 12,
            "pay": np.linspace(10, 90, 60) / 3,
            "day": [*DAYS[:2], None, *DAYS[3:]],
            "town": ["Oslo", "Łódź", "", *["Oslo", "Bern", "Łódź"] * 19],
        }
    )
    path, labels = folder / f"in.{form}", {"job": JOBS, "mood": {1: "low", 5: "high"}}
    if form == "xpt":
        frame.loc[1, "pay"] = np.nan
        pyreadstat.write_xport(frame, path, column_labels=LABELS, variable_format={"day": "DATE9."})
    elif form == "dta":
        frame["pay"] = frame["pay"].astype(object).mask(frame.index == 1, "a")
        missing = {"missing_user_values": {"pay": ["a"]}, "variable_format": {"mood": "%4.0f"}}
        pyreadstat.write_dta(frame, path, "Staff", LABELS, variable_value_labels=labels, **missing)
    else:
        frame.loc[1, "pay"] = -9
        pyreadstat.write_sav(
            frame,
            path,
            "Staff",
            LABELS,
            compress=form == "zsav",
            variable_value_labels=labels,
            missing_ranges={"pay": [{"lo": -9, "hi": -1}]},
            variable_measure={"job": "nominal", "mood": "ordinal", "pay": "scale"},
            variable_format={"mood": "F2.0"},
        )
    return path


def stored(content, form):
    return READERS[form](io.BytesIO(content), **({} if form == "xpt" else {"user_missing": True}))


@pytest.mark.parametrize("form", READERS)
@pytest.mark.slow
def test_what_is_declared_is_used_and_written_back(form, tmp_path, brief):
    path = survey(form, tmp_path)
    table = Table.read(path)
    assert np.argwhere(table.frame.isna()).tolist() == [[0, 0], [1, 2], [2, 3], [2, 4]]
    assert (table.labels, table.frame["day"][0]) == (LABELS, pd.Timestamp(2020, 1, 1))
    imputer = Imputer().fit(table.frame)
    if form != "xpt":
        assert table.frame["job"][1:4].tolist() == list(JOBS.values())
        assert imputer.columns_["kind"].tolist() == [
            "category",
            "whole number",
            "number",
            "date",
            "category",
        ]
    filled = imputer.transform(table.frame)
    content = table.export(filled, form).content
    assert_frame_equal(read_table(content), filled)
    (before, said), (after, says) = stored(path.read_bytes(), form), stored(content, form)
    gaps = table.frame.isna()
    assert after.mask(gaps, 0).values.tolist() == before.mask(gaps, 0).values.tolist()
    for name in (
        "column_labels",
        "variable_value_labels",
        "original_variable_types",
        "variable_measure",
        "missing_ranges",
        "file_label",
    ):
        assert getattr(says, name) == getattr(said, name), name


@pytest.mark.parametrize(
    ("form", "index", "tables", "code"),
    [
        ("sav", "Imputation_", [0, 1, 2], -9),
        ("dta", "_mj", [0, 1, 2], np.nan),
        ("xpt", "_Imputation_", [1, 2], 7),
    ],
)
def test_completed_tables_take_each_packages_own_layout(form, index, tables, code, tmp_path):
    table = Table.read(survey(form, tmp_path))
    stacked, _ = stored(table.export([table.frame.fillna({"pay": 7})] * 2, form).content, form)
    assert (stacked.columns[0], stacked[index][::60].tolist()) == (index, tables)
    assert stacked["pay"][[1, 61]].tolist() == pytest.approx([code, 7], nan_ok=True)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("sav", "dta"),
        ("sav", "xpt"),
        ("sav", "xlsx"),
        ("dta", "sav"),
        ("dta", "parquet"),
        ("csv", "sav"),
    ],
)
@pytest.mark.slow
def test_any_table_can_be_written_in_another_format(source, target, tmp_path):
    table = Table.read(survey(source.replace("csv", "sav"), tmp_path))
    if source == "csv":
        table = Table.read(table.export(table.frame, verbatim=True).content)
    again = read_table(table.export(table.frame, target, verbatim=True).content)
    assert again["job"].astype(object).equals(table.frame["job"].astype(object))
    assert again["day"].equals(table.frame["day"])
    assert np.allclose(again["pay"], table.frame["pay"], equal_nan=True)


def test_a_declared_code_can_be_kept_and_a_label_made_a_gap(tmp_path):
    frame = read_table(survey("sav", tmp_path), {"job": ["Clerk", 3]}, keep=["pay=-9"])
    assert (frame["pay"][1], frame["job"].cat.categories.tolist()) == (-9, ["Nurse"])


@pytest.mark.parametrize("form", READERS)
@pytest.mark.slow
def test_a_cut_off_file_and_one_over_the_limits_are_refused(form, tmp_path, monkeypatch):
    content = survey(form, tmp_path).read_bytes()
    for end in (40, len(content) // 2, len(content) - 160):
        with pytest.raises(InputError, match="cut off"):
            read_table(content[:end])
    monkeypatch.setenv("MOARM_MAX_COLUMNS", "4")
    with pytest.raises(InputError, match="5 columns"):
        read_table(content)


def test_a_small_file_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    pyreadstat.write_sav(pd.DataFrame({"a": np.ones(200_000)}), tmp_path / "a.zsav", compress=True)
    monkeypatch.setenv("MOARM_MAX_FILE_MB", "1")
    with pytest.raises(InputError, match="Unpacked"):
        read_table(tmp_path / "a.zsav")


def test_what_cannot_be_written_is_said_before_any_work():
    for name, message in (("out.sas7bdat", "Write .xpt or .csv"), ("out.xpt", "row 1 of 'x'")):
        with pytest.raises(InputError, match=message):
            Table(pd.DataFrame({"x": [1e-200]})).format_for(name)


def test_a_crash_of_the_parser_is_an_error_here(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_TRIAL", "import os; os._exit(139)")
    with pytest.raises(InputError, match="crashes"):
        read_table(survey("sav", tmp_path))


def test_a_column_without_a_name_is_damage(tmp_path):
    content = survey("dta", tmp_path).read_bytes().replace(b"<varnames>job", b"<varnames>\0\0\0")
    with pytest.raises(InputError, match="damaged"):
        read_table(content)


def test_sas_letters_for_missing_leave_a_column_of_numbers(tmp_path):
    table = Table.read(survey("xpt", tmp_path))
    pay = table.dataset.variables[2]
    pay.stored = pay.stored.astype(object).fillna("A")  # as a .sas7bdat gives .A
    assert_frame_equal(read_table(table.export(table.frame, "xpt").content), table.frame)


def written_by(write, frame, tmp_path, **options):
    write(frame, path := tmp_path / "source", **options)
    return path.read_bytes()


def test_stata_gets_format_118_with_labels_that_it_can_hold(tmp_path):
    frame = pd.DataFrame({"pay": [1.0, "a", np.nan]}, dtype=object)
    labels = {"pay": {"a": "Refused", "b": "Not asked"}}
    options = {"missing_user_values": {"pay": ["a", "b"]}, "variable_value_labels": labels}
    table = Table.read(written_by(pyreadstat.write_dta, frame, tmp_path, **options))
    content = table.export(table.frame, "dta").content
    assert b"<release>118<" in content
    assert Table.read(content).value_labels == labels
    source = written_by(pyreadstat.write_sav, frame[:1], tmp_path, column_labels=["é" * 100])
    with pytest.warns(UserWarning, match="cut short"):
        content = (table := Table.read(source)).export(table.frame, "dta").content
    assert Table.read(content).labels == {"pay": "é" * 40}


def test_a_single_float_is_the_number_that_was_typed(tmp_path):
    frame = pd.DataFrame({"x": np.float32([1.1, np.nan, 16_777_216, 2.5e-8])})
    table = Table.read(written_by(pd.DataFrame.to_stata, frame, tmp_path, write_index=False))
    assert table.frame["x"].dropna().tolist() == [1.1, 16_777_216, 2.5e-8]


@pytest.mark.parametrize("several", [False, True])
def test_spss_keeps_its_weight_and_its_widths(tmp_path, several):
    frame = pd.DataFrame({"town": ["Oslo".ljust(300), "Bø"], "w": [0.5, 2], "x": [1, np.nan]})
    content = bytearray(written_by(pyreadstat.write_sav, frame, tmp_path))
    struct.pack_into("<i", content, 76, 39)
    filled = (table := Table.read(bytes(content))).frame.fillna(3)
    after = Table.read(table.export([filled] if several else filled, "sav").content)
    assert (after.weight, after.dataset.about.variable_storage_width["town"]) == ("w", 300)
    assert after.frame["town"][0] == "Oslo"


@pytest.mark.parametrize("form", ["sav", "xpt"])
def test_names_that_differ_only_in_case_are_told_apart(form):
    frame = pd.DataFrame({"a": [1.0], "A": [2.0], "A_2": [3.0]})
    with pytest.warns(UserWarning, match="'A' is written as 'A_3'"):
        content = Table(frame).export(frame, form).content
    assert read_table(content).to_dict("list") == {"a": [1], "A_3": [2], "A_2": [3]}


def test_a_transport_file_is_of_version_5_where_that_can_hold_it():
    frame = pd.DataFrame({"USUBJID": ["a"], "AVAL": [1.5]})
    assert b"LIBRARY HEADER" in Table(frame).export(frame, "xpt").content
    for other in (frame.assign(long_name=1), frame.assign(TEXT="x" * 201)):
        with pytest.warns(UserWarning, match="version 8"):
            assert read_table(Table(other).export(other, "xpt").content).shape == (1, 3)
