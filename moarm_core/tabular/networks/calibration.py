"""The last layer: the network's distributions, weighed against a linear model's and rescaled.

A network is too sure of the rows that it has seen, and can't learn a near-exact line from a few of
them. How far to trust it is fitted column by column, on rows that were held out.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from moarm_core.method.likelihoods import (
    Categorical,
    Cells,
    GaussianMixture,
    log_sum_exp,
)
from moarm_core.tabular.networks.factors import Factors
from moarm_data.columns.column import SPIKE_SCALE
from moarm_data.columns.schema import Schema

NEVER = -30.0  # as log-odds
MOST_DUMMIES = 12  # a category with more levels stays out of the linear model


class Trust(NamedTuple):
    """A figure for each column. With zeros, the network and the linear model count alike."""

    linear: Tensor  # the log-odds of the linear model
    sharper: Tensor  # what they gain for each e-fold by which it is the narrower
    own_scale: Tensor  # the log of the network's widening
    linear_scale: Tensor


def blend_numbers(own: GaussianMixture, mean: Tensor, std: Tensor, trust: Trust) -> GaussianMixture:
    """The linear model is one more component. It takes no weight from a spike."""
    is_free, weights = own.scales > 2 * SPIKE_SCALE, own.weights.log_probs
    sharper = (own.std.clamp_min(1e-4) / std).log().clamp(-4, 4)
    odds = trust.linear + trust.sharper * sharper
    linear = log_sum_exp(weights.where(is_free, -40)) + F.logsigmoid(odds)
    scales = (own.scales * trust.own_scale.exp()).where(is_free, own.scales)
    return GaussianMixture(
        torch.cat([weights + is_free * F.logsigmoid(-odds), linear[None]]),
        torch.cat([own.means, mean[None]]),
        torch.cat([scales, (std * trust.linear_scale.exp())[None]]),
    )


def blend_levels(own: Tensor, linear: Tensor, usual: Tensor, trust: Trust) -> Categorical:
    """Each model moves the `usual` log-probabilities, by a share of what it would do alone."""
    moved = (own - usual) * (-trust.own_scale).exp()
    return Categorical(usual + torch.lerp(moved, linear, trust.linear.sigmoid()))


class Calibration(nn.Module):
    owners: Tensor
    coding: Tensor
    centre: Tensor
    loadings: Tensor
    noise: Tensor
    usual: Tensor  # (levels, categories) log-frequencies
    trust: Tensor

    def __init__(self, schema: Schema, factors: int) -> None:
        super().__init__()
        self.count = len(schema.numbers)
        most = max((len(column.levels) for column in schema.categories), default=1)
        owners: list[int] = []
        coding, levels = [], torch.arange(most)
        self.ranked: dict[int, int] = {}  # by element, where its rank is among the linear inputs
        for element, column in enumerate(schema.categories, self.count):
            own = [levels == level for level in range(1, len(column.levels))]
            if column.ordered or len(own) == 1:
                own, self.ranked[element] = [levels], self.count + len(owners)
            if len(own) < MOST_DUMMIES:
                owners += [element] * len(own)
                coding += [row.tolist() for row in own]
        self.register_buffer("owners", torch.tensor(owners, dtype=torch.long), persistent=False)
        self.register_buffer("coding", torch.tensor(coding).float().view(-1, most), False)
        width = self.count + len(owners)
        self.is_linear = np.isin(range(len(schema.elements)), [*self.ranked])
        self.is_linear[: self.count] = schema.periods == 0
        self.register_buffer("centre", torch.zeros(width))
        self.register_buffer("loadings", torch.zeros(width, factors))
        self.register_buffer("noise", torch.ones(width))
        self.register_buffer("usual", torch.zeros(most, len(schema.categories)))
        self.register_buffer("trust", torch.zeros(len(Trust._fields), len(schema.elements)))

    def inputs(self, values: Tensor, known: Tensor) -> tuple[Tensor, Tensor]:
        """The linear model's: numbers, and each category's rank or dummies."""
        codes = values.where(known, 0)[:, self.owners].long()
        coded = self.coding.gather(1, codes.T).T
        numbers = slice(None), slice(self.count)
        return (
            torch.cat([values[numbers], coded], 1),
            torch.cat([known[numbers], known[:, self.owners]], 1),
        )

    @property
    def factors(self) -> Factors:
        return Factors(self.centre, self.loadings, self.noise)

    def adopt(self, factors: Factors) -> None:
        self.centre, self.loadings, self.noise = factors

    @property
    def has_linear(self) -> bool:
        """Whether the linear model has any weight. Large tables mostly do without its cost."""
        return bool((self.trust[0] > NEVER).any())

    def forward(self, own: Cells, values: Tensor, known: Tensor) -> Cells:
        if self.has_linear:
            linear = self.linear(self.factors, values, known)
        else:
            linear = torch.stack([own.mean, torch.ones_like(values)])
        mean, std = linear[..., : self.count]
        return Cells(
            blend_numbers(own.numbers, mean, std, Trust(*self.trust[:, : self.count])),
            self.categories(own, linear, self.trust, known.all(0).tolist()),
        )

    def linear(self, factors: Factors, values: Tensor, known: Tensor) -> Tensor:
        """(2, B, L) means and deviations: of a number, or of a ranked level."""
        moments = torch.stack(factors.conditional(*self.inputs(values, known)))
        at = [e if e < self.count else self.ranked.get(e, -1) for e in range(values.shape[1])]
        return F.pad(moments, (0, 1), value=1)[..., at]  # a plain label has no use for them

    def pull(self, values: Tensor, known: Tensor, weights: Tensor) -> Tensor:
        """As `Factors.pull`, of (B, numbers) weights on the CPU."""
        inputs = self.inputs(values.to(self.trust.device), known.to(self.trust.device))
        pulls = self.factors.pull(*inputs, F.pad(weights, (0, len(self.owners))))
        return pulls[:, : self.count]

    def categories(
        self, own: Cells, linear: Tensor, trust: Tensor, known: Sequence[bool] = ()
    ) -> list[Categorical]:
        """A group is left as it is if all its elements are `known` in every row."""
        widths, blended = [part.width for part in own.parts], []
        for group, (first, last), usual, moments, trusted in zip(
            own.categories,
            pairwise(accumulate(widths)),
            self.usual.split(widths[1:], 1),
            linear.split(widths, 2)[1:],
            trust.split(widths, 1)[1:],
            strict=True,
        ):
            if known and all(known[first:last]):
                blended.append(group)
                continue
            usual, (mean, std) = usual[: len(group.logits), None], moments
            levels, shares = torch.arange(len(usual)).to(usual)[:, None, None], usual.exp()
            middle = (shares * levels).sum(0)
            variance = (shares * (levels - middle).square()).sum(0).clamp_min(1e-6)
            # How much likelier each rank is in this row than in any row.
            gain = (levels - middle).square() / variance - ((levels - mean) / std).square()
            gain = (gain - gain.amax(0)).clamp_min(-40) / 2
            blended.append(blend_levels(group.log_probs, gain, usual, Trust(*trusted)))
        return blended
