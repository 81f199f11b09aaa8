"""The table app without a browser: set sequences, and random walks over all that can be pressed."""

import os
import random
import threading
from pathlib import Path

import pandas as pd
import pytest
from table_app import jobs
from table_app.runs import Saved
from table_app.workspace import EXAMPLES
from table_visit import Visit

from moarm_core import Imputer, Table, read_table

pytestmark = pytest.mark.slow

VIEWS = ["fill", "fill", "suspects", "trust", "estimate", "measure", "why"]


@pytest.fixture
def survey():
    frame = read_table(EXAMPLES / "survey.csv")[:150].rename(
        columns={"cigarettes a day": "per_day"}
    )
    frame.loc[(frame["smokes"] == "no").idxmax(), "per_day"] = 37
    return frame


@pytest.fixture
def visit(brief, monkeypatch, survey):
    return Visit(monkeypatch, survey)


def test_a_ticked_cell_that_gets_no_fill_is_empty_and_is_reported(visit, survey):
    visit.press("Fit and fill")
    visit.show("suspects")
    visit.press("Look for wrong")
    found = visit.space.run.found["suspects"]
    visit.edit("Change", (found["value"] == 37).argmax(), True)
    visit.show("trust")
    visit.show("suspects")
    visit.press("Change 1 cell")
    assert visit.editor("Was").value[["Was", "Now", "How"]].values.tolist() == [["37", "", "empty"]]
    visit.show("estimate")
    visit.widget("select_slider", "Completed").set_value(5)
    visit.show()
    visit.press("Complete the table")
    assert "We set 1 recorded value to missing" in visit.app.code[0].value
    visit.show("fill")
    assert 37 not in visit.filled["per_day"].tolist()
    run = visit.space.run
    assert (
        read_table(run.table.export(run.filled, "xlsx").content)["per_day"].count()
        == visit.filled["per_day"].count()
    )
    visit.press("Make a report")
    assert '>37</td><td class="figure">empty<' in visit.download("Report").decode()

    visit.show("suspects")
    may_go_on = threading.Event()  # another visitor's job, so that Cancel can't come too late
    jobs.QUEUE.add(jobs.Job(lambda _: may_go_on.wait(120), lambda: True))
    visit.press("Put the values back", wait=False)
    assert visit.widget("button", "Put the values back").disabled
    visit.press("Cancel")
    may_go_on.set()
    assert visit.space.run is run
    assert not visit.widget("button", "Put the values back").disabled
    visit.press("Put the values back")
    visit.show("fill")
    assert 37 in visit.filled["per_day"].tolist()


def test_a_typed_value_replaces_a_skip_and_says_so_and_a_limit_does_not(visit):
    visit.add_rule("per_day <= 20 if age > 60")
    assert "per_day applies only" in visit.text
    assert "takes the place" not in visit.text
    visit.press("Delete")
    visit.add_rule("per_day = 0 if smokes = no")
    assert "per_day applies only" not in visit.text
    assert "takes the place of what was found: per_day only if smokes = yes" in visit.text
    visit.press("Fit and fill")
    assert visit.filled["per_day"].notna().all()
    visit.press("Delete")
    assert "per_day applies only" in visit.text


def test_a_saved_model_shows_its_own_rules_and_settings_and_stays_in_use(visit, survey):
    model = Imputer(rules=["age >= 3"], leave=["rent"], not_applicable="fill").fit(survey)
    visit.space.upload.read({}, Saved("m.moarm", model.to_bytes()))
    visit.show()
    assert "age ≥ 3" in visit.text
    assert not [box for box in visit.app.text_input if box.label == "Add a rule"]
    assert visit.widget("multiselect", "Columns that keep").value == ["rent"]
    assert visit.widget("checkbox", "Also fill").value
    visit.press("Fill with the saved")
    assert visit.filled.columns[visit.filled.isna().any()].tolist() == ["rent"]
    run = visit.space.run
    visit.press("Read again")
    assert visit.space.run is run
    assert not visit.app.warning
    visit.choose("multiselect", "Columns that keep", [])
    assert visit.filled.notna().all().all()
    visit.show("why")


