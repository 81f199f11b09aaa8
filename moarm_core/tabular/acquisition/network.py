"""A small network made for some targets: from the answers so far, the targets and what to ask."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from moarm_core.method.hardware import fast_precision
from moarm_core.method.layers import Dense, Residual
from moarm_core.method.likelihoods import Categorical, GaussianMixture
from moarm_data.columns.column import Category, Modelled, Numeric
from moarm_data.columns.rounding import round_knots

COMPONENTS, DEPTH = 3, 2
DAMPING = 8  # so that the last layer moves no faster than the others
RESOLUTIONS = (2, 8, 32)  # intervals, besides the knots' own
MOST_PHASES = 24
Belief: TypeAlias = Categorical | GaussianMixture


class Outputs(NamedTuple):
    targets: list[Belief]  # each (levels or components, B, 1)
    log_nats: Tensor  # (B, elements): what each answer would tell
    log_values: Tensor  # (B, elements): the error that it and the best answers after it remove


class Knots:
    """An answer's embedding is interpolated between those of the two knots around it."""

    def __init__(
        self, columns: Sequence[Modelled], raw: np.ndarray, count: int, cycles: dict[int, float]
    ) -> None:
        """A date that has one of the `cycles` counts only by where in that cycle it lies."""
        self.cycles = cycles
        self.own = [_knots(c, values, count) for c, values in zip(columns, raw.T, strict=True)]
        for element, period in cycles.items():
            self.own[element] = np.linspace(0, period, min(count, MOST_PHASES) + 1)
        self.starts = np.cumsum([0, *map(len, self.own)])

    def positions(self, raw: np.ndarray) -> Tensor:
        """(rows, elements) places among all the knots, and NaN for what is unknown."""
        raw = raw.copy()
        for element, period in self.cycles.items():
            raw[:, element] %= period
        places = [
            np.where(np.isnan(values), np.nan, start + np.interp(values, own, np.arange(len(own))))
            for values, own, start in zip(raw.T, self.own, self.starts, strict=False)
        ]
        return torch.from_numpy(np.column_stack(places))

    def basis(self, columns: Sequence[Modelled], detail: float) -> "Basis":
        """A constant, a slope and ever finer hat functions, for each column.

        So what is learned at one value carries over to those near it.
        """
        indices, weights, groups = [], [], [0]  # vector 0 stands in for the terms that are unused
        for element, (column, knots) in enumerate(zip(columns, self.own, strict=True)):
            count, terms = len(knots), np.zeros((2, len(knots), 3 + 2 * len(RESOLUTIONS)))
            is_number, first = isinstance(column, Numeric), len(groups)
            terms[0, :, :3] = np.column_stack(
                [[first] * count, [first + 1] * count, first + 2 + np.arange(count)]
            )
            terms[1, :, 0], terms[1, :, 2] = 1, detail if is_number else 1
            terms[1, :, 1] = np.nan_to_num(column.encode(knots)).clip(-8, 8) * is_number
            if element in self.cycles:  # a cycle has no slope, and is all bends
                terms[1, :, 1], terms[1, :, 2] = 0, 1
            groups += [0, 0, *[max(groups) + 1] * count]
            for at, intervals in zip((3, 5, 7), RESOLUTIONS, strict=True):
                if is_number and count > 1.5 * intervals:
                    left, share = np.divmod(np.linspace(0, intervals - 1e-9, count), 1)
                    terms[0, :, at : at + 2] = len(groups) + left[:, None] + [0, 1]
                    terms[1, :, at : at + 2] = detail * np.column_stack([1 - share, share])
                    groups += [groups[-1] + 1] * (intervals + 1)
            indices.append(terms[0])
            weights.append(terms[1])
        return Basis(
            torch.tensor(np.vstack(indices)).long(),
            torch.tensor(np.vstack(weights)).float(),
            torch.tensor(groups),
        )


class Basis(NamedTuple):
    """Each knot's embedding is a weighted sum of learned vectors."""

    indices: Tensor  # (knots, terms)
    weights: Tensor  # (knots, terms)
    groups: Tensor  # (vectors,): a number for each column and resolution; 0 for the straight terms


