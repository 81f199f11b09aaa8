import numpy as np
import pandas as pd
import pytest

from moarm_core import Imputer, Table
from moarm_core.tabular.run import Run


@pytest.mark.slow
def test_orders_that_have_asked_the_same_have_the_same_error(brief):
    """With nothing measured, and with everything, no order can differ from another."""
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(90, 3)), columns=[*"aby"])
    frame["y"] += 2 * frame["b"]
    run = Run("", Table(frame), Imputer().fit(frame))
    found = run.replay(run.goal(["y"], None))
    for count in (0, 2):
        assert found.errors.loc[count].to_numpy() == pytest.approx(found.errors["greedy"][count])
    assert found.form == ["b", "a"]
    assert found.errors["fixed"][1] < found.errors["random"][1]
