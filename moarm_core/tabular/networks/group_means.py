"""Numbers that a category nearly fixes.

On the scale of a continent, a network can't place a flat in its city. So where the category is
known, it describes the number's distance from its group's centre, in that group's own spread.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import pad_sequence

from moarm_core.tabular.networks.baseline import Anchor, Given, Logits, Reading
from moarm_core.tabular.networks.linear import soft_clip
from moarm_data.meaning.sharp_groups import SharpGroups

LEAST_SCALE = 0.02  # of a group's spread


class GroupMeans(nn.Module):
    figures: Tensor  # (levels, numbers, 2): centres and spreads

    def __init__(self, groups: Sequence[SharpGroups]) -> None:
        super().__init__()
        self.numbers, self.categories = [g.number for g in groups], [g.category for g in groups]
        self.inputs = len(groups)
        figures = pad_sequence([torch.tensor([g.centres, g.spreads]).T for g in groups])
        self.register_buffer("figures", figures.float(), persistent=False)

    def _of(self, values: Tensor, known: Tensor) -> tuple[Tensor, ...]:
        """(B, numbers) centres and spreads, which are 0 where the group is unknown."""
        given = known[:, self.categories]
        codes = values[:, self.categories].where(given, 0).long()
        return (
            self.figures.gather(0, codes[..., None].expand(-1, -1, 2)) * given[..., None]
        ).unbind(2)

    def read(self, given: Given) -> Reading:
        centres, spreads = self._of(given.values, given.known)
        # Each number's distance from its group's centre, or 0 unless both are known.
        distances = (given.values[:, self.numbers] - centres) / spreads
        distances = distances.where(given.known[:, self.numbers] & (spreads > 0), 0)
        centre = torch.zeros_like(given.numbers)
        unit = torch.zeros_like(given.numbers)
        centre[:, self.numbers] = centres
        unit[:, self.numbers] = spreads
        anchor = Anchor(unit > 0, centre, unit, LEAST_SCALE * unit)

        def steer(_: Tensor, logits: Logits) -> tuple[Anchor, Logits]:
            first = given.numbers.shape[1]
            informed = []
            for group in logits:
                informed.append(self._informed(group, first, given.values, given.known))
                first += group.shape[2]
            return anchor, informed

        return Reading(soft_clip(distances), steer)

    def _informed(self, logits: Tensor, first: int, values: Tensor, known: Tensor) -> Tensor:
        """Bayes's rule on the (levels, B, P) logits of the elements from `first`: a known number
        tells its group. The tails are Student's, so that one far from all groups tells little."""
        for own, (number, category) in enumerate(zip(self.numbers, self.categories, strict=True)):
            if first <= category < first + logits.shape[2]:
                centres, spreads = self.figures[: len(logits), own].T[..., None]
                spreads = spreads.where(spreads > 0, 1)
                distances = (values[:, number] - centres) / spreads
                fits = (-4 * (distances.square() / 7).log1p() - spreads.log()).where(
                    known[:, number], 0
                )
                at = torch.tensor([category - first], device=logits.device)
                logits = logits.index_add(2, at, (fits - fits.amax(0))[..., None])
        return logits