def _knots(column: Modelled, values: np.ndarray, count: int) -> np.ndarray:
    if isinstance(column, Category):
        return np.arange(len(column.levels), dtype=float)
    if column.levels:
        return np.array(column.levels)
    values = values[~np.isnan(values)]
    values = values if len(values) else np.array(column.observed)
    knots = np.unique(values)
    if len(knots) > count:  # half of them by rank among the distinct values, for a spike's sake
        mixed = np.r_[values, np.repeat(knots, len(values) // len(knots))]
        knots = np.quantile(mixed, np.linspace(0, 1, count))
    knots = round_knots(knots, column.common_values)
    room = np.ptp(knots) / 4 or 1.0
    return np.unique([knots[0] - room, *knots, knots[-1] + room])


class AnswerNetwork(nn.Module):
    """The sum of the answers' embeddings, through a few residual blocks.

    One more block values the questions, from the last one's output and from what has been asked.
    """

    def __init__(
        self,
        columns: Sequence[Modelled],
        targets: Sequence[int],
        knots: Knots,
        width: int,
        detail: float,
        generator: torch.Generator,
    ) -> None:
        super().__init__()
        self.knots, self.columns = knots, [columns[target] for target in targets]
        self.basis = knots.basis(columns, detail)
        vectors = torch.randn(len(self.basis.groups), width, generator=generator)
        spread = torch.where(self.basis.groups == 0, 0.05 + 0.15 * detail, 0.02)[:, None]
        self.vectors = nn.Parameter(spread * vectors)
        self.start = nn.Parameter(0.2 * torch.randn(width, generator=generator))
        self.blocks = nn.Sequential(*(Residual(width, 0, generator) for _ in range(DEPTH)))
        self.sizes = [
            len(c.levels) if isinstance(c, Category) else 3 * COMPONENTS for c in self.columns
        ]
        self.last = Dense(width, sum(self.sizes), generator, gain=0.0)
        self.asked = Dense(len(columns), width, generator)
        self.value_block = Residual(width, 0, generator)
        self.values = Dense(width, 2 * len(columns), generator, gain=0.0)
        # Weight decay draws the outputs to these.
        self.offsets = torch.zeros(sum(self.sizes))
        for column, offsets in zip(self.columns, self.offsets.split(self.sizes), strict=True):
            if isinstance(column, Numeric):
                offsets[COMPONENTS:-COMPONENTS] = torch.linspace(-0.3, 0.3, COMPONENTS)
        self.value_offsets = torch.tensor([-4.0, -3]).repeat_interleave(len(columns))

    def hidden_matrices(self) -> list[Tensor]:
        blocks = (*self.blocks, self.value_block)
        return [weight for block in blocks for weight in block.parameters() if weight.ndim == 2]

    def embeddings(self) -> Tensor:
        """(knots, width)."""
        indices, weights, _ = self.basis
        return F.embedding_bag(indices, self.vectors, mode="sum", per_sample_weights=weights)

    def roughness(self) -> Tensor:
        """A group lasso, by which a column keeps only the resolutions that it needs."""
        groups = self.basis.groups
        squares = torch.zeros(int(groups.max()) + 1).index_add(
            0, groups, self.vectors.square().sum(1)
        )
        return (squares[1:] + 1e-8).sqrt().sum()

    def read(self, raw: np.ndarray) -> Outputs:
        return self.forward(self.knots.positions(raw), self.embeddings())

    def forward(self, positions: Tensor, embeddings: Tensor) -> Outputs:
        known = ~positions.isnan()
        at, counts = positions[known], known.sum(1)
        left, share = at.long(), at.frac().float()
        summed = F.embedding_bag(
            torch.stack([left, (left + 1).clamp_max(len(embeddings) - 1)], 1).flatten(),
            embeddings,
            2 * (counts.cumsum(0) - counts),
            mode="sum",
            per_sample_weights=torch.stack([1 - share, share], 1).flatten(),
        )
        with fast_precision(summed.device, self.last.training):
            hidden = self.blocks(self.start + summed)
            # The values' far noisier loss would spoil the layers that predict.
            context = F.layer_norm(hidden.detach(), hidden.shape[-1:]) + self.asked(known.float())
            context = self.value_block(context)
        own = (self.last(hidden / DAMPING) + self.offsets).split(self.sizes, 1)
        log_nats, log_values = (self.values(context / DAMPING) + self.value_offsets).chunk(2, 1)
        targets = [_distribution(c, o.T[..., None]) for c, o in zip(self.columns, own, strict=True)]
        return Outputs(targets, log_nats, log_values)


def scale_floor(column: Numeric) -> float:
    """A component narrower than the column's precision would only learn its rounding."""
    step = column.step * float(column.transform.derivative(column.mean))
    return float(np.clip(0.25 * step, 0.005, 0.3))


def _distribution(column: Modelled, outputs: Tensor) -> Belief:
    if isinstance(column, Category):
        return Categorical(outputs)
    logits, means, scales = outputs.chunk(3)
    return GaussianMixture(logits, means, scale_floor(column) + F.softplus(scales))
