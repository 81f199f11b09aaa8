"""Known cells are tested in the patterns in which cells really go missing."""

import numpy as np
import pandas as pd
import pytest
from known import gaussian_frame

from moarm_core import Imputer
from moarm_data.results.check import HIDDEN_SHARE, WORSE, cells_to_hide, score, verdict_in_words


@pytest.mark.parametrize("time", [None, "day"])
def test_columns_that_go_missing_together_are_hidden_together(time):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(600, 4)), columns=["wage", "its log", "age", "hours"])
    frame.loc[np.repeat(random.random(200) < 0.2, 3), ["wage", "its log"]] = np.nan
    frame["age"] = frame["age"].mask(random.random(600) < 0.2)
    frame["day"] = np.arange(600)
    imputer = Imputer(group=None, time=time, find_rules=False)
    data = imputer._settings.understood(frame)
    names = [column.name for column in data.structure.schema.elements]
    hidden = pd.DataFrame(cells_to_hide(data, 0), columns=names).drop(
        columns="day", errors="ignore"
    )
    assert hidden["wage"].equals(hidden["its log"])
    assert hidden["age"][hidden["wage"]].mean() < 2 * HIDDEN_SHARE
    assert (hidden.sum() / frame.count()).dropna().between(0.1, 0.2).all()


def test_a_saved_model_that_does_worse_than_a_plain_fill_is_called_worse(gaussian_imputer):
    rows = gaussian_frame(600)
    turned = rows.columns[0]
    rows[turned] *= -1
    checked = gaussian_imputer.check(rows, refit=False)
    assert checked.set_index("column")["verdict"][str(turned)] == WORSE
    assert score(checked)[1] == rows.shape[1]
    assert f"worse than a plain guess in {str(turned)!r}" in verdict_in_words(checked)
