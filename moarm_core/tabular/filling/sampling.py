"""Joint draws of a table's gaps: each cell from its conditional, given those drawn before it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from moarm_core.method.likelihoods import Categorical, Cells, GaussianMixture
from moarm_core.method.missingness import (
    effective_sample_size,
    importance_weights,
    proposals_for,
    resample,
)
from moarm_core.method.model import whole_rows
from moarm_core.method.noise import Noise
from moarm_core.method.sampler import completions
from moarm_core.tabular.filling.conditional import Conditional
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.networks.encoding import as_tensors
from moarm_data.columns.column import SPIKE_SCALE
from moarm_data.columns.panels.neighbours import rounds
from moarm_data.columns.schema import Rows
from moarm_data.errors import warn
from moarm_data.rules.projection import mend

MOST_STEPS = 64  # rows with more gaps than this are drawn in blocks, if no rule ties them


def sample(
    model: TableModel, rows: Rows, count: int, seed: int, rounded: bool, steps: int | None = None
) -> np.ndarray:
    """(count, rows, elements) completions.

    A unit's rows are drawn in rounds, from far apart to next to each other, each given those drawn
    before. So an outage becomes a path: its middle settles its course, and the rest fills that in.
    """
    noise, residuals = Noise.by_position(seed, len(rows)), model.residuals(rows.raw)
    samples = np.repeat(model.book.shared(rows.raw, rows.units)[None], count, 0)
    first, *later = rounds(rows.places, np.isnan(samples[0]))
    samples[:, first] = _draw(
        model, model.in_context(rows, first, residuals), noise[first], count, rounded, steps
    )
    for raw in samples if later else ():
        off_by, streams = residuals.clone(), noise.split()
        for before, at in zip([first, *later], later, strict=False):
            off_by[before] = model.residuals(raw[before])
            given = model.in_context(rows.holding(raw), at, off_by)
            raw[at] = _draw(model, given, streams[at], 1, rounded, steps)[0]
    return samples


def _draw(
    model: TableModel, rows: Rows, noise: Noise, count: int, rounded: bool, steps: int | None
) -> np.ndarray:
    """Under a mask model, by sampling and importance resampling."""
    drawn, choice = np.empty((count, *rows.raw.shape)), noise.uniform(count)
    draws = proposals_for(count) if model.mask_model else count
    for part, completed, weights in weighted_draws(model, rows, noise, draws, rounded, steps):
        if model.mask_model:
            completed = resample(torch.from_numpy(completed), weights, choice[part]).numpy()
        drawn[:, part] = completed
    return np.stack([mend(model.book, rows, values, rounded) for values in drawn])


def weighted_draws(
    model: TableModel,
    rows: Rows,
    noise: Noise | None,
    draws: int,
    rounded: bool,
    steps: int | None = None,
) -> Iterator[tuple[slice, np.ndarray, Tensor]]:
    """Batches of rows, with their (draws, rows, elements) completions and (draws, rows) weights.

    Without `noise`, a row's draws depend on nothing but the row and the model's seed.
    """
    book, collapsed = model.book, 0
    z, observed = as_tensors(model.schema, rows.raw)

    def describe(values: Tensor, known: Tensor) -> Any:
        raw = values.where(known, torch.nan).numpy()
        given = rows[raw[:, -1].astype(int)].holding(raw[:, :-1])
        return _Numbered(model.conditional(given, missing=True, rounded=rounded))

    # The sampler carries each row's number along as one more known value.
    values = torch.from_numpy(np.column_stack([rows.raw, np.arange(len(rows))]))
    for part, drawn in completions(
        whole_rows(describe),
        values,
        ~values.isnan(),
        noise or Noise.by_content(model.seed, z, observed),
        draws,
        steps=steps or (None if book.ties else MOST_STEPS),
        ranks=torch.from_numpy(np.append(model.structure.ranks, 0)),
    ):
        completed, weights = drawn[..., :-1].numpy(), torch.full(drawn.shape[:2], 1 / draws)
        if model.mask_model:
            asked = torch.from_numpy(book.applies(rows.raw[part]))
            inputs = (
                t.to(model.device) for t in (_encoded(model, completed), observed[part], asked)
            )
            weights = importance_weights(model.mask_model, *inputs).detach().cpu()
            collapsed += int((effective_sample_size(weights) < min(5, draws / 2)).sum())
        yield part, completed, weights
    if collapsed > 0.1 * len(rows):
        warn(
            f"The importance weights collapsed in {collapsed:,} of {len(rows):,} rows: fewer"
            f" than 5 of {draws} draws count, so those fills are noisy. Use more draws, or"
            " mechanism='self-masking'."
        )


def as_conditional(
    model: TableModel, rows: Rows, drawn: np.ndarray, weights: Tensor, rounded: bool
) -> Conditional:
    """Weighted draws as a spike at each, so that they answer as one pass of the network does."""
    z, count, weights = _encoded(model, drawn), len(model.schema.numbers), weights[..., None]
    means, categories = z[..., :count], []
    for column, codes in zip(model.schema.categories, z[..., count:].long().unbind(2), strict=True):
        shares = torch.zeros(len(column.levels), *weights.shape[1:])
        shares.scatter_add_(0, codes[..., None], weights)
        categories.append(Categorical(shares.clamp_min(1e-20).log()))
    logits = weights.clamp_min(1e-20).log().expand_as(means)
    cells = Cells(GaussianMixture(logits, means, torch.full_like(means, SPIKE_SCALE)), categories)
    supports = model.book.supports(rows, rounded).of_all()
    return Conditional.truncating(model.schema.elements, supports, cells, np.isnan(rows.raw))


def _encoded(model: TableModel, drawn: np.ndarray) -> Tensor:
    return as_tensors(model.schema, drawn.reshape(-1, drawn.shape[2]))[0].view(drawn.shape)


class _Numbered(NamedTuple):
    conditional: Conditional

    def sample(self, noise: Noise) -> Tensor:
        return F.pad(torch.from_numpy(self.conditional.sample(noise)), (0, 1))
