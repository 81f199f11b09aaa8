"""Numbers that stay close to each other, such as a start and an end a few days apart.

On the scale of years, a network can't place one to the day. So where one of a pair is known, it
describes the other's distance from that, in the distance's own spread.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from moarm_core.method.likelihoods import GaussianMixture
from moarm_core.tabular.networks.baseline import Anchor, Given, Reading
from moarm_core.tabular.networks.linear import soft_clip
from moarm_data.columns.schema import Schema
from moarm_data.meaning.pairs import Pair


class PairedDifferences:
    def __init__(self, schema: Schema, pairs: Sequence[Pair]) -> None:
        self.inputs = len(pairs)
        self.ways: list[tuple[int, int, float, float, float, float]] = []
        for first, second, centre, spread in pairs:
            for source, target, shift in ((first, second, centre), (second, first, -centre)):
                given, wanted = schema.numbers[source], schema.numbers[target]
                offset = given.transform.centre + shift - wanted.transform.centre
                floor = max(0.3 * wanted.step, 0.01 * spread)
                in_z = (
                    size / wanted.transform.scale
                    for size in (given.transform.scale, offset, spread, floor)
                )
                self.ways.append((source, target, *in_z))  # type: ignore[arg-type]

    def read(self, given: Given) -> Reading:
        differences = self._differences(given.numbers, given.has_number)
        anchor = self._anchor(given.numbers, given.has_number)
        return Reading(soft_clip(differences), lambda _, logits: (anchor, logits))

    def _differences(self, z: Tensor, given: Tensor) -> Tensor:
        """(B, pairs), standardised, and 0 unless both are given."""
        return torch.stack(
            [
                (z[:, target] - gain * z[:, source] - offset)
                / unit
                * given[:, source]
                * given[:, target]
                for source, target, gain, offset, unit, _ in self.ways[::2]
            ],
            1,
        )

    def _anchor(self, z: Tensor, known: Tensor) -> Anchor:
        """Where a number has a known partner, and then its usual place, unit and least scale."""
        figures = z.new_zeros(3, *z.shape)
        for source, target, gain, offset, unit, floor in self.ways:
            place = gain * z[:, source] + offset
            own = torch.stack([place, torch.full_like(place, unit), torch.full_like(place, floor)])
            figures[..., target] = torch.where(known[:, source], own, figures[..., target])
        return Anchor(figures[1] > 0, *figures)

    def together(self, numbers: GaussianMixture, values: Tensor, known: Tensor) -> GaussianMixture:
        """An unknown number with no known partner is an unknown partner plus their shift.

        Those that are anchored lead. Otherwise the first does, and a chain follows link by link.
        """
        z, given = values[:, : numbers.width], known[:, : numbers.width]
        numbers = numbers.map(Tensor.clone)
        is_placed = ~given & self._anchor(z, given).applies
        is_loose = ~given & ~is_placed
        for source, target, gain, offset, unit, _ in sorted(self.ways):
            leads = is_placed[:, source] | (is_loose[:, source] & (source < target))
            rows = leads & is_loose[:, target]
            is_loose[:, target] &= ~rows
            is_placed[:, target] |= rows
            is_placed[:, source] |= rows
            is_loose[:, source] &= ~rows
            numbers.logits[:, rows, target] = numbers.logits[:, rows, source]
            numbers.means[:, rows, target] = gain * numbers.means[:, rows, source] + offset
            numbers.scales[:, rows, target] = (
                (gain * numbers.scales[:, rows, source]) ** 2 + unit**2
            ).sqrt()
        return numbers
