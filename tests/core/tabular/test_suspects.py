"""Known cells that look wrong, and the report."""

import re

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

from benchmarks.series import smooth_series
from moarm_core import Imputer, InputError, Table
from moarm_core.method.likelihoods import gaussian
from moarm_core.tabular.review import evidence
from moarm_core.tabular.run import Run
from moarm_data.columns.column import Numeric
from moarm_data.columns.transforms import Affine, Asinh

MARKUP = "<script>alert(1)</script>{{7*7}}"

pytestmark = pytest.mark.filterwarnings("ignore:Known cells")


def people(rows=260):
    random = np.random.default_rng(0)
    size, noise = random.normal(size=rows), 0.2 * random.normal(size=(5, rows))
    size[60] = 3.8  # a giant, in proportion
    columns = {
        "height": (170, 9),
        "weight": (72, 11),
        "arm": (60, 4),
        "leg": (88, 6),
        "lean": (9, 2),
    }
    frame = pd.DataFrame(
        {
            name: (a + b * (size + e)).round(1)
            for (name, (a, b)), e in zip(columns.items(), noise, strict=True)
        }
    )
    frame["coat"] = np.where(size > 0, "large", "small")
    return frame.set_axis([f"p{n}" for n in range(rows)])


@pytest.fixture(scope="module")
def mistyped():
    frame = people()
    short, tall = frame["height"].nsmallest(9).index[-1], frame["height"].nlargest(9).index[-1]
    frame.loc["p3", "weight"] *= 10
    frame.loc["p4", "height"] /= 100
    frame.loc["p5", "lean"] *= -1
    frame.loc["p6", ["arm", "leg"]] = frame.loc["p6", ["leg", "arm"]].tolist()
    frame.loc[short, "weight"] = frame.loc[tall, "weight"]
    frame.loc[tall, "coat"] = "small"
    imputer = Imputer(find_rules=False).fit(frame)
    return frame, imputer.suspects(frame, top=12).set_index(["row", "column"]), short, tall


@pytest.mark.slow
def test_the_wrong_cells_come_first_and_not_the_rest_of_their_rows(mistyped):
    frame, found, short, tall = mistyped
    wrong = {("p3", "weight"), ("p4", "height"), ("p5", "lean"), ("p6", "arm"), ("p6", "leg")}
    assert set(found.index[:7]) == wrong | {(short, "weight"), (tall, "coat")}
    assert found["score"].is_monotonic_decreasing
    cell = found.loc[short, "weight"]
    assert cell["low"] < cell["expected"] < cell["high"] < cell["value"] == frame["weight"][short]
    assert cell["expected"] == pytest.approx(people()["weight"][short], abs=7)
    assert found["expected"][tall, "coat"] == "large"


@pytest.mark.slow
def test_a_simple_slip_is_named(mistyped):
    _, found, short, _ = mistyped
    for cell, words in {
        ("p3", "weight"): "too large by a factor of 10.",
        ("p4", "height"): "too small by a factor of 100.",
        ("p5", "lean"): "other sign",
        ("p6", "arm"): "swapped with 'leg'",
        (short, "weight"): "Far higher",
    }.items():
        assert words in found["reason"][cell]


@pytest.mark.slow
def test_a_clean_table_with_a_rare_but_consistent_row_lists_next_to_nothing():
    frame = people()
    found = Imputer().fit(frame).suspects(frame)
    assert list(found) == ["row", "column", "value", "expected", "low", "high", "score", "reason"]
    assert len(found) <= 1
    assert "p60" not in found["row"].tolist()


@pytest.mark.slow
def test_a_broken_rule_is_laid_on_one_cell(brief):
    frame = people().assign(span=lambda f: (f["arm"] + f["leg"]).round(1))
    frame.loc["p7", "span"] += 0.5
    frame["cuff"] = frame["arm"].where((frame["coat"] == "large") | (frame.index == "p1"))
    imputer = Imputer(not_applicable="keep", rules=["cuff only if coat = large"])
    found = imputer.fit(frame).suspects(frame)
    broken = found[found["reason"].str.contains("breaks the rule")].set_index("row")
    assert sorted(broken.index) == ["p1", "p7"]
    assert abs(broken["expected"]["p7"] - broken["value"]["p7"]) == pytest.approx(0.5)


@pytest.mark.slow
def test_a_spike_in_a_series_does_not_make_its_neighbours_suspect():
    frame = smooth_series(400)
    frame.loc[200, "t0"] += 6
    assert Imputer(time="when").fit(frame).suspects(frame)["row"].tolist() == [200]


def test_new_rows_are_judged_by_the_fitted_model(penguin_imputer, penguins):
    rows = penguins.dropna()[:3].astype({"year": object})
    rows.iloc[0, rows.columns.get_loc("island")], rows.iloc[1, -1] = "Atlantis", "soon"
    assert penguin_imputer.suspects(rows)["value"].tolist() == ["Atlantis", "soon"]
    assert len(penguin_imputer.suspects(rows, top=99)) == rows.size
    assert penguin_imputer.suspects(rows[:0]).empty
    with pytest.raises(InputError, match="top"):
        penguin_imputer.suspects(rows, top=0)


def number(transform):
    return Numeric("x", "number", transform, 0, 1, *[[-1e9, 1e9]] * 3)


@pytest.mark.parametrize("transform", [Affine(50, 10), Asinh(4, 0.5, 2)])
def test_each_slip_has_the_density_of_a_changed_variable(transform):
    raw, in_z = np.array([55.0, 470, -62]), stats.t(evidence.TAILS)
    found = evidence.slipped(number(transform), gaussian(torch.zeros(3, 1), torch.ones(3, 1)), raw)
    for factor, densities in zip((1, *evidence.SLIPS), found, strict=True):
        low, high = (transform.forward((raw + side) / factor) for side in (-1e-3, 1e-3))
        expected = in_z.logpdf((low + high) / 2) + np.log(np.abs(high - low) / 2e-3)
        assert np.allclose(densities, expected, atol=0.01)


def test_no_slip_makes_a_value_out_of_zero():
    column, raw = number(Affine(10, 30)), np.array([300.0])
    none = gaussian(torch.tensor([[-1 / 3]]), torch.full((1, 1), 1e-3))
    assert evidence.likely_slip(column, none, raw) == 1
    assert evidence.slipped(column, none, raw)[1:].max() < -1000


@pytest.mark.slow
def test_the_report_keeps_text_as_text_and_loads_nothing(brief, penguins):
    frame = penguins.rename(columns={"sex": MARKUP}).replace("Dream", MARKUP)
    imputer = Imputer(rules=[f"year only if `{MARKUP}` = male"], not_applicable="keep").fit(frame)
    page = Run(MARKUP, Table(frame), imputer).report(MARKUP).decode()
    assert page.count("&lt;script&gt;alert(1)&lt;/script&gt;{{7*7}}") > 8
    assert "<script" not in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    assert page.count("<figure>") == frame.shape[1]


def test_a_report_says_first_what_the_command_warns_of(brief, penguins):
    imputer = Imputer(rules=["year <= 2008"]).fit(penguins)
    run = Run("birds", Table(penguins), imputer, warnings=["An earlier warning."])
    opening = run.report("moarm").decode().split("<h2>")[0]
    assert "An earlier warning." in opening
    assert "is broken in" in opening
