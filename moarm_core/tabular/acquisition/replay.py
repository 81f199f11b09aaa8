"""Acquisition on many rows at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from moarm_core.errors import InputError, require_count
from moarm_core.progress import OnProgress, Progress, silent
from moarm_core.tabular.acquisition.case import Acquisition
from moarm_core.tabular.acquisition.information import read_cases, scores
from moarm_core.tabular.columns.column import Category, Numeric
from moarm_core.tabular.columns.schema import Rows
from moarm_core.tabular.model.fitted import Fitted, door_of


def suggest(
    imputer: Fitted,
    frame: pd.DataFrame,
    target: Any,
    top: int = 3,
    estimator: str = "direct",
    progress: OnProgress = silent,
) -> pd.DataFrame:
    """For each row, the current prediction of the target and the best columns to measure next."""
    require_count("The number of columns to suggest", top)
    model = imputer.model_
    schema, aim = model.schema, model.schema.element(target)
    column, names = schema.elements[aim], np.array([c.name for c in schema.elements], dtype=object)
    cases, parts = read_cases(model, frame, aim), []
    for first in range(0, len(frame), 256):
        raw = cases[first : first + 256]
        cell = model.conditional(Rows(raw), missing=False).of(aim)
        part = {"prediction": column.values(cell.point(imputer._settings.point)[:, 0])}
        if isinstance(column, Category):
            part["probability"] = pd.Series(cell.chances(0).max(1), dtype=float).round(3)
        if not isinstance(column, Category) or column.coded:
            part["low"], part["high"] = (
                column.values(cell.quantile(at)[:, 0]) for at in (0.05, 0.95)
            )
        nats = np.where(model.book.applies(raw), scores(model, raw, aim, estimator), np.nan)
        for rank, best in enumerate(
            np.argsort(-nats, 1, "stable").T[: min(top, len(names) - 1)], 1
        ):
            gains = pd.Series(nats[np.arange(len(raw)), best])
            part[f"next {rank}"] = pd.Series(names[best], dtype=object).where(gains.notna())
            part[f"nats {rank}"] = gains.round(4)
        parts.append(pd.DataFrame(part))
        progress(Progress("Ranking", (first + len(raw)) / len(frame)))
    table = pd.concat(parts, ignore_index=True)
    table.insert(0, "row", np.arange(1, len(table) + 1))
    return table


def play(case: Acquisition, row: pd.Series, column: Any) -> None:
    """Answer from a row: reveal the column's value, or skip it where the row has a gap."""
    if pd.isna(row[column]):
        case.skip(column)
    else:
        case.reveal(column, row[column])


class Replay:
    """Rows whose target is known, with every value hidden and then revealed a column at a time."""

    def __init__(
        self, imputer: Fitted, frame: pd.DataFrame, target: Any, most_rows: int | None = None
    ) -> None:
        model = imputer.model_
        self.model, self.target = model, model.schema.element(target)
        raw = model.schema.read(door_of(imputer, frame).wide).raw
        known = model.schema.encode(raw)[1].numpy()
        if not len(rows := np.flatnonzero(known[:, self.target])):
            raise InputError(
                f"No row has a value for {target!r} to compare with. Choose another target."
            )
        self.random = np.random.default_rng(model.seed)
        rows = self.random.permutation(rows)[:most_rows]
        self.raw, self.available = raw[rows], known[rows]
        self.available[:, self.target] = False

    def error(self, known: np.ndarray) -> float:
        """The RMSE of a number (in days for a date), or the share of wrong categories."""
        cell = self.model.conditional(
            Rows(self.raw).without(~known), missing=False, rounded=False
        ).of(self.target)
        (column,), misses = cell.columns, cell.point("mean")[:, 0] - self.raw[:, self.target]
        if not isinstance(column, Numeric):
            return float((misses != 0).mean())
        return float(np.sqrt(np.mean((misses / column.spread) ** 2)) * column.spread / column.unit)

    def curve(
        self, policy: str | Sequence[int], steps: int, progress: OnProgress = silent
    ) -> list[float]:
        """The error after 0 to `steps` columns: by an estimator, "random" or a fixed order."""
        known = np.zeros_like(self.available)
        errors = [self.error(known)]
        for step in range(steps):
            preference = np.where(self.available & ~known, self._preference(policy, known), -np.inf)
            known[np.arange(len(known)), preference.argmax(1)] = True
            known &= self.available
            errors.append(self.error(known))
            progress(Progress("Replaying rows", (step + 1) / steps))
        return errors

    def _preference(self, policy: str | Sequence[int], known: np.ndarray) -> np.ndarray:
        if policy == "random":
            return self.random.random(known.shape)
        if isinstance(policy, str):
            nats = scores(self.model, np.where(known, self.raw, np.nan), self.target, policy)
            return np.nan_to_num(nats, nan=-1)
        preference = np.zeros(known.shape)
        preference[:, list(policy)] = np.arange(len(policy), 0, -1)
        return preference

    def random_curve(self, steps: int, repeats: int = 10) -> list[float]:
        return np.mean([self.curve("random", steps) for _ in range(repeats)], axis=0).tolist()
