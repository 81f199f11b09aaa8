"""What a table's network minimises: Algorithm 1, and a Huber loss on the mean of each number."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from moarm_core.method.likelihoods import Cells, truncate
from moarm_core.method.model import whole_rows
from moarm_core.method.noise import Noise
from moarm_core.method.objective import Variant, algorithm_1, draw_context
from moarm_core.tabular.filling.blanks import FollowUps
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.learning.panel_training import PanelTraining
from moarm_core.tabular.learning.pattern_masking import PatternMasking
from moarm_core.tabular.presets import Plan
from moarm_data.columns.transforms import turned

MASK_ROWS = 256  # of each batch, how many rows are completed
ANSWER_HIDDEN = 0.1  # the share of rows in which a tick or an event's date can be a target


class Training(NamedTuple):
    """(rows, L) cells to learn from."""

    values: Tensor
    observed: Tensor
    asked: Tensor  # a cell that doesn't apply says nothing of why values go missing
    censoring: Tensor | None  # (2, rows, numbers) ends in z, and infinite for other cells
    kept: Tensor  # which rows of the frame these are

    def to(self, device: torch.device) -> "Training":
        return Training._make(part if part is None else part.to(device) for part in self)


def table_loss(
    network: nn.Module,
    model: TableModel,
    training: Training,
    panel: PanelTraining | None,
    plan: Plan,
    generator: torch.Generator,
    weights: Tensor | None = None,
) -> Callable[[float], Tensor]:
    """With (n, rows) `weights`, the network is a stack of n, and each draws rows by its own."""
    stacked = 1 if weights is None else len(weights)
    cumulative = None if weights is None else weights.double().cumsum(1)
    (values, observed, asked, censoring, _), mask_model = training, model.mask_model
    gaps = asked & ~observed
    answers = torch.from_numpy(model.structure.answers).to(values.device)
    periods = torch.from_numpy(model.schema.periods).to(values.device)
    numbers = len(model.schema.numbers)
    by_kind = F.pad(
        values.new_ones(numbers), (0, values.shape[1] - numbers), value=plan.category_weight
    )
    follow_ups = FollowUps(model.book, values.device)
    patterns = (
        PatternMasking(values, observed, gaps, len(model.slopes))
        if plan.pattern_matched and gaps.any()
        else None
    )

    @torch.no_grad()
    def draw_again(rows: Tensor, censoring: Tensor) -> None:
        """Stochastic EM: censored cells, from what the rest of their rows now suggest."""
        censored = censoring.isfinite().any(0)
        seen = observed[rows] & ~F.pad(censored, (0, values.shape[1] - censored.shape[1]))
        predicted = network(values[rows].repeat(stacked, 1), seen.repeat(stacked, 1)).numbers
        of_first = predicted.map(lambda part: part[:, : len(rows)])
        drawn = truncate(of_first, *censoring).sample(
            Noise.drawn(generator, len(rows), rows.device)
        )
        values[rows, :numbers] = torch.where(censored, drawn, values[rows, :numbers])

    def draw_rows(count: int) -> Tensor:
        if cumulative is None:
            return torch.randint(len(values), (count,), generator=generator)
        marks = (torch.arange(count) + torch.rand(stacked, count, generator=generator)) / count
        rows = torch.searchsorted(cumulative, marks * cumulative[:, -1:]).clamp_max(len(values) - 1)
        return rows[:, torch.randperm(count, generator=generator)].flatten()

    def loss(done: float) -> Tensor:
        rows = draw_rows(plan.recipe.batch).to(values.device)
        if censoring is not None and done > 0.2:
            some = rows[: plan.recipe.batch // 4].unique()
            draw_again(some, censoring[:, some])
        batch, seen = values[rows], observed[rows]
        shown, hidden = follow_ups.hide(seen, generator)
        context, odds = (
            patterns.draw(batch, shown, generator)
            if patterns
            else (draw_context(shown, generator, plan.lean), 1)
        )
        if answers.any():  # nearly always shown, so that one that is not shown is one that is blank
            is_shown = torch.rand(len(rows), 1, generator=generator).to(rows.device) > ANSWER_HIDDEN
            context = context | (shown & answers & is_shown)
        eased = 1.0 if plan.continues else done
        others = {"context": panel.context(network, rows, context, eased)} if panel else {}

        def describe(given: Tensor, known: Tensor) -> Cells:
            cells: Cells = network(given, known, **others)
            if not model.schema.periods.any():
                return cells
            # A wrapped normal, by the lap that is nearest.
            means = turned(cells.numbers.means, batch[:, :numbers], periods)
            return Cells(replace(cells.numbers, means=means), cells.categories)

        counts = follow_ups.counts(context, hidden) * odds
        own = Variant(context, emphasis=counts * by_kind)
        own = own._replace(reweigh=_evened) if plan.even else own
        if mask_model is not None:
            few = rows.view(stacked, -1)[:, : max(16, MASK_ROWS // stacked)].flatten()
            completed = whole_rows(network), values[few], observed[few]
            own = own._replace(completed=completed, asked=asked[few])
        bound = algorithm_1(whole_rows(describe), batch, shown, generator, mask_model, eased, own)
        total = -bound.value if mask_model is None else mask_model.penalty() - bound.value
        if numbers:  # MPS fails on the Huber loss of an empty tensor
            assert isinstance(bound.predicted, Cells)
            mean, truth = bound.predicted.numbers.mean, bound.truth[:, :numbers]
            error = F.huber_loss(mean, truth, reduction="none", delta=2.0)
            cost = F.pad(plan.mean_weight * error * (periods == 0), (0, len(by_kind) - numbers))
            total = total + bound.total(cost * counts).mean()
        return total / values.shape[1]

    return loss


def _evened(weight: Tensor) -> Tensor:
    """The same total, shared equally by all targets."""
    return weight.sum() / weight.sign().sum().clamp_min(1) * weight.sign()
