"""What a row's neighbours in time and its unit's other rows say, as more known values.

For each number that is a forecast from other rows alone, with its usual error at that distance,
and how far off the network is in those rows when it sees each alone. For each category it is
the nearest levels. The network weighs these against the rest of the row.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from moarm_core.method.hardware import in_passes
from moarm_core.method.noise import Noise
from moarm_data.columns.panels.forecasts import (
    ALONE,
    KNOTS,
    PREDICTORS,
    trend_and_season,
    weights_by_distance,
)
from moarm_data.columns.panels.neighbours import (
    WINDOW,
    Neighbours,
    Outages,
    Reach,
    Sides,
    running_sum,
)
from moarm_data.columns.panels.panel import Places
from moarm_data.columns.schema import Schema
from moarm_data.columns.transforms import turned

FITTED_CELLS = 12_000
RESIDUAL_ROWS = 130_000  # that pass through the network, for the residuals of a table


class Parts(NamedTuple):
    """(B, numbers) each, then (B, categories), then the calendar. All 0 if nothing is known."""

    forecast: Tensor
    log_error: Tensor
    drift: Tensor  # of the nearest rows' residuals
    offset: Tensor  # of the residuals further around
    last: Tensor  # the nearest values, less the forecast
    next: Tensor
    last_level: Tensor
    next_level: Tensor
    last_nearness: Tensor
    next_nearness: Tensor
    calendar: Tensor


def widths(schema: Schema) -> list[int]:
    assert schema.panel
    return [len(schema.numbers)] * 6 + [len(schema.categories)] * 4 + [schema.panel.calendar_width]


class Context(nn.Module):
    seasons: Tensor
    weights: Tensor
    log_errors: Tensor
    passes: Tensor

    def __init__(self, schema: Schema) -> None:
        super().__init__()
        *_, calendar = sizes = widths(schema)
        self.count, self.width = len(schema.numbers), sum(sizes)
        self.measured = np.array([not schema.places_rows(column) for column in schema.elements])
        self.periods = np.pad(schema.periods, (0, len(schema.categories)))
        self.register_buffer("seasons", torch.zeros(calendar, self.count))
        self.register_buffer("passes", torch.tensor(1))  # for the residuals
        self.register_buffer("weights", torch.zeros(ALONE + 1, self.count, PREDICTORS))
        self.register_buffer("log_errors", torch.zeros(ALONE + 1, self.count))

    def fit(
        self,
        places: Places,
        values: Tensor,
        known: Tensor,
        gaps: np.ndarray,
        random: np.random.Generator,
    ) -> tuple["Surroundings", Outages]:
        """On the CPU, by least squares on known cells that are hidden as the real gaps are."""
        z, given = values[:, : self.count], known[:, : self.count]
        self.passes.fill_(int(np.clip(RESIDUAL_ROWS / len(values), 2, 16)))
        for index in np.flatnonzero((self.measured & (self.periods == 0))[: self.count]).tolist():
            own = z[:, index].where(given[:, index], torch.nan).numpy()
            self.seasons[:, index] = torch.from_numpy(trend_and_season(places, own)[0])
        around = Surroundings(self, places, values, known, torch.zeros_like(z))
        outages = Outages(around.neighbours, gaps, random, others=0.25)
        rows = random.integers(len(values), size=min(FITTED_CELLS, 30 * len(values)))
        for columns in np.array_split(np.arange(self.count), self.count // 10 + 1):
            self._fit_forecasts(around, rows, outages, columns)
        return around, outages

    def _fit_forecasts(
        self, around: "Surroundings", rows: np.ndarray, outages: Outages, columns: np.ndarray
    ) -> None:
        drawn = []
        for part in np.array_split(rows, len(rows) // 1024 + 1):
            predictors, knots = around.predictors(
                around.neighbours.sides(part, outages.draw(len(part)))
            )
            drawn.append((predictors[:, columns], knots[:, columns]))
        predictors, knots = (np.concatenate(parts) for parts in zip(*drawn, strict=True))
        at = around.neighbours.rank[rows]
        for index, column in enumerate(columns.tolist()):
            here = around.neighbours.known[at, column]
            if here.any():
                own, wanted = predictors[here, index], around.values[at[here], column]
                wanted = turned(wanted, own[:, 0], self.periods[column])
                fitted = weights_by_distance(own, knots[here, index], wanted)
                self.weights[:, column], self.log_errors[:, column] = map(torch.from_numpy, fitted)


class Surroundings:
    """The context of any row of one table."""

    def __init__(
        self, context: Context, places: Places, values: Tensor, known: Tensor, residuals: Tensor
    ) -> None:
        self.context, self.calendar, count = context, places.calendar, context.count
        self.neighbours = Neighbours(places, known.numpy() & context.measured)
        order, given = self.neighbours.order, self.neighbours.known[:, :count]
        self.seasons = context.seasons.cpu().numpy()
        self.values = values.numpy()[order]
        self.values[:, :count] = (
            self.values[:, :count] - self.calendar[order] @ self.seasons
        ) * given
        self.sums = running_sum(self.values)
        self.set_residuals(residuals)

    def set_residuals(self, residuals: Tensor) -> None:
        count, near = self.context.count, self.neighbours
        self.residuals = np.zeros_like(self.values)
        self.residuals[:, :count] = residuals.numpy()[near.order] * near.known[:, :count]
        self.residual_sums = running_sum(self.residuals)

    def predictors(self, sides: Sides) -> tuple[np.ndarray, np.ndarray]:
        """(B, numbers, PREDICTORS), and where among the knots each cell lies."""
        near, numbers, lean = self.neighbours, np.s_[:, : self.context.count], sides.lean
        four = np.array(
            [*near.pair(self.values, sides), *near.pair(self.values, near.beyond(sides))]
        )
        four = self._near(four, four[0])
        line = four[0] + lean * (four[1] - four[0])
        level, others = near.mean(self.sums, sides)
        alternatives = [
            four[2] + lean * (four[3] - four[2]),
            np.where(lean < 0.5, four[0], np.where(lean > 0.5, four[1], line)),
            (four.sum(0) - four.max(0) - four.min(0)) / 2,
            near.mean(self.sums, sides, WINDOW)[0],
            level,
        ]
        predictors = np.stack(
            [line[numbers], *(self._near(other - line, 0)[numbers] for other in alternatives)], 2
        )
        count = (sides.last >= 0).astype(int) + (sides.next >= 0)
        # On both sides, the variance of a Brownian bridge.
        distance = np.where(count == 2, sides.to_last * (1 - lean), sides.to_last + sides.to_next)
        knots = np.log2(1 + 2 * distance).clip(max=KNOTS - 1) + KNOTS * (count == 1)
        return predictors, np.where(count > 0, knots, ALONE - (others > 0))[numbers]

    def _near(self, values: np.ndarray, toward: Any) -> np.ndarray:
        """The way from 350 degrees to 10 is through 0."""
        periods = self.context.periods[: values.shape[-1]]
        return turned(values, toward, periods) if periods.any() else values

    def of_many(self, rows: np.ndarray) -> Tensor:
        context = torch.empty(len(rows), self.context.width)
        for first in range(0, len(rows), 2048):
            context[first : first + 2048] = self.of(rows[first : first + 2048])
        return context

    def of(self, rows: np.ndarray, reach: Reach | None = None) -> Tensor:
        """(B, width), as in `Parts`."""
        near, count = self.neighbours, self.context.count
        sides, columns = near.sides(rows, reach), np.arange(count)
        predictors, knots = self.predictors(sides)
        below = knots.astype(int)
        above, share = (below + 1).clip(max=ALONE), knots - below
        weights = self.context.weights.cpu().numpy()
        log_errors = self.context.log_errors.cpu().numpy()
        forecast, log_error = (
            (1 - share) * at(below) + share * at(above)
            for at in (
                lambda knot: np.einsum("bnp,bnp->bn", weights[knot, columns], predictors),
                lambda knot: log_errors[knot, columns],
            )
        )
        last, following = near.pair(self.values, sides)
        drift = near.line(self.residuals, sides)
        offset = near.mean(self.residual_sums, sides, WINDOW)[0]
        nearness = [
            (at >= 0)[:, count:] / (1 + np.log1p(distance[:, count:]) / 2)
            for at, distance in ((sides.last, sides.to_last), (sides.next, sides.to_next))
        ]
        parts = [
            forecast + self.calendar[rows] @ self.seasons,
            log_error,
            drift[:, :count],
            offset[:, :count],
        ]
        parts += [self._near(side[:, :count] - forecast, 0) for side in (last, following)]
        parts += [last[:, count:], following[:, count:], *nearness, self.calendar[rows]]
        return torch.from_numpy(np.hstack(parts, dtype=np.float32))


@torch.no_grad()
def residuals(network: nn.Module, values: Tensor, known: Tensor, context: Context) -> Tensor:
    """(rows, numbers): how far each known number is from what its own row suggests.

    With fewer passes than numbers, several are hidden at once, in other company in each row.
    """
    device, numbers, passes = next(network.parameters()).device, context.count, int(context.passes)
    found = torch.zeros(len(values), numbers)
    turns = Noise.by_content(0, values, known).uniform(numbers).argsort(1) % passes
    for turn in range(min(passes, numbers)):
        hidden = F.pad((turns == turn) & known[:, :numbers], (0, known.shape[1] - numbers))
        for rows, padded in in_passes(np.flatnonzero(hidden.any(1))):
            shown = (known[padded] & ~hidden[padded]).to(device)
            means = network(values[padded].to(device), shown).numbers.mean[: len(rows)].cpu()
            found[rows] += (values[rows, :numbers] - means) * hidden[rows, :numbers]
    return turned(found, 0, torch.from_numpy(context.periods[:numbers]))
