"""The paper's protocol for a table: 70% of its rows to learn from, and the others to test on."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moarm_core.tabular.imputer import Imputer
from moarm_core.tabular.settings import FOR_A_STEP
from moarm_data.columns.schema import Schema
from moarm_data.errors import InputError, counted

FEWEST_ROWS = 50
# What keeps a wide table within the lesson. A draw takes a pass for each of its gaps, so the cost
# of a test row grows with the columns squared.
MOST_COLUMNS, MOST_SECONDS = 32, 15.0
TEST_ROWS, TEST_COST = 200, 64_000


def imputer_for(mechanism: str, seed: int, device: str) -> Imputer:
    """As in the paper, it fills every gap from its own row, finds no rules, and doesn't round."""
    return Imputer(
        "fast", mechanism, "mean", False, MOST_SECONDS, seed, device, find_rules=False, **FOR_A_STEP
    )


class Split(NamedTuple):
    train: pd.DataFrame
    test: pd.DataFrame
    schema: Schema  # in whose terms every method is scored
    left_out: int  # columns

    @classmethod
    def of(cls, frame: pd.DataFrame, rows: int, seed: int, target: Any = None) -> "Split":
        """Of rows and columns chosen at random, with the `target` or else the last column.

        The table's own gaps stay gaps, and are never scored.
        """
        if len(frame) < FEWEST_ROWS:
            raise InputError(
                f"The table has {counted(len(frame), 'row')}, and an experiment needs"
                f" {FEWEST_ROWS}. Use a larger table, or leave it out to use the example."
            )
        random = np.random.default_rng(seed)
        frame = frame.iloc[random.permutation(len(frame))[:rows]]
        whole = imputer_for("ignorable", 0, "cpu")._settings.understood(frame).structure.schema
        if len(whole.elements) < 2:
            raise InputError(
                "An experiment needs two columns of numbers or categories. Use another table, or"
                " check how this one is read with `moarm impute`."
            )
        positions = np.array(whole.positions(frame, whole.elements))
        ranks = random.random(len(positions))
        ranks[positions.argmax() if target is None else whole.element(target)] = -1
        kept = np.sort(positions[ranks.argsort()[:MOST_COLUMNS]])
        frame, cut = frame.iloc[:, kept], round(0.7 * len(frame))
        test = frame.iloc[cut : cut + min(TEST_ROWS, TEST_COST // len(kept) ** 2)]
        schema = Schema([whole.columns[position] for position in kept])
        return cls(frame.iloc[:cut], test, schema, len(positions) - len(kept))

    def extent(self, masks: int) -> str:
        rows = f"{len(self.train):,} training and {len(self.test):,} test rows"
        columns = f", {MOST_COLUMNS} of {MOST_COLUMNS + self.left_out} columns" * bool(
            self.left_out
        )
        return f"{rows}{columns}, {counted(masks, 'mask')}"
