"""What to measure next for each row of a table."""

from typing import Any

import numpy as np
import pandas as pd

from moarm_core.tabular.acquisition.advisers import Adviser
from moarm_core.tabular.acquisition.goal import Terms
from moarm_core.tabular.acquisition.information import read_cases
from moarm_core.tabular.filling.conditional import Conditional
from moarm_data.columns.column import Category
from moarm_data.errors import require_count
from moarm_data.progress import OnProgress, Progress, silent


def suggest(
    adviser: Adviser,
    terms: Terms,
    frame: pd.DataFrame,
    top: int = 3,
    point: str = "mean",
    progress: OnProgress = silent,
) -> pd.DataFrame:
    """For each row, the current prediction of the targets and the best columns to measure next."""
    require_count("The number of columns to suggest", top)
    cases, parts = read_cases(adviser.goal.model, frame, adviser.goal.targets), []
    for first in range(0, len(frame), 256):
        parts.append(_advice(adviser, terms, cases[first : first + 256], top, point))
        progress(Progress("Ranking", min((first + 256) / len(frame), 1)))
    table = pd.concat(parts, ignore_index=True)
    table.insert(0, "row", np.arange(1, len(table) + 1))
    return table


def _advice(adviser: Adviser, terms: Terms, raw: np.ndarray, top: int, point: str) -> pd.DataFrame:
    goal, part = adviser.goal, dict[str, Any]()
    standing, cells = goal.standing(raw), adviser.cells(raw)
    for target, cell, applies in zip(goal.targets, cells, standing.applies.T, strict=True):
        own = {key: part.where(applies != 0) for key, part in _prediction(cell, point).items()}
        if target in goal.model.book.conditions:
            own["applies"] = np.select([applies == 1, applies == 0], ["yes", "no"], "not known")
        prefix = f"{cell.columns[0].name} " if goal.targets[1:] else ""
        part |= {prefix + key: values for key, values in own.items()}
    is_sure = terms.is_sure(goal, standing, cells)
    if terms.widths or terms.probability:
        part["sure enough"] = np.where(is_sure, "yes", "no")
    (nats, gains), each = adviser.scores(raw), np.arange(len(raw))
    can = standing.open & ~is_sure[:, None] & terms.affordable(0)
    names = np.array([column.name for column in goal.model.schema.elements], dtype=object)
    order = terms.ranked(gains, can, standing).T[: min(top, len(names) - len(cells))]
    for rank, best in enumerate(order, 1):
        part[f"next {rank}"] = pd.Series(names[best], dtype=object).where(can[each, best])
        part[f"nats {rank}"] = pd.Series(nats[each, best]).round(4).where(can[each, best])
    return pd.DataFrame(part)


def _prediction(cell: Conditional, point: str) -> dict[str, pd.Series]:
    (column,) = cell.columns
    part = {"prediction": column.values(cell.point(point)[:, 0])}
    if isinstance(column, Category):
        part["probability"] = pd.Series(cell.chances(0).max(1), dtype=float).round(3)
    if not isinstance(column, Category) or column.coded:
        part["low"], part["high"] = (column.values(cell.quantile(at)[:, 0]) for at in (0.05, 0.95))
    return part
