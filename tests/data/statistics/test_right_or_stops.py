"""Ordinary tables on which a plain analysis would be wrong: it is right, or it stops and asks."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

from benchmarks import trials
from moarm_core import Imputer, InputError, analyse
from moarm_core.tabular.analysing import FittedStudy
from moarm_core.tabular.learning import fitting
from moarm_data.columns.notes import Note
from moarm_data.statistics.documents import figures
from moarm_data.statistics.documents.blocks import INDENT, signed, significant
from moarm_data.statistics.documents.results import results, sample_of
from moarm_data.statistics.documents.sample import Sample
from moarm_data.statistics.estimates import estimate
from moarm_data.statistics.models.specification import Specification
from moarm_data.statistics.tipping import tipping_point

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STORED = Path(__file__).parent
TRIAL = pd.read_csv(STORED / "trial.csv")[:96].drop(columns=".imp")
TREATED = trials.TREATED


@pytest.fixture(autouse=True)
def untrained(brief, monkeypatch):
    """No test here looks at how good a fill is."""
    monkeypatch.setattr(fitting.Learner, "learn", lambda self, *_: self.model.eval())


def of_complete(frame, formula, **options):
    return analyse([frame, frame], formula, **options)


def cells(grid):
    return {row[0]: row[1:] for row in grid.rows}


def test_errors_are_clustered_by_the_person_and_table_1_counts_people():
    frame = trials.visits(np.random.default_rng(0), 30, 4)
    frame["age"] = np.repeat(np.arange(30) * 7 % 41 + 20.5, 4)
    frame = frame.drop(index=[3, 7, 11])
    found = analyse(frame, "y ~ arm", m=2)
    design = sm.add_constant(1.0 * (frame["arm"] == "treated"))
    people = {"groups": pd.factorize(frame["person"])[0]}
    right = sm.OLS(frame["y"], design).fit(cov_type="cluster", cov_kwds=people)
    assert found.terms["se"][TREATED] == pytest.approx(right.bse["arm"])
    assert "clustered by person" in found.methods

    imputer = found.study.imputer
    plain = analyse(frame, "y ~ arm", cluster="none", m=2, imputer=imputer)
    assert plain.terms["se"][TREATED] < 0.6 * right.bse["arm"]
    assert "takes them as independent" in " ".join(plain.notes)
    assert analyse([frame] * 2, "y ~ arm", imputer=imputer).figures["clusters"] == 30

    (table,) = Sample(found.study, by="arm").table_one()
    assert table.header[1:3] == ["All (N = 30)", "arm = control (N = 15)"]
    assert cells(table)["Seen at week 4, n"][0] == "27"
    ages, last = frame.groupby("person")["age"].first(), frame["y"][frame["week"] == 4]
    assert cells(table)["age, mean (SD)"][0] == f"{ages.mean():.1f} ({ages.std():.1f})"
    assert cells(table)["y at week 4, mean (SD)"][0].endswith(f"({last.std():.2f})")


def test_clusters_that_were_randomised_whole_count_however_little_alike_their_rows_are():
    frame = trials.clusters(random := np.random.default_rng(0))
    frame["y"] = random.normal(size=len(frame))
    assert analyse(frame, "y ~ arm", m=2).figures["clusters"] == 24
    assert "clusters" not in analyse(frame, "y ~ arm", m=2, imputer=Imputer(group=None)).figures


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ station"])
def test_a_series_gets_errors_that_allow_for_its_order_if_neighbours_are_alike(formula):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"day": np.tile(np.arange(900), 2), "station": np.repeat(["a", "b"], 900)})
    frame["x"], frame["y"] = lfilter([1], [1, -0.8], random.normal(size=(2, 1800))).round(2)
    group = "station" if "station" in formula else None
    frame = (frame if group else frame[:900].drop(columns="station")).sample(frac=1, random_state=0)
    imputer = Imputer(group=group, time="day").fit(frame)
    found, plain = (
        analyse([frame] * 2, formula, cluster=cluster, imputer=imputer)
        for cluster in (None, "none")
    )
    assert "Newey–West" in found.methods
    assert found.terms["se"].iloc[1] > 1.5 * plain.terms["se"].iloc[1]
    means = FittedStudy.of(imputer, frame).question(Specification(means=["y"], by=group))
    assert estimate(means, [frame] * 2).terms["se"].min() > 2 * frame["y"].sem()
    noise = frame.assign(y=random.normal(size=len(frame)))
    assert "Newey" not in analyse([noise] * 2, formula, imputer=imputer).methods


def test_the_visits_of_a_wide_row_are_one_cluster():
    wide = TRIAL.pivot(index=["id", "arm"], columns="visit", values="y").add_prefix("y")
    found = of_complete(wide.reset_index().drop(columns="id"), "y ~ arm")
    pd.testing.assert_frame_equal(found.terms, of_complete(TRIAL, "y ~ arm", cluster="id").terms)


def test_a_comparison_of_single_clusters_gets_no_interval():
    terms = of_complete(TRIAL, "y ~ arm + x", cluster="arm").terms
    assert terms["se"].isna().tolist() == [True, True, True, False]


@pytest.fixture
def weighted():
    random = np.random.default_rng(0)
    is_poor = np.arange(40) < 30
    frame = pd.DataFrame({"id": np.arange(40), "w": np.where(is_poor, 1, 9)})
    frame["income"] = (np.where(is_poor, 20, 60) + random.normal(0, 4, 40)).round(1)
    frame["sex"] = random.choice(["f", "m"], 40)
    Note.WEIGHT.put(frame, {"column": "w"})
    return frame


def test_a_declared_weight_stops_an_analysis_until_its_kind_is_said(weighted):
    for data in (weighted, [weighted] * 2):
        with pytest.raises(InputError, match=r"(?s)--weights w.*--frequencies w.*--weights none"):
            analyse(data, "income ~ 1")
    mean = of_complete(weighted, "income ~ 1", weights="none").terms["estimate"].item()
    assert mean == pytest.approx(weighted["income"].mean())
    with pytest.raises(InputError, match="whole numbers"):
        analyse(weighted.assign(w=weighted["w"] / 2), "income ~ 1", frequencies="w")


@pytest.mark.parametrize(("kind", "count"), [("weights", 40), ("frequencies", 120)])
def test_both_kinds_of_weight_reach_the_estimate_and_table_1(weighted, kind, count):
    found = analyse(weighted, "income ~ sex", m=2, **{kind: "w"})
    design, w = sm.add_constant(1.0 * (weighted["sex"] == "m")), weighted["w"]
    if kind == "weights":
        right = sm.WLS(weighted["income"], design, w).fit(cov_type="HC1")
    else:
        right = sm.GLM(weighted["income"], design, freq_weights=w).fit()
    np.testing.assert_allclose(found.terms[["estimate", "se"]].T, [right.params, right.bse])
    (table,) = Sample(found.study, form="mean", weights=found.question.weights).table_one()
    assert table.header[1] == f"All (N = {count})"
    mean, men = (np.average(own, weights=w) for own in (weighted["income"], design["sex"]))
    assert cells(table)["income, mean (SD)"][0].startswith(f"{mean:.1f}")
    assert cells(table)[INDENT + "m"][0].endswith(f"({100 * men:.1f})")


def test_each_case_of_a_counted_row_gets_its_own_fill(weighted):
    weighted.loc[35, "income"] = np.nan
    found = analyse(weighted, "income ~ sex", m=2, frequencies="w")
    assert found.tables[0].loc[35, "income"].nunique() > 5
    assert (found.rows, found.complete_rows) == (120, 111)


def test_only_counts_that_vary_too_much_get_sandwich_errors():
    frame = trials.counts(random := np.random.default_rng(0))
    design = sm.add_constant(frame["age"])
    for counts, errors in ((frame["y"], "HC0"), (random.poisson(3, 200), "nonrobust")):
        found = of_complete(frame.assign(y=counts), "y ~ age", family="poisson")
        right = sm.Poisson(counts, design).fit(disp=0, cov_type=errors)
        np.testing.assert_allclose(found.terms["se"], right.bse, rtol=0.006)
        assert ("sandwich" in found.methods) == (errors == "HC0")


def test_an_outcome_of_three_levels_is_multinomial_in_words_or_in_codes():
    right = sm.MNLogit(TRIAL["status"], sm.add_constant(TRIAL["x"])).fit(disp=0)
    words = TRIAL["status"].map({0: "alive", 1: "cured", 2: "dead"})
    for outcome in (words, TRIAL["status"] + 1):
        found = of_complete(TRIAL.assign(status=outcome), "status ~ x")
        expected = [own.to_numpy().T.ravel() for own in (right.params, right.bse)]
        np.testing.assert_allclose(found.terms[["estimate", "se"]].T, expected, rtol=1e-5)
    assert [*cells(results(found))] == ["status = 2 (vs 1), x", "status = 3 (vs 1), x"]
    assert "linear" in of_complete(TRIAL, "status ~ x", family="linear").question.title

    twice = TRIAL.assign(w=2 * TRIAL["w"])
    weighted, counted = (
        of_complete(twice, "status ~ x + arm", **{kind: "w"}) for kind in ("weights", "frequencies")
    )
    np.testing.assert_allclose(weighted.terms["estimate"], counted.terms["estimate"], atol=1e-5)


@pytest.mark.parametrize("level", ["a", "c"])
@pytest.mark.parametrize(
    ("outcome", "family"), [("ill", None), ("ill", "poisson"), ("Surv(time, ill)", None)]
)
def test_a_level_with_no_events_is_named_and_the_other_terms_are_given(outcome, family, level):
    frame = TRIAL.assign(ill=TRIAL["ill"].mask(TRIAL["arm"] == level, 0))
    found = of_complete(frame, f"{outcome} ~ arm + x", family=family)
    rest = of_complete(frame[frame["arm"] != level], f"{outcome} ~ arm + x", family=family)
    known = found.terms[["estimate", "se"]].dropna()
    pd.testing.assert_frame_equal(known, rest.terms[["estimate", "se"]], rtol=1e-4)
    assert f"'arm = {level} (vs " in found.notes[-1]
    assert cells(results(found))[INDENT + level][0] == "No finite estimate"


def test_a_cox_model_of_a_skewed_column_has_rs_figures():
    """Newton's steps diverge on it. `liver.csv` is every fifth row of R's survival::pbc, the Mayo
    Clinic's trial as Therneau and Grambsch publish it, and the figures are from `coxph`."""
    found = of_complete(pd.read_csv(STORED / "liver.csv"), "Surv(time, status == 2) ~ bili")
    np.testing.assert_allclose(found.terms[["estimate", "se"]], [[0.13723977, 0.02308228]], 1e-5)


