"""Acquisition on many rows at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from moarm_core.errors import InputError, require_count
from moarm_core.method.likelihoods import Categorical
from moarm_core.progress import OnProgress, Progress, silent
from moarm_core.tabular.columns.column import Category, Numeric
from moarm_core.tabular.model.narrowing import askable
from moarm_core.tabular.model.posterior import in_units
from moarm_core.tabular.studies.acquisition import Acquisition, encode_cases, scores
from moarm_core.tabular.studies.fitted import Fitted


@torch.no_grad()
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
    every_value, every_known = encode_cases(model, frame, aim)
    parts, ends = [], torch.tensor([0.05, 0.95], device=model.device)[:, None, None]
    for first in range(0, len(frame), 256):
        values, known = every_value[first : first + 256], every_known[first : first + 256]
        cells = model.belief(values, known)
        part = {"prediction": in_units(column, model.point_estimate(cells)[:, aim].cpu().numpy())}
        if isinstance(belief := cells.element(aim), Categorical):
            part["probability"] = pd.Series(belief.probs.amax(0)[:, 0].tolist()).round(3)
        if not isinstance(column, Category) or column.coded:
            low, high = belief.quantiles(ends)[..., 0].cpu().numpy()
            part |= {"low": in_units(column, low), "high": in_units(column, high)}
        nats, order = (
            scores(model, values, known, aim, estimator)
            .masked_fill(~askable(schema, values, known)[0], torch.nan)
            .nan_to_num(-1)
            .cpu()
            .sort(descending=True, stable=True)
        )
        for rank in range(min(top, len(names) - 1)):
            left = nats[:, rank].numpy() >= 0
            part[f"next {rank + 1}"] = pd.Series(names[order[:, rank].numpy()], dtype=object).where(
                left
            )
            part[f"nats {rank + 1}"] = pd.Series(nats[:, rank].tolist()).round(4).where(left)
        parts.append(pd.DataFrame(part))
        progress(Progress("Ranking", (first + len(values)) / len(frame)))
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
        source = model.schema.encode(frame, quiet=True)
        rows = source.known[:, self.target].nonzero()[:, 0]
        if not len(rows):
            raise InputError(
                f"No row has a value for {target!r} to compare with. Choose another target."
            )
        self.generator = torch.Generator().manual_seed(model.seed)
        rows = rows[torch.randperm(len(rows), generator=self.generator)[:most_rows]]
        self.values, self.available = (
            source.values[rows].to(model.device),
            source.known[rows].to(model.device),
        )
        self.available[:, self.target] = False

    @torch.no_grad()
    def error(self, known: Tensor) -> float:
        """The RMSE of a number (in days for a date), or the share of wrong categories."""
        guesses = self.model.point_estimate(self.model.belief(self.values, known))
        miss = (guesses - self.values)[:, self.target]
        column = self.model.schema.elements[self.target]
        if not isinstance(column, Numeric):
            return (miss != 0).float().mean().item()
        return miss.square().mean().sqrt().item() * column.error_unit

    def curve(
        self, policy: str | Sequence[int], steps: int, progress: OnProgress = silent
    ) -> list[float]:
        """The error after 0 to `steps` columns: by an estimator, "random" or a fixed order."""
        known = torch.zeros_like(self.available)
        errors = [self.error(known)]
        for step in range(steps):
            left = self.available & ~known
            choice = (
                self._preference(policy, known)
                .masked_fill(~left, -torch.inf)
                .argmax(1, keepdim=True)
            )
            known = known.scatter(1, choice, True) & self.available
            errors.append(self.error(known))
            progress(Progress("Replaying rows", (step + 1) / steps))
        return errors

    def _preference(self, policy: str | Sequence[int], known: Tensor) -> Tensor:
        if policy == "random":
            return torch.rand(known.shape, generator=self.generator).to(known.device)
        if isinstance(policy, str):
            return scores(self.model, self.values, known, self.target, policy).nan_to_num(-1)
        preference = torch.zeros_like(self.values)
        preference[:, list(policy)] = torch.arange(len(policy), 0.0, -1, device=known.device)
        return preference

    def random_curve(self, steps: int, repeats: int = 10) -> list[float]:
        return np.mean([self.curve("random", steps) for _ in range(repeats)], axis=0).tolist()
