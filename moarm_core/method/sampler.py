"""Completing rows by revealing their unknown elements in a random order."""

from collections.abc import Iterator

import torch
from torch import Tensor

from moarm_core.method.model import Model, conceal
from moarm_core.method.noise import Noise
from moarm_core.method.schedule import Schedule, block_schedule, blocks_for


@torch.no_grad()
def reveal(
    model: Model,
    values: Tensor,
    known: Tensor,
    noise: Noise,
    *,
    steps: int | None = None,
    batch: int = 2048,
    priority: Tensor | None = None,
    schedule: Schedule = block_schedule,
    count: Tensor | None = None,
) -> Iterator[tuple[Tensor, Tensor]]:
    """Run one trajectory a row, and yield (values, known) after each step; both change in place.

    A row takes at most `steps` blocks, or one element at a time without it. Each step passes only
    the unfinished rows through the model, `batch` at a time. Elements of low `priority` (B, L)
    come first; by default the order is uniform. A row stops once it has drawn its (B,) `count`.
    """
    values, known = conceal(values, known), known.clone()
    length = known.shape[1]
    priority = noise.uniform(length) if priority is None else priority
    order = priority.masked_fill(known, torch.inf).argsort(dim=1, stable=True)
    sizes = block_sizes((~known).sum(1), steps or length, schedule, count)
    for size, start in zip(sizes.T, (sizes.cumsum(1) - sizes).T, strict=True):
        step_noise = noise.split()
        for rows in size.nonzero()[:, 0].split(batch):
            offset = torch.arange(int(size[rows].max()), device=rows.device)
            at = order[rows[:, None], (start[rows, None] + offset).clamp_max(length - 1)]
            drawn = model(values[rows], known[rows], at).sample(step_noise[rows])
            in_block = offset < size[rows, None]
            cells = rows[:, None].expand_as(at)[in_block], at[in_block]
            values[cells], known[cells] = drawn[in_block], True
        yield values, known


def block_sizes(
    unknown: Tensor, steps: int, schedule: Schedule, count: Tensor | None = None
) -> Tensor:
    """(B, steps) sizes of each row's blocks, and zeros once it is finished or has its `count`."""
    distinct, which = unknown.unique(return_inverse=True)
    plans = [blocks_for(schedule, gaps, steps) for gaps in distinct.tolist()]
    longest = max(map(len, plans), default=0)
    padded = [[0, *plan] + [0] * (longest - len(plan)) for plan in plans]
    drawn = unknown.new_tensor(padded).view(len(plans), longest + 1)[which].cumsum(1)
    sizes = (drawn if count is None else drawn.minimum(count[:, None])).diff(dim=1)
    return sizes[:, sizes.any(0)]


def completions(
    model: Model,
    values: Tensor,
    known: Tensor,
    noise: Noise,
    draws: int,
    *,
    steps: int | None = None,
    batch: int = 2048,
    ranks: Tensor | None = None,
    schedule: Schedule = block_schedule,
) -> Iterator[tuple[slice, Tensor]]:
    """`draws` trajectories for each row, a few rows at a time so that memory stays bounded.

    Yields which rows, and their completions (draws, rows, L). The order is random among elements
    of equal `ranks`, which are whole numbers of shape (L,) or (B, L).
    """
    stride = max(1, 4 * batch // draws)
    for first in range(0, len(values), stride):
        rows = slice(first, first + stride)
        done, given = (t[rows].repeat_interleave(draws, 0) for t in (values, known))
        streams = noise[rows].repeat(draws)
        priority = None
        if ranks is not None:
            own = ranks.expand_as(known)[rows].repeat_interleave(draws, 0)
            priority = own + streams.uniform(known.shape[1])
        for state in reveal(
            model,
            done,
            given,
            streams,
            steps=steps,
            batch=batch,
            priority=priority,
            schedule=schedule,
        ):
            done = state[0]
        yield rows, done.unflatten(0, (-1, draws)).transpose(0, 1)