def test_a_duration_is_a_time_to_an_event():
    times = 100 * TRIAL["time"] + TRIAL.index
    expected = of_complete(TRIAL.assign(time=times), "Surv(time, ill) ~ x").terms
    days = pd.to_timedelta(times, "D")
    clocks = [f"{time // 60}:{time % 60:02}:00" for time in times]
    for time in (days, days.astype(str), clocks):  # a Cox model reads only their order
        found = of_complete(TRIAL.assign(time=time), "Surv(time, ill) ~ x").terms
        pd.testing.assert_frame_equal(found, expected)


def test_those_who_were_never_randomised_get_no_arm_unasked():
    frame = TRIAL[["arm", "x", "y"]].assign(arm=TRIAL["arm"].mask(TRIAL.index % 4 == 0))
    with pytest.raises(InputError, match=r"(?s)empty in 24 of 96.*--leave arm.*--fill arm"):
        analyse(frame, "y ~ x + arm", imputer=Imputer(not_applicable="fill"))
    for answer, rows in (("leave", 72), ("fill", 96)):
        assert analyse(frame, "y ~ arm", m=2, imputer=Imputer(**{answer: ["arm"]})).rows == rows


@pytest.mark.slow
def test_enough_tables_are_drawn_unless_their_number_is_given():
    frame = TRIAL[["x", "y"]].assign(y=TRIAL["y"].where(TRIAL.index % 5 < 3))
    found = analyse(frame, "y ~ x", imputer=Imputer(fill=["y"]))
    assert len(found.tables) >= found.tables_needed > 20
    assert len({tuple(table["y"]) for table in found.tables}) == len(found.tables)
    assert f"We made {len(found.tables)} completed" in found.methods
    assert len(analyse(frame, "y ~ x", m=3, imputer=found.study.imputer).tables) == 3


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("trait ~ x + (1 | id)", None, "same in all rows of each 'id'"),
        ("zero ~ x", "poisson", "none of these rows"),
        ("y > 99 ~ x", None, "none of these rows"),
        ("y ~ x + y", None, "can't predict itself"),
        ("log(time) ~ time", None, "can't predict itself"),
        ("Surv(time, ill) ~ ill", None, "can't predict itself"),
        ("Surv(arm, ill) ~ x", None, "holds labels"),
        ("y - x ~ arm", "multinomial", "one column"),
    ],
)
def test_a_model_that_has_no_answer_is_refused(formula, family, message):
    frame = TRIAL.assign(trait=np.sin(TRIAL["id"]), zero=0)
    with pytest.raises(InputError, match=message):
        of_complete(frame, formula, family=family)


