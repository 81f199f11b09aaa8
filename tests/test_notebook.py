"""The notebooks' cells and the answers to their exercises, held to what their text says."""

import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

pytestmark = pytest.mark.slow

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def cells_of(name):
    return json.loads((NOTEBOOKS / name).read_text("utf-8"))["cells"]


def run(name, monkeypatch):
    """The names that it leaves, and its numbers of figures and answers. Each figure is shipped."""
    figures, names, answers = [], {}, 0
    monkeypatch.chdir(NOTEBOOKS)
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: (figures.append(plt.gcf()), plt.close()))
    for cell in cells_of(name):
        figures_before = len(figures)
        code = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            code = "".join(re.findall(r"```python\n(.*?)```", code, re.DOTALL))
            answers += bool(code)
        exec(code, names)
        shipped = [out for out in cell.get("outputs", ()) if "image/png" in out.get("data", ())]
        assert len(shipped) == len(figures) - figures_before
    return names, len(figures), answers


def test_a_transformer_of_under_40_lines_and_two_orders_on_a_face(monkeypatch):
    names, figures, _ = run("penguins.ipynb", monkeypatch)
    assert figures == 3
    whole_model = cells_of("penguins.ipynb")[1]["source"]
    assert len(whole_model) < 40
    assert any(line.startswith("fit(") for line in whole_model)
    assert names["after"] > names["before"] + 3

    real, *drawn = (
        colony.groupby("species")["flipper length (mm)"].mean().to_numpy()
        for colony in names["colonies"].values()
    )
    assert drawn == [pytest.approx(real, abs=4)] * 2
    assert names["nats"].index[0] == "sex"
    assert names["nats"].iloc[-1].min() > 0.4
    question = names["network"], names["blank"], names["nothing"], 0
    histogram, direct = (
        (names["mutual_information"](*question, seed=1, estimator=name)[0] - nats).abs().max()
        for name, nats in names["scores"].items()
    )
    assert direct < 0.02 < histogram
    assert names["rough"]["Row by row"] > 1.1 * names["rough"]["Random"]


def test_the_digits_and_their_answers(monkeypatch):
    names, *counts = run("digits.ipynb", monkeypatch)
    assert counts == [8, 5]

    exponential, equal = names["distances"].values()
    assert exponential[0] - exponential[3] > 0.6 * (exponential[0] - exponential[-1]) > 1.5
    assert sum(exponential) > sum(equal) - 0.5
    ignoring, aware, truth = (
        fill[~names["known"]].mean().item() for fill in names["fills"].values()
    )
    assert ignoring < truth - 0.15
    assert aware == pytest.approx(truth, abs=0.08)
    assert names["mask_model"].lost() == pytest.approx([0.1, 0.6], abs=0.1)
    plain, weighted, aware, twice, _ = (
        names["error"](fill, names["test"], names["test_scanned"])
        for fill in names["weighed"].values()
    )
    assert weighted < 0.8 * plain
    assert twice > 0.95 * aware

    errors = names["errors"]
    for count, error in errors.items():
        assert error / errors[32] == pytest.approx((1 + 1 / count) / (1 + 1 / 32), rel=0.1)
    assert names["backwards"] > names["forwards"] + 0.3
    assert names["blind_error"] > 1.05 * errors[32]
    assert names["of_random"].lost() == pytest.approx([0.3, 0.3], abs=0.04)
    assert names["by_information"] > names["by_chance"] + 0.1
