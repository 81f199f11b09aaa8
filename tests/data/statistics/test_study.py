"""From a table with gaps to a paper's tables, and whether what is said of it is true."""

import struct
from html import unescape
from pathlib import Path

import docx
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from scipy import stats

from moarm_core import Imputer, InputError, Table, analyse, read_table
from moarm_core.shipped import shipped
from moarm_core.tabular.run import Run
from moarm_data.statistics.descriptive.little import little
from moarm_data.statistics.documents.blocks import INDENT, p_value
from moarm_data.statistics.documents.results import results, sample_of
from moarm_data.statistics.methods import TABLE_COUNTS, tables_needed
from moarm_data.statistics.models.regression import HAZARD
from moarm_data.statistics.tipping import tipping_point

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MARKUP = "=1+1 <b>$x^$\x07"


@pytest.fixture
def trial():
    frame = pd.read_csv(Path(__file__).with_name("trial.csv"))[:96].drop(columns=".imp")
    return frame.assign(
        x=frame["x"].mask(frame.index % 5 == 0), y=frame["y"].mask(frame.index % 7 < 2)
    )


@pytest.mark.slow
def test_a_cox_model_gets_the_event_and_the_hazard_and_the_imputer_is_left_alone(brief, trial):
    imputer = Imputer().fit(trial)
    before = imputer.to_bytes()
    found = analyse(trial, "Surv(time, status == 2) ~ x", m=2, imputer=imputer)
    assert [*found.study.imputer.columns_.index[-2:]] == [HAZARD, "event (status = 2)"]
    assert imputer.to_bytes() == before
    assert [*found.tables[0]] == [*trial]
    assert "Nelson–Aalen" in found.methods
    assert analyse(trial, "y ~ x", m=2, imputer=imputer).study.imputer is imputer


@pytest.mark.slow
def test_whole_clusters_are_resampled_however_few(brief, trial, monkeypatch):
    from moarm_core.tabular.learning import ensembles

    seen, trained = [], ensembles._trained
    monkeypatch.setattr(
        ensembles, "_trained", lambda *given: seen.append(given[2]) or trained(*given)
    )
    frame = trial.assign(site=trial["id"] % 4).drop(columns="id")
    found = analyse(frame, "y ~ x", cluster="site", m=2)
    assert pd.Series(seen[-1][0]).groupby(frame["site"]).nunique().tolist() == [1] * 4
    assert found.study.imputer.group_ == "site"
    assert "one for each site" in found.methods
    assert "only 4 clusters" in " ".join(found.notes)


@pytest.mark.slow
def test_the_paragraph_says_what_was_done_and_nothing_else(brief, trial):
    left = analyse(trial, "time ~ x", m=2, imputer=Imputer(leave=["x"], not_applicable="keep"))
    assert "No imputed value was used" in left.methods
    assert not {"imputation", "pooled", "Rubin's"} & {*left.methods.split()}
    assert left.terms["df"].iloc[0] == trial["x"].count() - 2
    both = trial.assign(y=trial["time"].where(trial["x"].notna()))
    keeping = Imputer(leave=["x"], fill=["y"], not_applicable="keep")
    assert not analyse(both, "y ~ x", m=2, imputer=keeping).is_pooled  # its fills are all left out


def test_those_who_were_never_asked_are_not_missing(brief):
    frame = read_table(shipped("app", "examples") / "survey.csv")
    imputer = Imputer.load(shipped("checkpoints", "survey.moarm")).set_params(not_applicable="keep")
    found = analyse(frame, "`cigarettes a day` ~ 1", m=2, imputer=imputer)
    known = frame["cigarettes a day"].count()
    smokers = [(table["smokes"] == "yes").sum() for table in found.tables]
    assert found.rows == round(np.mean(smokers))
    # Each count is the same wherever it stands.
    assert f"Of the other {found.rows}, {found.rows - known} (" in found.methods
    assert found.complete_rows == known
    sample = sample_of(found)
    assert sample.missing_data(pictures=False)[1].header[1] == f"Complete (N = {known})"
    observed, pooled = (grid.rows for grid in sample.table_one())
    assert [INDENT + "Missing", str(smokers[0] - known)] in observed
    assert [INDENT + "Does not apply", str(len(frame) - found.rows)] in pooled


def test_filling_a_treatment_is_warned_of_before_it_is_done(brief, trial):
    frame, stages = trial[["x", "y"]].assign(arm=trial["arm"].mask(trial.index % 11 == 0)), []
    with pytest.warns(UserWarning, match="'arm' in 9 rows. If one is the treatment") as caught:
        analyse(
            frame,
            "y ~ x + arm",
            m=2,
            imputer=Imputer(),
            progress=lambda p: stages.append((p.stage, len(caught))),
        )
    assert all(count for stage, count in stages if "how sure" in stage)


@pytest.mark.slow
def test_a_tipping_point_moves_a_difference_by_the_share_that_is_imputed(brief, trial):
    found, term = analyse(trial, "y ~ arm", m=3, imputer=Imputer()), "arm = b (vs a)"
    shifted = tipping_point(found, "y", ("arm", "b"), np.arange(-20, 20.1, 2))
    curve, share = shifted.curve(term), trial["y"].isna()[trial["arm"] == "b"].mean()
    assert np.allclose(curve["estimate"], found.terms["estimate"][term] + share * curve.index)
    points = shifted.points(term)
    assert tipping_point(found, "y", ("arm", "b"), points).curve(term)["p"][
        np.round(points, 12)
    ].tolist() == pytest.approx([0.05] * len(points), abs=0.006)
    assert points and "That changes at a shift of about" in shifted.sentence(term)
    with pytest.raises(InputError, match="Choose one of 'y'"):
        tipping_point(found, "arm")
    rows = results(found).rows
    assert [row[0] for row in rows] == ["Intercept", "arm", *(INDENT + level for level in "abc")]
    assert (rows[1][2], rows[2][1]) == (p_value(found.tests["p"].item()), "Reference")