def test_tables_of_different_lengths_are_not_pooled():
    with pytest.raises(InputError, match="from 90 to 96 rows"):
        analyse([TRIAL, TRIAL[:90]], "y ~ x")


@pytest.mark.slow
def test_a_mixed_model_on_its_boundary_prints_no_warning_of_statsmodels():
    """In a new process, since statsmodels turns its warnings on when it is first imported."""
    script = """
import numpy as np, pandas as pd
from moarm_data.statistics.models.specification import Specification
frame = pd.DataFrame({"id": np.arange(60) // 4, "y": np.sin(2.0 * np.arange(60))})
Specification("y ~ (1 | id)").question(frame).fits(frame)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert done.stderr == b""


def test_a_skewed_column_gets_its_median_whatever_its_neighbours_are_named():
    values = np.random.default_rng(0).normal(size=(80, 3))
    frame = pd.DataFrame({"q1": values[:, 0], "q2": values[:, 1], "q3": np.exp(2 * values[:, 2])})
    (table,) = sample_of(analyse(frame, "q1 ~ q2 + q3", m=2)).table_one()
    assert [*cells(table)] == ["q1, mean (SD)", "q2, mean (SD)", "q3, median [IQR]"]


def test_a_tipping_point_prints_its_numbers_in_full(monkeypatch):
    pay = 37_000 + 900 * TRIAL["x"].mask(TRIAL.index % 12 == 0)
    found = analyse(TRIAL[["time", "ill"]].assign(pay=pay), "Surv(time, ill) ~ pay", m=2)
    with pytest.raises(InputError, match="the analysis as it is"):
        tipping_point(found, "pay", shifts=[0])
    monkeypatch.setattr(figures, "_picture", lambda figure, _: figure)
    figure = figures.tipping(tipping_point(found, "pay", shifts=[-1, 1]), "pay")
    figure.draw_without_rendering()
    ticks = [float(label.get_text()) for label in figure.axes[0].get_yticklabels()]
    assert ticks == pytest.approx(figure.axes[0].get_yticks())
    assert [*map(significant, (37290.4, -0.000012, 100.0))] == ["37,290", "-0.000012", "100"]
    assert signed(2e6) == "+2,000,000"
