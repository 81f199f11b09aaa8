"""What the view for estimates asks before it estimates, and what its menus offer."""

import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from table_visit import Visit

from benchmarks import trials
from moarm_core import read_table

pytestmark = pytest.mark.slow


def opened(monkeypatch, table, name="t.csv"):
    visit = Visit(monkeypatch, table, name)
    visit.press("Fit and fill")
    visit.show("estimate")
    return visit


def test_the_unit_is_in_the_menus_and_a_tipping_point_follows_its_column(brief, monkeypatch):
    frame = trials.visits(random := np.random.default_rng(0), 24, 4)
    frame.insert(2, "height", np.repeat(random.normal(170, 9, 24).round(1), 4))
    frame["x"] = random.normal(size=96).round(2)
    frame.loc[::13, "x"] = frame.loc[5::13, "y"] = np.nan
    visit = opened(monkeypatch, frame)
    assert "person" in visit.widget("multiselect", "Predictors").options
    visit.choose("select_slider", "Completed", 5)
    visit.choose("selectbox", "Outcome", "y")
    visit.choose("multiselect", "Predictors", ["arm", "x"])
    visit.press("Complete the table")
    assert "24 clusters" in visit.text
    for column, term in (("y", trials.TREATED), ("x", "x")):
        visit.choose("selectbox", "Shift the imputed", column)
        visit.press("Find the tipping point")
        assert visit.widget("selectbox", "Follow the term").value == term
    visit.choose("selectbox", "What", "Means or shares")
    assert "person" in visit.widget("selectbox", "Groups").options
    visit.choose("selectbox", "What", "Repeated measures (mixed model)")
    assert visit.widget("multiselect", "Outcome").value == ["y"]  # a height never varies


def test_a_declared_weight_and_empty_groups_are_asked_about_first(brief, monkeypatch, tmp_path):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"w": random.integers(1, 4, 60), "y": random.normal(size=60).round(2)})
    frame["arm"] = np.where(np.arange(60) % 7 == 0, np.nan, random.integers(0, 2, 60))
    pyreadstat.write_sav(frame, tmp_path / "t.sav")
    content = bytearray((tmp_path / "t.sav").read_bytes())
    struct.pack_into("=i", content, 76, 1)  # the header's index of the weight
    visit = opened(monkeypatch, bytes(content), "t.sav")
    visit.choose("multiselect", "Predictors", ["arm"])
    assert not visit.has("Complete the table")
    visit.choose("radio", "Its kind", "frequencies")
    assert not visit.has("Complete the table")
    visit.choose("radio", "Those rows", "Leave those rows out")
    visit.show("trust")
    visit.show("estimate")
    visit.press("Complete the table")
    assert f"N = {frame['w'][frame['arm'].notna()].sum()};" in visit.text
    tables = read_table(visit.download("The 20 completed tables"))
    assert len(tables) % frame["w"].sum() == 0
