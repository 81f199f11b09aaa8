"""What "What should I measure next?" keeps, and what it must not carry over."""

import pytest
from table_visit import Visit

pytestmark = pytest.mark.slow

MASS, FLIPPER = "body mass (g)", "flipper length (mm)"


@pytest.fixture
def visit(brief, monkeypatch, penguins):
    visit = Visit(monkeypatch, penguins[["species", FLIPPER, "bill depth (mm)", MASS]][:100])
    visit.press("Fit and fill")
    visit.show("measure")
    return visit


def test_a_stopping_width_belongs_to_its_target(visit):
    visit.choose("number_input", "Stop when the 90%", 9000)
    assert "sure enough" in visit.text
    visit.choose("selectbox", "What do you want", FLIPPER)
    assert "sure enough" not in visit.text
    visit.choose("selectbox", "What do you want", MASS)
    assert "sure enough" in visit.text


def test_a_typed_case_outlasts_other_views_other_cases_and_training(visit):
    def answers():
        return visit.editor("Measured").value[["Measured", "Value"]].to_numpy().tolist()

    visit.choose("radio", "For which case", "A new case")
    visit.choose("selectbox", "Column", FLIPPER)
    visit.choose("text_input", "Its value", "201,5")
    visit.show("why")
    visit.show("measure")
    visit.press("Measure")
    assert answers() == [[FLIPPER, "201,5"]]
    visit.choose("radio", "For which case", "A row of the table")
    visit.choose("radio", "For which case", "A new case")
    visit.choose("toggle", "Train for this", True)
    visit.show(wait=True)
    assert visit.has("Download the questionnaire")
    assert answers() == [[FLIPPER, "201,5"]]


def test_the_playground_and_the_slope_outlast_their_view(visit):
    visit.show("why")
    visit.choose("slider", "Slope: low", 1.5)
    visit.choose("slider", "Share of cells", 20)
    visit.press("Make gaps")
    visit.choose("selectbox", "Column to look at", MASS)
    before = visit.text
    visit.show("measure")
    visit.show("why")
    assert "on average" in before
    assert visit.text == before
    assert visit.widget("slider", "Slope: low").value == 1.5