def test_littles_test_is_an_analysis_of_variance_for_two_patterns():
    values = np.random.default_rng(0).normal(size=(200, 2)) @ [[1, 0.7], [0, 1]]
    is_gap = values[:, 0] + np.sin(np.arange(200)) > 1
    values[is_gap, 1] = np.nan
    expected = 200 * np.corrcoef(values[:, 0], is_gap)[0, 1] ** 2
    assert little(values) == pytest.approx((expected, 1, stats.chi2.sf(expected, 1)), 1e-3)
    assert little(values[:, :1]) is None


def test_no_advice_asks_for_more_tables_than_can_be_chosen():
    assert [tables_needed(fmi) for fmi in (0, 0.3, 0.74, 1)] == [5, 20, 150, TABLE_COUNTS[-1]]
    assert [*map(p_value, (0.0004, 0.0496, 0.26, 0.999))] == ["<0.001", "0.050", "0.26", ">0.99"]


def cells_of(path):
    if path.endswith("docx"):
        file = docx.Document(path)
        cells = [cell.text for table in file.tables for row in table.rows for cell in row.cells]
        return " | ".join([*cells, *(part.text for part in file.paragraphs)])
    if path.endswith("xlsx"):
        cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
        assert "f" not in {cell.data_type for cell in cells}
        return " | ".join(str(cell.value) for cell in cells)
    assert "<b>" not in Path(path).read_text("utf-8")
    return unescape(Path(path).read_text("utf-8"))


@pytest.mark.parametrize("form", ["docx", "html", "xlsx"])
@pytest.mark.slow
def test_one_report_holds_it_all_and_text_stays_text(moarm, trial, form):
    trial.rename(columns={"x": MARKUP}).drop(columns="id").to_csv("t.csv", index=False)
    model = "--formula", f"Surv(time, status == 2) ~ arm + `{MARKUP}`", "--tipping", MARKUP
    said = moarm(
        "analyse",
        "t.csv",
        *model,
        "--shift",
        1,
        "--by",
        "arm",
        "-m",
        2,
        "-o",
        "o.csv",
        "--report",
        f"r.{form}",
    )
    text, figures = cells_of(f"r.{form}"), read_table("o.csv")
    assert [*figures][:11] == [
        *("term", "estimate", "se", "df", "low", "high", "p", "fmi"),
        *("complete_estimate", "complete_low", "complete_high"),
    ]
    assert "{:.2f} ({:.2f} to {:.2f})".format(*figures.iloc[0, 11:]) in text
    for part in (
        "as observed",
        "as pooled",
        "Patterns of",
        "Little's",
        "beside imputed",
        "We shifted",
        "We made 2",
        "=1+1 <b>",
    ):
        assert part in text
    assert "Joint test of arm" in said
    if form == "xlsx":  # programs read the first sheet
        assert np.allclose(read_table("r.xlsx")["estimate"], figures["estimate"])


@pytest.mark.slow
def test_describe_counts_what_the_file_holds(moarm, penguins):
    asked = "describe", "in.csv", "--by", "species", "--fill", "species"
    said = " ".join(moarm(*asked, "-m", 2, "-o", "t.docx").split())
    mass = penguins["body mass (g)"][penguins["species"] == "Gentoo"]
    assert (
        f"{mass.mean():,.0f} ({mass.std():,.0f}) Missing {penguins['body mass (g)'].isna().sum()}"
        in said
    )
    assert f"Nothing {len(penguins.dropna())} (" in said
    assert "tag," not in cells_of("t.docx")
    assert "End it in .docx" in moarm("describe", "in.csv", "-o", "t.pdf", fails=True)
    assert "Did you mean 'sex'" in moarm("describe", "in.csv", "--by", "sexx", fails=True)


@pytest.mark.slow
def test_the_weight_of_an_spss_file_must_be_explained(moarm, trial):
    frame = trial[["arm", "x", "w", "y"]].assign(arm=trial["arm"] * 20)
    frame.insert(0, "essay", "n" * 600)
    pyreadstat.write_sav(frame, "t.sav", variable_value_labels={"w": {0.5: "light"}})
    assert Table.read("t.sav").weight is None
    content = bytearray(Path("t.sav").read_bytes())
    slots = struct.unpack_from("<i", content, 68)[0]
    struct.pack_into("<i", content, 76, slots - 1)
    Path("t.sav").write_bytes(content)
    assert "--frequencies w" in moarm("describe", "t.sav", fails=True)
    assert "  light  " in moarm("describe", "t.sav", "--column", "w", "--weights", "none", "-m", 2)
    asked = "analyse", "t.sav", "--mean", "y", "--mean", "x", "-m", 2
    assert "--weights w" in moarm(*asked, fails=True)
    said = moarm(*asked, "--weights", "w")
    assert "mean of y, all rows" in said and "mean of x, all rows" in said


@pytest.mark.parametrize("slope", [-4, 4])
def test_no_end_bar_of_the_sensitivity_histogram_hides_a_tail(brief, slope):
    amounts = np.random.default_rng(0).standard_t(3, 400)
    frame = pd.DataFrame({"x": np.sin(np.arange(400)), "y": amounts}).assign(y=lambda f: f.y[::2])
    shares = Run("", Table(frame), Imputer().fit(frame)).sensitivity("y").distribution(slope)
    assert shares.index.max() > 0.9 * frame["y"].max()
    assert shares.sum(axis=1).iloc[[0, -1]].max() < 0.02
