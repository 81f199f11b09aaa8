"""What training needs besides, when rows are given the context of others."""

import numpy as np
import torch
from torch import Tensor, nn

from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.learning.coverage import rounding_widths, widening
from moarm_core.tabular.networks.context import residuals
from moarm_data.columns.panels.neighbours import ALL, Reach, hide_like_gaps
from moarm_data.columns.panels.panel import Places

HELD_SHARE, MOST_HELD = 0.08, 1200
LONG = 1000  # rows
# The shares of training rows that get no context, for the residuals and for a single new row:
# before the first residuals, and after.
ALONE_IF_SHORT, ALONE_IF_LONG = (0.6, 0.2), (0.9, 0.1)
# The share of rows that have no neighbours but know their hour and season, as a new case does.
ONLY_ITS_TIME = 0.08
REFRESHES = (0.2, 0.6)  # the shares of training after which the residuals are worked out anew


class PanelTraining:
    def __init__(
        self,
        model: TableModel,
        places: Places,
        values: Tensor,
        observed: Tensor,
        gaps: Tensor,
        generator: torch.Generator,
    ) -> None:
        """Some known numbers are held out: `observed` is what is left to learn from."""
        assert model.context
        self.model, self.places, self.values = model, places, values.clone()
        random = np.random.default_rng(int(torch.randint(2**62, (), generator=generator)))
        eligible = (
            observed.numpy()
            & model.context.measured
            & (np.arange(values.shape[1]) < model.context.count)
        )
        eligible[:, [*model.book.per_unit, *np.flatnonzero(model.schema.periods)]] = False
        share = min(HELD_SHARE, MOST_HELD / max(eligible.sum(), 1))
        self.held = torch.from_numpy(
            hide_like_gaps(places, eligible, gaps.numpy() & eligible.any(0), share, random)
        )
        self.held &= (observed & ~self.held).sum(0) >= 20
        self.observed = observed & ~self.held
        self.around, self.outages = model.context.fit(
            places, values, self.observed, gaps.numpy(), random
        )
        self.refreshed = 0

    def refresh(self, network: nn.Module, done: float) -> None:
        due = sum(done >= share for share in REFRESHES)
        if due != self.refreshed:
            self.refreshed, off_by = due, torch.zeros(len(self.values), len(self.model.slopes))
            if due:
                off_by = residuals(network.eval(), self.values, self.observed, self.around.context)
                network.train()
            self.around.set_residuals(off_by)

    def context(self, network: nn.Module, rows: Tensor, shown: Tensor, done: float) -> Tensor:
        """Drawn afresh. A cell that is not `shown` is like a gap: its neighbours may be out."""
        self.refresh(network, done)
        before, after = (side * ~shown.cpu().numpy() for side in self.outages.draw(len(rows)))
        if self.places.calendar.size:
            has_only_its_time = self.outages.random.random(len(rows)) < ONLY_ITS_TIME
            before[has_only_its_time] = after[has_only_its_time] = ALL
        context = self.around.of(rows.cpu().numpy(), Reach(before, after))
        shares = ALONE_IF_LONG if len(self.values) > LONG else ALONE_IF_SHORT
        alone = self.outages.random.random((len(rows), 1)) < shares[bool(self.refreshed)]
        return (context * torch.from_numpy(~alone)).to(rows.device)

    @torch.no_grad()
    def calibrate(self) -> None:
        """Widen the intervals until they hold on the held-out runs.

        A training row has near copies next to it, which a row inside an outage lacks, so the
        network is surer of the first than it has any right to be of the second.
        """
        model, rows = self.model, self.held.any(1).nonzero()[:, 0]
        if not len(rows):
            return
        values, known, count = self.values[rows], self.observed[rows], len(model.slopes)
        context = self.around.of(rows.numpy())
        numbers = model.predict(values, known, context).numbers
        at = self.held[rows, :count].nonzero(as_tuple=True)
        held = numbers.map(lambda part: part[:, None, *at])
        half = rounding_widths(model.schema, values[:, :count])[at] / 2
        factor = widening(held, values[at][None], half, torch.ones_like(half))
        # The forecast and the network have each fitted the cycles to the training cells, and so
        # miss those by less than a gap. A short series has too few held-out cells to show that.
        cells = int(self.observed[:, :count].sum(0)[at[1]].median())
        fitted = min(2 * self.places.calendar.shape[1] / cells, 0.7)
        model.widen(float(np.clip(factor, ((1 + fitted) / (1 - fitted)) ** 0.5, 3)))