def test_a_failed_fit_can_be_tried_again(brief, monkeypatch):
    visit = Visit(monkeypatch, pd.DataFrame({"name": [f"n{n}" for n in range(30)]}))
    visit.press("Fit and fill")
    assert "No column can be modelled" in visit.text
    assert not visit.widget("button", "Fit and fill").disabled


def test_choices_outlast_their_view_and_a_target_in_a_rule_can_be_measured(visit):
    visit.press("Fit and fill")
    visit.show("estimate")
    visit.widget("multiselect", "Predictors").set_value(["food", "sex"])
    visit.widget("selectbox", "Outcome").set_value("rent")
    visit.show()
    visit.show("measure")
    visit.widget("number_input", "Budget").set_value(7)
    for _ in range(4):
        visit.press("Measure")
    visit.show("estimate")
    assert visit.widget("multiselect", "Predictors").value == ["food", "sex"]
    visit.show("measure")
    assert visit.widget("number_input", "Budget").value == 7
    assert any("of the budget" in caption.value for caption in visit.app.caption)


def test_a_workbook_comes_back_as_one(brief, monkeypatch, survey):
    visit = Visit(monkeypatch, Table(survey).export(survey, "xlsx").content, "t.xlsx")
    visit.press("Fit and fill")
    assert Table.read(visit.download("Filled table")).sheets == ["Filled"]


def test_the_menus_state_every_kind_of_analysis(brief, monkeypatch):
    frame = pd.read_csv(Path(__file__).parents[1] / "data/statistics/trial.csv")[:96]
    frame = frame.assign(y=frame["y"].mask(frame.index % 4 == 1), number=frame.index + 1)
    frame = frame[["number", "arm", "x", "y", "time", "status", "w"]]
    visit = Visit(monkeypatch, frame.rename(columns={"x": "score 1", "y": "score 2"}))
    visit.press("Fit and fill")

    def choose(kind, label, value):
        visit.widget(kind, label).set_value(value)
        visit.show()

    visit.show("estimate")
    assert "number" not in visit.widget("multiselect", "Predictors").options
    choose("select_slider", "Completed", 5)
    choose("selectbox", "What", "Means or shares")
    choose("selectbox", "Outcome", "score 2")
    visit.press("Complete the table")
    assert "all rows" in visit.text
    choose("selectbox", "What", "Repeated measures (mixed model)")
    choose("multiselect", "Predictors", ["arm"])
    choose("selectbox", "Reference level", "b")
    assert "score ~ visit + arm + (1 | id)" in visit.text
    assert "arm = a (vs b)" in read_table(visit.download("Estimates as CSV"))["term"].tolist()
    choose("selectbox", "What", "Time to an event (Cox)")
    choose("selectbox", "Time", "time")
    choose("selectbox", "Event column", "status")
    choose("multiselect", "Predictors", ["arm", "score 2"])
    choose("selectbox", "Sampling weights", "w")
    visit.press("Complete the table")
    visit.press("Find the tipping point")
    report = visit.download("As a web page").decode()
    for said in ("Hazard ratio", "Nelson–Aalen", "weighted by w", "We shifted the 24 imputed"):
        assert said in report


VALUE_WIDGETS = [
    *("toggle", "checkbox", "radio", "button_group", "selectbox", "multiselect"),
    *("slider", "select_slider", "number_input", "text_input", "text_area"),
]
TYPING_ERRORS = {"sex": "femle", "age": "4o"}
# These leave the table, read it as another, or take minutes.
APART = (
    "Drop them",
    "Treat these",
    "Format",
    "Effort",
    "Encoding",
    "Separator",
    "Decimal",
    "Header",
)


