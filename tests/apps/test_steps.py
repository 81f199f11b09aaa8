"""The table app as a new user tries it: answering, correcting cells, and changing their mind."""

from io import BytesIO

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from table_app import plot_data
from table_app.views import fill
from table_visit import Visit

from moarm_core import Imputer, InputError, Table
from moarm_core.tabular.run import Run
from moarm_data.columns.panels.panel import Panel
from moarm_data.meaning.summary import Meaning

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("brief")]


def patients(rows=120):
    random = np.random.default_rng(0)
    height = random.normal(170, 9, rows).round(1)
    return pd.DataFrame(
        {
            "region": random.choice(["North", "West"], rows),
            "height": height,
            "weight": (height - 100 + random.normal(0, 4, rows)).round(1),
        }
    )


def test_answers_come_before_the_fit_and_later_ones_need_none(monkeypatch):
    frame = patients()
    has_relapsed = frame.index % 7 == 3
    frame["relapse"] = (frame.index * 37 % 500 + 1.5).where(has_relapsed)
    frame["site"] = pd.Series(["bone", "lung"] * 60).where(has_relapsed)
    frame["bus"] = pd.Series("x", frame.index).where(frame.index % 3 == 0)
    visit = Visit(monkeypatch, frame)
    assert [buttons.options for buttons in visit.app.get("button_group")] == [
        ["missing", "no such value", "empty means …"],
        ["no such value", "empty means …"],
    ]
    visit.answer("bus", "empty means …")
    assert visit.widget("text_input", "Empty means").value == "no"
    visit.press("Fit and fill")
    assert "Left until you answer" in visit.text
    assert visit.filled["bus"].tolist() == frame["bus"].fillna("no").tolist()
    said, left = (cells.any(0).tolist() for *_, cells in fill._marks(visit.space.run))
    assert (frame.columns[said].tolist(), frame.columns[left].tolist()) == (
        ["bus"],
        ["relapse", "site"],
    )
    visit.choose("toggle", "Only rows with gaps", True)
    assert len(visit.editor("bus").value) == frame.isna().any(axis=1).sum()

    def left_empty():
        return frame.columns[visit.filled.isna().any()].tolist()

    with monkeypatch.context() as patch:
        patch.delattr(Imputer, "fit")
        visit.answer("relapse", "missing")
        assert left_empty() == []
        visit.choose("toggle", "Answer for each", True)
        visit.answer("site", None)
        visit.choose("checkbox", "Also fill", True)
        visit.answer("site", "no such value")
        assert left_empty() == ["site"]
        rules = visit.download("Rules").splitlines()
        assert {"leave site", "empty bus means no"} <= {*rules}
        visit.answer("bus", None)
        assert "have changed" in visit.app.warning[0].value
        assert "downloads lack your latest changes" in visit.text
    visit.press("Fit again")
    assert left_empty() == ["site", "bus"]


def test_a_question_put_to_few_can_be_filled_once_its_rule_is_off(monkeypatch):
    frame = patients(200).assign(smokes=["yes", *["no"] * 6] * 28 + ["no"] * 4)
    frame["per_day"] = (frame.index * 3 % 19 + 1.0).where(frame["smokes"] == "yes")
    visit = Visit(monkeypatch, frame)
    visit.choose("toggle", "Use this rule", False)
    visit.answer("per_day", "missing")
    visit.press("Fit and fill")
    assert visit.filled["per_day"].notna().all()


def test_typing_errors_are_corrected_as_offered_and_stay_so_when_the_file_is_read_again(
    monkeypatch,
):
    frame = patients().astype(object)
    frame.loc[5, "region"], frame.loc[9, "height"], frame.loc[11, "weight"] = "Nrth", "17o.5", 7000
    visit = Visit(monkeypatch, frame)
    visit.press("Fit and fill")
    visit.show("suspects")
    visit.press("Look for wrong")
    listed = visit.editor("To").value["Value"].tolist()
    for value in ("Nrth", "17o.5", "7000"):
        visit.edit("Change", listed.index(value), True)
    visit.edit("To", listed.index("7000"), "heavy")
    visit.widget("button", "Change 3 cells").click()
    visit.show()
    assert "Row 12 of 'weight' can't become 'heavy'" in visit.text
    visit.edit("To", listed.index("7000"), None)
    visit.press("Change 3 cells")
    became = visit.editor("Was").value
    assert became["Was"].tolist() == ["Nrth", "17o.5", "7000"]
    assert became["How"].tolist() == ["corrected", "corrected", "filled anew"]

    visit.show("fill")
    visit.choose("selectbox", "Separator", "comma")
    visit.press("Read again")
    visit.press("Fit again")
    filled = visit.filled
    assert (filled["region"][5], filled["height"][9]) == ("North", 170.5)
    assert 40 < filled["weight"][11] < 100

    visit.source = None  # the rows are about to move
    visit.choose("selectbox", "Separator", "Guess")
    visit.choose("number_input", "Header row", 2)
    visit.press("Read again")
    assert visit.space.upload.reading == {"header": 2}
    visit.press("Fit again")
    assert "not where they were" in visit.text
    assert "'Nrth in row 6 of region'" in visit.text


