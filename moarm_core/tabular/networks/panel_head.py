"""The part of the network that takes in a row's context and lets it guide the outputs."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from moarm_core.method.layers import Dense
from moarm_core.tabular.networks.context import Parts, widths
from moarm_core.tabular.networks.linear import conditional_mean, soft_clip
from moarm_data.columns.schema import Schema
from moarm_data.columns.transforms import turned


class Guide(NamedTuple):
    parts: Parts
    error: Tensor  # the forecast's usual one
    surprise: Tensor  # in those errors: of a known number, or what the known ones suggest for it
    features: Tensor


class PanelHead(nn.Module):
    covariance: Tensor  # of surprises
    periods: Tensor
    row_precision: Tensor | None  # the log of each number's, given the other numbers of its row

    def __init__(
        self, schema: Schema, width: int, weighs: bool, generator: torch.Generator | None
    ) -> None:
        super().__init__()
        self.register_buffer("row_precision", torch.zeros(len(schema.numbers)) if weighs else None)
        self.widths = widths(schema)
        self.numbers, categories = len(schema.numbers), len(schema.categories)
        self.inputs = 6 * self.numbers + 4 * categories + self.widths[-1]
        self.gates = Dense(width, 5 * self.numbers + 2 * categories, generator, gain=0.0)
        self.register_buffer("covariance", torch.eye(self.numbers))
        self.register_buffer("periods", torch.from_numpy(schema.periods), persistent=False)

    def surprises(self, z: Tensor, context: Tensor) -> Tensor:
        parts = Parts(*context.split(self.widths, 1))
        return (turned(z - parts.forecast, 0, self.periods) / parts.log_error.exp()).clamp(-8, 8)

    def read(self, values: Tensor, known: Tensor, context: Tensor | None) -> Guide:
        context = values.new_zeros(len(values), sum(self.widths)) if context is None else context
        parts, given = Parts(*context.split(self.widths, 1)), known[:, : self.numbers]
        error, own = parts.log_error.exp(), self.surprises(values[:, : self.numbers], context)
        surprise = torch.where(given, own, conditional_mean(self.covariance, own, given))
        # The residuals stay out of the features. In training, one column's were found with the
        # help of the others and would give them away, which next to a real gap they can't.
        relative = torch.cat([parts.last, parts.next], 1) / error.repeat(1, 2)
        numbers = soft_clip(torch.cat([parts.forecast, surprise, surprise * given, relative], 1))
        is_steady = (parts.last_level == parts.next_level) * parts.last_nearness.sign()
        is_new = (
            (values[:, self.numbers :] != parts.last_level)
            * known[:, self.numbers :]
            * parts.last_nearness
        )
        features = [
            numbers,
            parts.log_error / 2,
            parts.last_nearness,
            parts.next_nearness,
            is_steady,
            is_new,
            parts.calendar,
        ]
        return Guide(parts, error, surprise, torch.cat(features, 1))

    def forward(
        self, guide: Guide, hidden: Tensor, guess: Tensor
    ) -> tuple[Tensor, list[tuple[Tensor, Tensor]]]:
        """Each number's centre, and (B, categories) levels with what their logits gain."""
        parts, error = guide.parts, guide.error
        gates = self.gates(hidden).float()
        own, to_row, drift, offset, surprise = (
            gates[:, : 5 * self.numbers].unflatten(1, (5, -1)).unbind(1)
        )
        # What the row alone suggests, whatever the distance to others.
        guess = turned(guess + 2 * own, parts.forecast, self.periods)
        news = error * (surprise + (1 - error).clamp_min(0)) * guide.surprise
        if self.row_precision is None:  # as models of format 2 were trained
            pull = to_row * (guess - parts.forecast) + drift * parts.drift + offset * parts.offset
            share = error.square().clamp_max(1)
            centre = parts.forecast + share * (guess - parts.forecast) + error.sqrt() * pull + news
        else:
            # Two estimates, which at first count by their precisions. A row alone has only its own.
            by_row = guess + (0.3 + 2 * drift) * parts.drift + (0.3 + 2 * offset) * parts.offset
            share = torch.sigmoid(self.row_precision + 2 * parts.log_error + 4 * to_row)
            centre = torch.lerp(parts.forecast + news, by_row, share.where(parts.log_error != 0, 1))
        last, following = (0.5 + 2 * gates[:, 5 * self.numbers :]).unflatten(1, (2, -1)).unbind(1)
        return centre, [
            (parts.last_level, last * parts.last_nearness),
            (parts.next_level, following * parts.next_nearness),
        ]
