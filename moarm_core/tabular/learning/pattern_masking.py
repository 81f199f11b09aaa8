"""Training on the questions that one table's gaps will ask, and in rows like theirs.

A network that is right on average over all rows can be wrong on average over those with gaps, and
that error would go straight into an estimate.
"""

import torch
from torch import Tensor

from moarm_core.method.model import conceal
from moarm_core.method.objective import draw_context
from moarm_core.tabular.networks.linear import soft_clip
from moarm_data.meaning.regression import slopes_on_others


class PatternMasking:
    def __init__(self, values: Tensor, observed: Tensor, gaps: Tensor, numbers: int) -> None:
        self.patterns, self.numbers = gaps[gaps.any(1)], numbers
        # For each column, a ridge regression of being a gap on the row's other numbers.
        inputs, wanted = self._inputs(values, observed).cpu(), gaps.float().cpu()
        wanted = wanted - (share := wanted.mean(0))
        slopes = torch.from_numpy(slopes_on_others(inputs.numpy(), wanted.numpy(), 50)).float()
        spread = (share * (1 - share)).clamp_min(1e-3)
        explained = (inputs @ slopes).square().sum(0) / spread
        # James and Stein's factor leaves next to nothing of what chance explains.
        shrunk = (1 - (numbers + 2) / explained.clamp_min(1e-6)).clamp_min(0)
        self.slopes = (slopes / spread * shrunk).to(values.device)  # of the log-odds

    def _inputs(self, values: Tensor, known: Tensor) -> Tensor:
        return soft_clip(conceal(values, known)[:, : self.numbers])

    def draw(
        self, values: Tensor, shown: Tensor, generator: torch.Generator
    ) -> tuple[Tensor, Tensor]:
        """A context, as some row with gaps has one partway through its fill, and weights."""
        donors = torch.randint(len(self.patterns), (len(shown),), generator=generator)
        asked = self.patterns[donors.to(shown.device)] & shown
        context = (shown & ~asked) | draw_context(asked, generator)
        # Weights that depended on a hidden cell would change what is learned.
        odds = (self._inputs(values, context) @ self.slopes).clamp(-2, 2).exp()
        return context, odds
