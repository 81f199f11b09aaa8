"""The part of the network that takes in a row's context and lets it guide the outputs."""

from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor, nn

from moarm_core.method.layers import Dense
from moarm_core.tabular.networks.baseline import Anchor, Given, Logits, Reading
from moarm_core.tabular.networks.context import Parts, widths
from moarm_core.tabular.networks.linear import conditional_mean, soft_clip
from moarm_data.columns.schema import Schema
from moarm_data.columns.transforms import turned


class Guide(NamedTuple):
    parts: Parts
    error: Tensor  # the forecast's usual one
    surprise: Tensor  # in those errors: of a known number, or what the known ones suggest for it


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

    def read(self, row: Given) -> Reading:
        values, known, context = row.values, row.known, row.context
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
        guide = Guide(parts, error, surprise)
        return Reading(torch.cat(features, 1), partial(self._steer, guide, row.guess))

    def _steer(
        self, guide: Guide, guess: Tensor, hidden: Tensor, logits: Logits
    ) -> tuple[Anchor, Logits]:
        gates = self.gates(hidden.float()).float()
        centre = self._centre(guide, guess, gates[:, : 5 * self.numbers])
        anchor = Anchor(torch.ones_like(centre, dtype=torch.bool), centre, guide.error)
        return anchor, self._toward_neighbours(guide.parts, logits, gates[:, 5 * self.numbers :])

    def _centre(self, guide: Guide, guess: Tensor, gates: Tensor) -> Tensor:
        """A mean of two estimates of each number, which at first count by their precisions.

            by_series = forecast + error × (g₁ + max(1 − error, 0)) × surprise
            by_row = guess + 2 g₂ + (0.3 + 2 g₃) × drift + (0.3 + 2 g₄) × offset
            row_share = sigmoid(log row_precision + 2 log error + 4 g₅)

        The gates g come from the network, and start at 0.
        """
        parts, error = guide.parts, guide.error
        by_gate = gates.unflatten(1, (5, -1)).unbind(1)
        guess_gate, share_gate, drift_gate, offset_gate, surprise_gate = by_gate
        guess = turned(guess + 2 * guess_gate, parts.forecast, self.periods)
        correction = error * (surprise_gate + (1 - error).clamp_min(0)) * guide.surprise
        if self.row_precision is None:  # as models of format 2 were trained
            to_row = guess - parts.forecast
            pull = share_gate * to_row + drift_gate * parts.drift + offset_gate * parts.offset
            row_share = error.square().clamp_max(1)
            return parts.forecast + row_share * to_row + error.sqrt() * pull + correction
        by_row = guess + (0.3 + 2 * drift_gate) * parts.drift
        by_row = by_row + (0.3 + 2 * offset_gate) * parts.offset
        row_share = torch.sigmoid(self.row_precision + 2 * parts.log_error + 4 * share_gate)
        row_share = row_share.where(parts.log_error != 0, 1)  # a row alone has only its own
        return torch.lerp(parts.forecast + correction, by_row, row_share)

    @staticmethod
    def _toward_neighbours(parts: Parts, logits: Logits, gates: Tensor) -> Logits:
        """The levels of the rows before and after gain, the more so the nearer those are."""
        last_gate, next_gate = (0.5 + 2 * gates).unflatten(1, (2, -1)).unbind(1)
        sizes = [group.shape[2] for group in logits]
        for levels, gains in (
            (parts.last_level, last_gate * parts.last_nearness),
            (parts.next_level, next_gate * parts.next_nearness),
        ):
            by_group = zip(
                logits, levels.long().split(sizes, 1), gains.split(sizes, 1), strict=True
            )
            logits = [group.scatter_add(0, at[None], gain[None]) for group, at, gain in by_group]
        return logits
