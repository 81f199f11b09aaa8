"""From a frame to its fills, intervals, samples and posteriors. Follow `best` for one gap."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import torch

from moarm_core.method.hardware import LANES, in_passes
from moarm_core.method.missingness import WEIGHTED_DRAWS
from moarm_core.tabular.filling.conditional import Conditional
from moarm_core.tabular.filling.sampling import as_conditional, sample, weighted_draws
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.settings import Settings
from moarm_data.columns.column import DATE, Category, Numeric
from moarm_data.columns.formulas import with_saved_values
from moarm_data.columns.panels.neighbours import sorted_within_runs
from moarm_data.columns.panels.panel import unit_values
from moarm_data.columns.schema import Rows
from moarm_data.errors import require_count, require_number
from moarm_data.meaning import notices
from moarm_data.meaning.dataset import Dataset
from moarm_data.progress import OnProgress, Progress, silent
from moarm_data.results.posterior import Posterior
from moarm_data.rules.mistyped import mistyped_cells
from moarm_data.rules.projection import Guesses, project
from moarm_data.storage import require_draws


class Filling:
    """One frame, and the ways to fill it."""

    def __init__(self, model: TableModel, data: Dataset, settings: Settings) -> None:
        self.model = model
        self.data = data
        self.schema = model.schema
        self.settings = settings
        self.rounded = settings.round_values
        self.door = data.door
        self.frame = data.wide
        self.given = data.rows
        self.verdicts = data.verdicts
        self.gaps = self.verdicts.gaps
        notices.of_known_cells(data)

    @classmethod
    def of(cls, model: TableModel, stated: pd.DataFrame, settings: Settings) -> "Filling":
        """For a frame in which the blanks that mean a value have that value already."""
        return cls(model, Dataset(model.structure, settings.choices, stated, stated), settings)

    def part(self, at: np.ndarray) -> "Filling":
        return Filling(self.model, self.data.part(at), self.settings)

    @cached_property
    def trusted(self) -> Rows:
        """Without the known cells that would lead a found rule to a wild fill."""
        mistyped = mistyped_cells(self.model.structure.rules, self.model.book, self.given.raw)
        notices.set_aside(self.schema, mistyped, self.frame)
        return self.given.without(mistyped) if mistyped.any() else self.given

    @cached_property
    def rows(self) -> Rows:
        return self.model.in_context(self.trusted)

    def best(self, draws: int | None = None, progress: OnProgress = silent) -> pd.DataFrame:
        values = self.best_values(draws, progress)
        return self.written(values, self.wanted(values))

    def best_values(self, draws: int | None = None, progress: OnProgress = silent) -> np.ndarray:
        values = self._projected(self.rows, draws, progress)
        settled = self._leading_gaps()
        if (again := settled.any(1)).any():
            rows = self.rows.holding(np.where(settled, values, self.rows.raw))
            values[again] = self._projected(rows[again], draws, progress)
        if np.isnan(self.rows.raw[:, self.model.book.per_unit + self.model.book.rising]).any():
            agreed = self._agreed(values)
            moved = np.flatnonzero((np.abs(agreed.raw - values) > 0).any(1))
            values[moved] = self._projected(agreed[moved], draws, progress)
        return values

    def interval(
        self, level: float = 0.9, draws: int | None = None, dates: bool = False
    ) -> list[pd.DataFrame]:
        schema, ends = self.schema, self.interval_values(level, draws)
        shown = np.array(
            [
                c.coded if isinstance(c, Category) else dates or c.kind != DATE
                for c in schema.elements
            ]
        )
        # Whether a gap applies can depend on another gap's fill.
        values = self.best_values(draws) if self.model.book.conditions else self.rows.raw
        own = np.array(schema.positions(self.frame, schema.elements))[shown]
        positions, wanted = (
            sorted({self.door.positions[at] for at in own}),
            self.wanted(values) & shown,
        )
        return [self.written(end, wanted).iloc[:, positions] for end in ends]

    def interval_values(self, level: float = 0.9, draws: int | None = None) -> np.ndarray:
        require_number("level", level, 0, 1)
        ends = np.stack([self.rows.raw] * 2)
        for at, conditional in self.marginals(self.rows, draws):
            found = [conditional.quantile((1 + side) / 2)[: len(at)] for side in (-level, level)]
            ends[:, at] = np.where(np.isnan(ends[:, at]), found, ends[:, at])
        return ends

    def samples(
        self, count: int, seed: int, model: TableModel | None = None, steps: int | None = None
    ) -> list[pd.DataFrame]:
        """From another `model` of the same columns, if one is given."""
        require_draws("The number of samples", count, self.frame.size)
        require_count("steps", 1 if steps is None else steps)
        rows = self.schema.with_rare_at_hand(self.trusted)
        drawn = sample(model or self.model, rows, count, seed, self.rounded, steps)
        return [self.written(values, self.wanted(values)) for values in drawn]

    def posteriors(self, position: int, only: int | None = None) -> dict[Any, Posterior]:
        """By name, of one row's gaps that get a fill from the network, or of `only` one element."""
        values, row = self.best_values()[[position]], self.rows[[position]]
        is_open = self.wanted(values, [position])[0] & np.isnan(row.raw[0])
        return {
            self.schema.elements[element].name: conditional.of(element).posterior(
                values[0, element]
            )
            for _, conditional in self.marginals(row)
            for element in (np.flatnonzero(is_open).tolist() if only is None else [only])
        }

    def draws_of_row(self, position: int, count: int) -> pd.DataFrame:
        """Completions of one row, given what is known in all the others."""
        at = [position] * count
        rows = replace(self.rows[at], places=None)
        (values,) = sample(self.model, rows, 1, self.model.seed, self.rounded)
        return self.schema.write(self.frame.iloc[at], values, self.wanted(values, at))

    def wanted(self, values: np.ndarray, at: Any = slice(None)) -> np.ndarray:
        """The gaps that get their value."""
        if self.settings.not_applicable == "fill":
            return self.verdicts.asked_for(at)
        skipped, reason = self.verdicts.of(values, at)
        return self.gaps[at] & ~skipped & (reason < 0)

    def written(self, values: np.ndarray, wanted: np.ndarray) -> pd.DataFrame:
        cells = np.zeros(self.frame.shape, dtype=bool)
        cells[:, self.schema.positions(self.frame, self.schema.elements)] = wanted
        version = self.door.back(self.schema.write(self.frame, values, wanted), cells)
        return with_saved_values(self.door.frame, version)

    def marginals(
        self, rows: Rows, draws: int | None = None
    ) -> Iterator[tuple[np.ndarray, Conditional]]:
        """Batches of the rows with gaps: their positions, and a conditional that starts with them.

        It comes from one pass of the network, or else from `draws` trajectories, which a mask
        model weighs.
        """
        model, incomplete = self.model, np.flatnonzero(np.isnan(rows.raw).any(1))
        if draws is None and not model.mask_model:
            passes = 1 + 128 // (8 + rows.raw.shape[1])
            size = model.pass_size(np.isnan(rows.raw[incomplete[: LANES + 1]]))
            for at, padded in in_passes(incomplete, passes, size):
                yield (
                    at,
                    model.conditional(
                        rows[padded], missing=True, rounded=self.rounded, exact=False
                    ),
                )
            return
        require_draws("draws", draws := WEIGHTED_DRAWS if draws is None else draws)
        rows = rows[incomplete]
        for part, drawn, weights in weighted_draws(model, rows, None, draws, self.rounded):
            yield incomplete[part], as_conditional(model, rows[part], drawn, weights, self.rounded)

    def _leading_gaps(self) -> np.ndarray:
        """The gaps whose best guess is settled first, and then taken as known."""
        gaps = np.isnan(self.rows.raw)
        leads = np.zeros_like(gaps)
        follows = np.zeros_like(gaps)
        # The mean of places in several groups lies in none of them.
        for number, category, *_ in self.model.structure.groups:
            leads[:, category] |= gaps[:, category] & gaps[:, number]
        # A start leads its end, or the time between them would be the same in every row. Where a
        # few long times would pull their mean far out, that usual time is the better guess.
        for first, second, usual, spread in self.model.structure.pairs:
            if self.schema.numbers[first].kind == DATE and spread < 2 * abs(usual):
                leads[:, first] |= gaps[:, first] & gaps[:, second]
                follows[:, second] |= gaps[:, first] & gaps[:, second]
        return leads & ~follows

    def _points(self, conditional: Conditional) -> np.ndarray:
        """Each cell's own best guess."""
        book = self.model.book
        values = conditional.point(self.settings.point)
        if self.rounded:
            values = conditional.with_majorities(values)
        for element in book.deciders:
            if element >= len(self.schema.numbers) or not conditional.unknown[:, element].any():
                continue
            # The mean area of a garage that most likely isn't there is above 0, and invents one.
            median, guess = conditional.of(element).quantile(0.5)[:, 0], values[:, element]
            for clause in {c for c in chain(*book.necessary.values()) if c.element == element}:
                np.copyto(guess, median, where=clause.holds(guess) != clause.holds(median))
        return values

    @torch.inference_mode()
    def _projected(self, rows: Rows, draws: int | None, progress: OnProgress) -> np.ndarray:
        """Each cell's own best guess, moved onto the rules together with the rest of its row's."""
        values, book = rows.raw.copy(), self.model.book
        guesses = Guesses.blank(values, book)
        for at, conditional in self.marginals(rows, draws):
            self._guess(conditional, guesses, at)
            progress(Progress("Filling", (at[-1] + 1) / len(rows)))
        return project(book, rows, guesses, self.rounded)

    def _guess(self, conditional: Conditional, guesses: Guesses, at: np.ndarray) -> None:
        book, count, own = self.model.book, len(self.schema.numbers), slice(len(at))
        values = self._points(conditional)
        is_open = np.ravel(conditional.unknown.any(0))
        guesses.values[at] = np.where(np.isnan(guesses.values[at]), values[own], guesses.values[at])
        for element in {e for part in book.ties for e in part.elements if is_open[e]}:
            cell = conditional.of(element)
            guesses.certainty[at, element] = cell.log_prob(values[:, [element]])[own, 0]
            if element < count:
                guesses.spreads[at, element] = cell.cells.numbers.std[own, 0].numpy() + 1e-6
            else:
                guesses.chances[element][at] = cell.chances(0)[own]

    def _agreed(self, values: np.ndarray) -> Rows:
        """The projection across rows: guesses at a constant become one, and at a count rise."""
        raw, units = self.rows.raw.copy(), self.rows.units
        for element in self.model.book.per_unit:
            column, own = self.schema.elements[element], values[:, element]
            means = pd.Series(own).groupby(units).transform("mean").to_numpy()
            agreed = (
                column.support(self.rounded).nearest(means)
                if isinstance(column, Numeric)
                else unit_values(own, units)
            )
            np.copyto(raw[:, element], agreed, where=np.isnan(raw[:, element]))
        for element in self.model.book.rising:
            assert self.rows.places
            gaps = np.isnan(raw[:, element])
            raw[:, element] = sorted_within_runs(self.rows.places, values[:, element], gaps)
        return self.model.in_context(self.trusted.holding(raw))