def test_a_refusal_stands_beside_its_cause_and_nothing_is_dropped_unasked(monkeypatch):
    frame = patients()
    frame.loc[3, "weight"] = np.nan
    visit = Visit(monkeypatch, frame)
    visit.widget("file_uploader", "Your model").set_value(("m.moarm", b"junk", "text/plain"))
    visit.show()
    assert visit.errors
    visit.choose("file_uploader", "Your model", None)
    assert not visit.errors
    visit.press("Fit and fill")

    visit.edit("Kind", 0, "date")
    assert visit.widget("button", "Fit again").disabled
    assert "region" in visit.errors[0]
    assert not any(visit.errors[0] in visit.text_of(panel) for panel in visit.app.expander)
    visit.edit("Kind", 0, "category")

    def refuse(*_):
        raise InputError("This format can't hold row 4.")

    with monkeypatch.context() as patch:
        patch.setattr(Table, "export", refuse)
        assert visit.download("Filled table") is None
        assert visit.errors == ["This format can't hold row 4."]
        assert visit.download("Model")

    assert not visit.has("Use another")
    assert Imputer.load(visit.download("Save the model")).n_features_in_ == 3
    visit.widget("button", "Drop them").click()
    visit.app.run()
    assert visit.space.is_example


def test_an_spss_file_shows_its_labels_and_takes_no_for_an_empty_box(monkeypatch, tmp_path):
    frame = patients().drop(columns="region").assign(q1=[1.0, 2, 3, 4, 5] * 24)
    frame["bus"] = pd.Series(1.0, frame.index).where(frame.index % 3 == 0)
    scale = dict(enumerate(["Never", "Seldom", "Sometimes", "Often", "Always"], 1))
    pyreadstat.write_sav(
        frame,
        path := tmp_path / "t.sav",
        column_labels={"q1": "How often do you walk?", "bus": "Do you take the bus?"},
        variable_value_labels={"q1": scale, "bus": {1: "Yes"}},
        variable_measure={"q1": "ordinal", "bus": "nominal"},
    )
    visit = Visit(monkeypatch, path.read_bytes(), "t.sav")
    assert "bus: Do you take the bus?" in visit.text
    visit.answer("bus", "empty means …")
    visit.press("Fit and fill")
    assert visit.filled["bus"].value_counts().tolist() == [80, 40]
    table = visit.editor("q1").proto
    assert "q1: How often do you walk?" in table.columns
    assert b"4 = Often" in table.arrow_data.styler.display_values


def test_a_whole_column_does_not_pile_up_where_a_rule_stops_a_cell():
    frame = patients()
    frame["least"] = frame["height"] - 1 - frame.index % 9
    frame.loc[0, ["height", "least"]] = np.nan, 175
    run = Run("t", Table(frame), Imputer(rules=["least <= height"]).fit(frame))
    posterior = plot_data.OneRow(run.filling, 0).gap_posteriors["height"]
    shares = plot_data.observed_shares(run.schema, frame, "height", posterior)
    assert shares.sum() == pytest.approx((frame["height"].dropna() >= 175).mean(), abs=0.02)


def test_an_open_date_order_is_asked_and_parquets_intervals_keep_their_types(monkeypatch):
    frame = patients(60)
    frame["seen"] = [f"{n * 5 % 12 + 1:02}/{n * 7 % 11 + 1:02}/2020" for n in range(60)]
    frame.loc[4, "seen"] = frame.loc[8, "weight"] = np.nan
    visit = Visit(monkeypatch, frame)
    visit.source = None  # it can't be read without the answer
    assert visit.errors
    assert visit.widget("button", "Fit and fill").disabled
    visit.choose("selectbox", "Dates", "day-first")
    visit.press("Read again")
    assert not visit.errors
    visit.answer("seen", "missing")
    visit.press("Fit and fill")
    visit.choose("radio", "Format", "parquet")
    intervals = pd.read_parquet(BytesIO(visit.download("90% intervals")))
    assert (intervals["low"].dtype.kind, intervals["date low"].dtype.kind) == ("f", "M")


def test_a_doubtful_unit_is_used_once_its_owner_says_so(monkeypatch):
    doubtful = property(lambda meaning: None if meaning.panel else Panel(["ward"]))
    monkeypatch.setattr(Meaning, "doubtful_panel", doubtful)
    visit = Visit(monkeypatch, patients().assign(ward=[*"abcdefghij"] * 12))
    assert "Do rows with the same 'ward' belong together?" in visit.text
    visit.press("Yes, use that")
    assert visit.widget("multiselect", "Which columns name").value == ["ward"]
    assert not visit.has("Yes, use that")
