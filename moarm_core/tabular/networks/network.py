"""The default network for tables: a residual MLP with a mixture for each number."""

import math
from dataclasses import dataclass, replace
from itertools import accumulate, groupby

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from moarm_core.method.hardware import fast_precision
from moarm_core.method.layers import Dense, Residual
from moarm_core.method.likelihoods import Categorical, Cells, GaussianMixture
from moarm_core.method.model import conceal
from moarm_core.tabular.networks.baseline import Baseline, Given, Logits
from moarm_core.tabular.networks.calibration import Calibration
from moarm_core.tabular.networks.group_means import GroupMeans
from moarm_core.tabular.networks.linear import (
    conditional_mean,
    fit_covariance,
    identity,
    soft_clip,
)
from moarm_core.tabular.networks.paired_differences import PairedDifferences
from moarm_core.tabular.networks.panel_head import PanelHead
from moarm_data.columns.column import SPIKE_SCALE
from moarm_data.columns.rounding import round_knots
from moarm_data.columns.schema import Schema
from moarm_data.meaning.structure import Structure


@dataclass(frozen=True)
class Size:
    width: int
    depth: int
    components: int
    pieces: int  # of the code over a number's quantiles
    dropout: float = 0.0
    widening: float = 1.0  # of scales after training, for a network that has no `Calibration`
    piece_gain: float = 1.0  # the lower, the slower the network is to learn rows by heart
    factored: bool = False  # whether its covariance is held as factors, as a wide table's is
    weighs: bool = True  # whether its panel head weighs the row against the forecast


