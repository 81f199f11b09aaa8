"""From a model's distributions to filled frames."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import torch

from moarm_core.errors import require_count, require_number
from moarm_core.method.likelihoods import Cells
from moarm_core.progress import OnProgress, Progress, silent
from moarm_core.tabular.columns.column import DATE, Category, Numeric
from moarm_core.tabular.columns.rules.settling import Proposal, settle
from moarm_core.tabular.columns.schema import Encoded
from moarm_core.tabular.model import notices
from moarm_core.tabular.model.guessing import best_guesses
from moarm_core.tabular.model.paths import copy_constants, draw_paths
from moarm_core.tabular.model.settings import Settings
from moarm_core.tabular.model.table_model import TableModel


class Filling:
    """One frame, and the ways to fill it."""

    def __init__(self, model: TableModel, frame: pd.DataFrame, settings: Settings) -> None:
        self.model, self.schema, self.settings = model, model.schema, settings
        self.source: Encoded = self.schema.encode(frame)
        self.exact, self.units = self.schema.exact(frame), self.schema.units(frame)
        notices.broken_rules(self.schema, self.exact, frame)
        if self.units is not None:
            copy_constants(self.schema, self.source, self.exact, self.units)

    @cached_property
    def inputs(self) -> tuple[torch.Tensor, torch.Tensor]:
        return self.model.inputs(self.source)

    def by(self, model: TableModel) -> "Filling":
        """The same frame, for another model of the same columns."""
        other = copy(self)
        other.model = model
        vars(other).pop("inputs", None)
        return other

    def at(self, rows: list[int]) -> "Filling":
        """Some rows, each by itself, but with the context that they have here."""
        part, source = copy(self), self.source
        limits = source.limits and (source.limits[0][rows], source.limits[1][rows])
        cells = source.values[rows], source.known[rows], source.gaps[rows]
        part.source = Encoded(source.frame.iloc[rows], source.positions, *cells, limits)
        part.exact, part.units = self.exact[rows], None
        part.inputs = self.inputs[0][rows], self.inputs[1][rows]
        return part

    def best(self, draws: int | None = None, progress: OnProgress = silent) -> pd.DataFrame:
        values, _ = self._guess((), draws, progress)
        if self.units is not None and np.isnan(self.exact[:, self.schema.book.constants]).any():
            # A unit with no value gets one, which the rest of its rows must then agree with.
            agreed = copy(self)
            agreed.source, agreed.exact = replace(self.source), self.exact.copy()
            copy_constants(
                self.schema,
                agreed.source,
                agreed.exact,
                self.units,
                values,
                self.settings.round_values,
            )
            agreed.inputs = self.model.inputs(agreed.source)
            values, _ = agreed._guess((), draws, progress)
        return self.schema.decode(self.source, values, self._wanted(values))

    def samples(self, count: int, seed: int) -> list[pd.DataFrame]:
        require_count("The number of samples", count)
        if self.units is None:
            drawn = self.model.sample(*self.inputs, count, seed).numpy()
            settled = (self._settled(Proposal(self.schema.unscale(z))) for z in drawn)
        else:
            rounded = self.settings.round_values
            off_by = self.model.residuals(self.source.values, self.source.known)
            settled = (
                draw_paths(self.model, self.source, self.exact, off_by, rounded, [seed, n])
                for n in range(count)
            )
        return [self.schema.decode(self.source, v, self._wanted(v)) for v in settled]

    def interval(self, level: float = 0.9, draws: int | None = None) -> list[pd.DataFrame]:
        require_number("level", level, 0, 1)
        schema, source = self.schema, self.source
        values, ends = self._guess(((1 - level) / 2, (1 + level) / 2), draws)
        allowed = schema.book.allowed(self.exact, source.limits)
        shown = np.array(
            [c.coded if isinstance(c, Category) else c.kind != DATE for c in schema.elements]
        )
        for index, column in enumerate(schema.numbers):
            range_ = allowed.low[:, index], allowed.high[:, index]
            for end in ends:
                end[:, index] = column.snap(end[:, index], self.settings.round_values, *range_)
        for end in ends:  # what was copied from the unit's other rows
            np.copyto(end, self.exact, where=~np.isnan(self.exact))
        if schema.book.equations:  # a share of a total can lead a fill beyond its own interval
            ends = [np.fmin(ends[0], values), np.fmax(ends[1], values)]
        positions, wanted = np.sort(np.array(source.positions)[shown]), self._wanted(values) & shown
        return [schema.decode(source, end, wanted).iloc[:, positions] for end in ends]

    def _wanted(self, values: np.ndarray) -> np.ndarray:
        """The gaps that get their value."""
        wanted = self.source.gaps & ~self.settings.left_in(self.schema)
        skipped = self.schema.book.skipped(values)
        notices.filled_anyway(self.schema, wanted & skipped, self.settings)
        return wanted & ~skipped if self.settings.not_applicable == "keep" else wanted

    def _settled(self, proposal: Proposal) -> np.ndarray:
        rounded = self.settings.round_values
        return settle(self.schema.book, self.exact, proposal, self.source.limits, rounded)

    def _guess(
        self, levels: Sequence[float], draws: int | None, progress: OnProgress = silent
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Each cell's best guess, and its quantiles at some levels."""
        if draws is not None:
            require_count("draws", draws)
        has_rules, count = bool(self.schema.rules), len(self.exact)
        figures = torch.zeros(1 + len(levels) + 3 * has_rules, *self.source.values.shape)
        for rows, cells in self.model.marginals(*self.inputs, draws):
            parts = [self.model.point_estimate(cells, self.settings.point)[None]]
            if levels:
                at = torch.tensor(levels, device=self.model.device)[:, None, None]
                parts.append(torch.cat([part.quantiles(at) for part in cells.parts], 2))
            if has_rules:
                parts.append(self._for_rules(cells))
            figures[:, rows] = torch.cat(parts)[:, : len(rows)].cpu()
            progress(Progress("Filling", (int(rows[-1]) + 1) / count))
        points, *rest = figures.numpy()
        proposal = best_guesses(self.model, self.source, self.exact, points, *rest[len(levels) :])
        return self._settled(proposal), [self.schema.unscale(z) for z in rest[: len(levels)]]

    def _for_rules(self, cells: Cells) -> torch.Tensor:
        """(3, B, L): means, the spreads of numbers, and the medians of those that decide a skip."""
        figures = cells.mean.repeat(3, 1, 1)
        figures[1, :, : cells.numbers.width] = cells.numbers.std
        half = torch.full((1, 1, 1), 0.5, device=figures.device)
        for element in self.schema.book.deciders:
            if (
                isinstance(self.schema.elements[element], Numeric)
                and self.source.gaps[:, element].any()
            ):
                figures[2, :, element] = cells.element(element).quantiles(half)[0, :, 0]
        return figures