def change(visit, chance, kind):
    widgets = [w for w in visit.app.get(kind) if not (w.disabled or w.label.startswith(APART))]
    if not widgets:
        return
    widget = chance.choice(widgets)
    if kind == "button":
        widget.click()
    elif kind in ("toggle", "checkbox"):
        widget.set_value(not widget.value)
    elif kind == "multiselect":
        widget.set_value(
            chance.sample(widget.options, min(len(widget.options), chance.randint(0, 1)))
        )
    elif kind == "slider":
        widget.set_value(type(widget.value)(chance.choice([widget.min, widget.max])))
    elif widget.options and str(widget.value) in widget.options:
        widget.set_value(chance.choice(widget.options))
    visit.show()


def wander(visit, chance):
    visit.show(chance.choice(VIEWS))
    for kind in chance.sample(["button", "toggle", "checkbox", "selectbox", "multiselect"], 2):
        change(visit, chance, kind)
    visit.show(wait=chance.random() < 0.8)


def leave_and_return(visit, chance):
    def choices():
        return [(w.label, w.value) for kind in VALUE_WIDGETS for w in visit.app.get(kind)]

    visit.show(view := chance.choice(VIEWS), wait=True)
    for kind in ("toggle", "radio", "selectbox", "slider"):
        change(visit, chance, kind)
    visit.show(wait=True)
    before = choices()
    visit.show("trust" if view != "trust" else "suspects")
    visit.show(view)
    assert choices() == before


def answer(visit, chance):
    visit.show("fill", wait=True)
    visit.answer("bus", chance.choice(["no such value", "empty means …"]))
    visit.choose("checkbox", "Also fill", True)
    if visit.app.warning:
        visit.press("Fit again")
    assert (visit.filled["bus"] == "x").sum() == 50
    visit.choose("checkbox", "Also fill", False)


def tick(visit, chance):
    visit.show("suspects", wait=True)
    if visit.has("Look for wrong"):
        visit.press("Look for wrong")
    listed = visit.editor("To").value["Value"].tolist()
    wrong = chance.choice([value for value in TYPING_ERRORS.values() if value in listed])
    visit.edit("Change", listed.index(wrong), True)
    visit.show("trust")
    visit.show("suspects")
    visit.press("Change")
    visit.show("fill")
    assert wrong.encode() not in visit.download("Filled table")


def read_again(visit, chance):
    visit.show("fill", wait=True)
    wrong = visit.space.run.table.emptied
    visit.choose("selectbox", "Separator", chance.choice(["comma", "Guess"]))
    visit.choose("text_area", "Values that mean", str(chance.random()))
    visit.press("Read again")
    visit.press("Fit again")
    assert visit.space.run.table.emptied == wrong


def set_a_wrong_kind(visit, _):
    visit.show("fill", wait=True)
    row = visit.editor("Kind").value["Column"].tolist().index("smokes")
    visit.edit("Kind", row, "date")
    assert visit.widget("button", "Fit again").disabled
    assert visit.errors
    visit.edit("Kind", row, "category")


def type_a_rule(visit, chance):
    visit.show("fill", wait=True)
    before = visit.text.count("applies only")
    visit.add_rule(chance.choice(["per_day <= 20 if age > 60", "rent > age +", "age <= 70"]))
    assert visit.text.count("applies only") == before


def test_a_random_walk_meets_no_exception_and_no_page_that_belies_its_file(
    brief, monkeypatch, survey
):
    """MOARM_WALK chooses another walk."""
    frame = survey.astype(object).assign(bus=["x", None, None] * 50)
    for row, (name, wrong) in enumerate(TYPING_ERRORS.items(), 20):
        frame.loc[row, name] = wrong
    visit, chance = Visit(monkeypatch, frame), random.Random(os.environ.get("MOARM_WALK", "0"))
    visit.press("Fit and fill")
    steps = [answer, tick, read_again, set_a_wrong_kind, type_a_rule]
    steps += [wander, leave_and_return] * 3
    for step in chance.sample(steps, len(steps)):
        step(visit, chance)
    visit.show("fill", wait=True)
    assert visit.download("Filled table")
