"""The lesson's cells and the answers to its exercises, held to what its text says."""

import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

pytestmark = pytest.mark.slow

NOTEBOOK = Path(__file__).parents[1] / "notebooks" / "digits.ipynb"


def test_the_lesson_and_its_answers(monkeypatch):
    figures, names, answers = [], {}, 0
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: (figures.append(plt.gcf()), plt.close()))
    for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"]:
        assert not cell.get("outputs")
        code = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            code = "".join(re.findall(r"```python\n(.*?)```", code, re.DOTALL))
            answers += bool(code)
        exec(code, names)
    assert (len(figures), answers) == (7, 5)

    exponential, equal = names["distances"].values()
    assert exponential[0] - exponential[3] > 0.6 * (exponential[0] - exponential[-1]) > 1.5
    assert sum(exponential) > sum(equal) - 0.5
    ignoring, aware, truth = (
        fill[~names["known"]].mean().item() for fill in names["fills"].values()
    )
    assert ignoring < truth - 0.15
    assert aware == pytest.approx(truth, abs=0.08)
    assert names["mask_model"].lost() == pytest.approx([0.1, 0.6], abs=0.1)

    errors = names["errors"]
    for count, error in errors.items():
        assert error / errors[32] == pytest.approx((1 + 1 / count) / (1 + 1 / 32), rel=0.1)
    assert names["backwards"] > names["forwards"] + 0.3
    assert names["blind_error"] > 1.05 * errors[32]
    assert names["of_random"].lost() == pytest.approx([0.3, 0.3], abs=0.04)
    assert names["by_information"] > names["by_chance"] + 0.1
