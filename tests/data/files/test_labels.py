"""A file's labels travel with its frame, and a model keeps those that name nobody."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from moarm_core import read_table
from moarm_data.columns.column import POOLED, Category, Numeric, Passed
from moarm_data.columns.labels import labels_in
from moarm_data.columns.schema import Schema
from moarm_data.meaning.origin import labels_to_keep

PEOPLE = {1: "Quill Abernook", 2: "Yevva Cozzle", 3: "Tovik Grimsel"}
VALUES = {"job": {1: "Nurse", 2: "Clerk", 3: "Mayor"}, "mood": {1: "low", 3: "high"}}
COLUMNS = {"job": "What do you do?", "who": "Name"}


@pytest.fixture
def codes():
    return pd.DataFrame(dict.fromkeys(["job", "mood", "who", "asked_by"], np.arange(60.0) % 3 + 1))


@pytest.mark.parametrize("form", ["sav", "dta", "xpt"])
def test_the_labels_of_a_file_are_noted_on_its_frame(form, codes, tmp_path):
    write = getattr(pyreadstat, f"write_{form.replace('xpt', 'xport')}")
    options = {} if form == "xpt" else {"variable_value_labels": VALUES}
    write(codes, path := tmp_path / f"in.{form}", column_labels=COLUMNS, **options)
    expected = [(name, None, text) for name, text in COLUMNS.items()]
    if options:
        expected += [("job", job, job) for job in VALUES["job"].values()]
        expected += [("mood", 1, "low"), ("mood", 3, "high")]
    assert labels_in(read_table(path)) == expected


def test_a_model_keeps_no_label_that_names_somebody(codes, tmp_path):
    pyreadstat.write_sav(
        codes,
        path := tmp_path / "in.sav",
        column_labels=COLUMNS,
        variable_value_labels=VALUES | {"who": PEOPLE, "asked_by": PEOPLE},
        variable_measure={"asked_by": "scale"},
    )
    frame = read_table(path)
    columns = [Numeric.fit(name, "whole number", frame[name]) for name in ("mood", "asked_by")]
    columns += [Category("job", ["Clerk", "Nurse", POOLED], unnamed=[2]), Passed("who", "names")]
    kept = [label.text for label in labels_to_keep(Schema(columns), frame)]
    assert kept == ["low", "high", "What do you do?", "Nurse", "Clerk"]