class TableNetwork(nn.Module):
    covariance: Tensor
    centre: Tensor | None  # only a network of a stack has one
    edges: Tensor
    start: Tensor
    floor: Tensor
    free: Tensor
    bias: Tensor
    offsets: Tensor
    periods: Tensor

    def __init__(
        self, structure: Structure, size: Size, generator: torch.Generator | None = None
    ) -> None:
        super().__init__()
        schema, pairs = structure.schema, structure.pairs
        self.size, self.count = size, len(schema.numbers)
        levels = [len(column.levels) for column in schema.categories]
        self.groups = [(count, len(list(run))) for count, run in groupby(levels)]
        self.components = size.components + max((len(c.spikes) for c in schema.numbers), default=0)
        self.outputs = [3 * self.components * self.count, *(a * b for a, b in self.groups)]
        inputs = self.count * (size.pieces + 2) + sum(levels) + len(schema.elements) + 1
        self.pairs = PairedDifferences(schema, pairs) if pairs else None
        self.group_means = GroupMeans(structure.groups) if structure.groups else None
        self.panel_head = (
            PanelHead(schema, size.width, size.weighs, generator) if schema.has_context else None
        )
        self.wrapping = np.flatnonzero(schema.periods).tolist()
        self.register_buffer("periods", torch.from_numpy(schema.periods), persistent=False)
        inputs += 2 * len(self.wrapping) + sum(baseline.inputs for baseline in self.baselines)
        self.first = Dense(inputs, size.width, generator)
        self.blocks = nn.Sequential(
            *(Residual(size.width, size.dropout, generator) for _ in range(size.depth))
        )
        self.last = Dense(size.width, sum(self.outputs), generator, gain=0.0)
        self.trust = nn.Parameter(torch.ones(self.components, 1, self.count))
        self.register_buffer("offsets", torch.tensor([0, *accumulate(levels)]), persistent=False)
        self.register_buffer("covariance", identity(self.count, size.factored))
        self.register_buffer("centre", None)
        self.register_buffer("edges", torch.empty(size.pieces + 1, self.count))
        for name in ("start", "floor", "free"):
            self.register_buffer(name, torch.empty(self.components, 1, self.count))

    @torch.no_grad()
    def adapt(
        self,
        schema: Schema,
        values: Tensor,
        observed: Tensor,
        generator: torch.Generator,
        context: Tensor | None = None,
    ) -> None:
        """Set what is read off the table and not learned: quantiles, spikes and correlations."""
        for index, column in enumerate(schema.numbers):
            z = values[observed[:, index], index].numpy()
            z = z if len(z) else np.zeros(1, np.float32)
            spikes = column.transform.forward(column.spikes)
            free = self.components - len(spikes)
            rest = z[~np.isin(z, spikes.astype(np.float32))]
            start = np.quantile(rest if len(rest) else z, (np.arange(free) + 0.5) / free)
            # A component narrower than the column's resolution would only learn its rounding.
            steps = np.diff(np.unique(z))
            floor = np.clip(0.3 * np.median(steps), 0.004, 0.3) if len(steps) else 0.01
            edges = np.quantile(z, np.linspace(0, 1, len(self.edges)))
            edges = round_knots(edges, column.transform.forward(column.common_values))
            self.edges[:, index] = torch.tensor(edges)
            self.start[:, 0, index] = torch.tensor([*(start / 2).round(2), *spikes])
            self.floor[:, 0, index] = torch.tensor([floor] * free + [SPIKE_SCALE] * len(spikes))
            self.free[:, 0, index] = torch.arange(self.components) < free
        self.fit_guess(values, observed, generator)
        if self.panel_head and context is not None:  # that of the first rows
            some = slice(len(context)), slice(self.count)
            self.panel_head.row_precision = torch.linalg.inv(self.covariance).diagonal().log()
            surprises = self.panel_head.surprises(values[some], context)
            self.panel_head.covariance.copy_(fit_covariance(surprises, observed[some], generator))

    def fit_guess(self, values: Tensor, observed: Tensor, generator: torch.Generator) -> None:
        z, known = (part[:, : self.count].cpu() for part in (values, observed))
        self.covariance.copy_(fit_covariance(z, known, generator, self.size.factored))

    def hidden_matrices(self) -> list[Tensor]:
        return [
            self.first.weight,
            *(w for w in self.blocks.parameters() if w.ndim == self.first.weight.ndim),
        ]

    @property
    def baselines(self) -> list[Baseline]:
        """The closest comes first. Where several apply to a number, it has the last word."""
        candidates = self.pairs, self.group_means, self.panel_head
        return [baseline for baseline in candidates if baseline is not None]

    def forward(self, values: Tensor, known: Tensor, context: Tensor | None = None) -> Cells:
        """From (B, L) values and which are known, to a distribution for every element."""
        given = self._given(values, known, context)
        readings = [baseline.read(given) for baseline in self.baselines]
        features = torch.cat([*self._features(given), *(each.features for each in readings)], 1)
        hidden, (weights, shift, spread), logits = self._outputs(features)

        # A number's components lie around its linear guess. A spike is not free, and stays put.
        widening = 1.0 if self.training else self.size.widening
        means = torch.addcmul(self.start, self.free, torch.addcmul(shift, self.trust, given.guess))
        scales = torch.addcmul(self.floor, self.free, spread, value=widening)

        # Where a baseline knows better, they lie around that.
        for reading in reversed(readings):
            anchor, logits = reading.steer(hidden, logits)
            applies = anchor.applies & self.free.bool()
            floor = self.floor if anchor.least_scale is None else anchor.least_scale
            means = torch.where(applies, anchor.centre + anchor.unit * (self.start + shift), means)
            scales = torch.addcmul(floor, anchor.unit, spread, value=widening).where(
                applies, scales
            )
        return Cells(GaussianMixture(weights, means, scales), [*map(Categorical, logits)])

    def _given(self, values: Tensor, known: Tensor, context: Tensor | None) -> Given:
        values = conceal(values, known)
        z = values[:, : self.count]
        has_number = known[:, : self.count]
        guess = self._linear_guess(z, has_number)
        return Given(values, known, torch.where(has_number, z, guess), has_number, guess, context)

    def _outputs(self, features: Tensor) -> tuple[Tensor, tuple[Tensor, Tensor, Tensor], Logits]:
        """The hidden layer; each component's logit, shift and spread; the categories' logits."""
        # In a small batch, converting costs more than bfloat16 saves.
        with fast_precision(features.device, self.training and len(features) >= 256):
            hidden = self.blocks(self.first(features))
            # Scaled down, so that the last layer moves no faster than the others.
            hidden = F.layer_norm(hidden, hidden.shape[-1:]) / 4
            raw = self.last(hidden)
        mixture, *groups = raw.split(self.outputs, 1)
        weights, shift, scale = _parameters_first(mixture, 3 * self.components).chunk(3)
        logits = [
            _parameters_first(group, levels)
            for group, (levels, _) in zip(groups, self.groups, strict=True)
        ]
        return hidden, (weights, shift, F.softplus(scale - 0.5)), logits

    def _linear_guess(self, z: Tensor, given: Tensor) -> Tensor:
        if self.centre is None:
            return conditional_mean(self.covariance, z, given)
        centres = torch.atleast_2d(self.centre)
        centres = centres.repeat_interleave(len(z) // len(centres), 0)
        return centres + conditional_mean(self.covariance, z - centres, given)

    def _features(self, given: Given) -> list[Tensor]:
        mask = given.known.float()
        has_number = mask[:, : self.count]
        clipped = soft_clip(given.numbers)
        # How far a number has come through each piece between two of its column's quantiles.
        span = self.edges.diff(dim=0).clamp_min(1e-6)
        pieces = (given.numbers[:, None] - self.edges[:-1]).div_(span).clamp_(0, 1)
        pieces = pieces.sub_(0.5).mul_(self.size.piece_gain * has_number[:, None])
        codes = given.values[:, self.count :].long() + self.offsets[:-1]
        one_hot = mask.new_zeros(len(mask), sum(self.outputs[1:]))
        one_hot.scatter_(1, codes, mask[:, self.count :])
        share_known = mask.mean(1, keepdim=True)
        parts = [clipped * has_number, clipped, pieces.flatten(1), one_hot, mask, share_known]
        if self.wrapping:
            angles = 2 * torch.pi * given.numbers[:, self.wrapping] / self.periods[self.wrapping]
            parts += [
                wave(angles) * has_number[:, self.wrapping] for wave in (torch.sin, torch.cos)
            ]
        return parts


def _parameters_first(raw: Tensor, count: int) -> Tensor:
    """(B, count × P) as (count, B, P), in float32."""
    split = raw.unflatten(1, (count, raw.shape[1] // count)).transpose(0, 1)
    return split.contiguous().float()


class Ensemble(nn.Module):
    """The even mixture of several networks' predictions."""

    def __init__(self, members: list[nn.Module], calibration: Calibration | None = None) -> None:
        super().__init__()
        self.members, self.calibration = nn.ModuleList(members), calibration

    def forward(self, values: Tensor, known: Tensor, context: Tensor | None = None) -> Cells:
        cells = self._mixed(values, known, context)
        return self.calibration(cells, values, known) if self.calibration else cells

    @property
    def pairs(self) -> PairedDifferences | None:
        first = self.members[0]
        return first.pairs if isinstance(first, TableNetwork) else None

    def widen(self, factor: float) -> None:
        if self.calibration:
            self.calibration.trust[2:, : self.calibration.count] += math.log(factor)
            return
        for member in self.members:
            if isinstance(member, TableNetwork):
                member.size = replace(member.size, widening=round(member.size.widening * factor, 3))

    def _mixed(self, values: Tensor, known: Tensor, context: Tensor | None) -> Cells:
        rows: list[Cells] = [member(values, known, context) for member in self.members]
        if len(rows) == 1:
            return rows[0]
        numbers = GaussianMixture(
            torch.cat([row.numbers.weights.log_probs for row in rows]),
            torch.cat([row.numbers.means for row in rows]),
            torch.cat([row.numbers.scales for row in rows]),
        )
        groups = zip(*(row.categories for row in rows), strict=True)
        return Cells(
            numbers, [Categorical(torch.stack([c.probs for c in g]).mean(0).log()) for g in groups]
        )
