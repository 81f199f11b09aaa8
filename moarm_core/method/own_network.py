"""The method for a network of one's own: the objective, sampler and estimator of all the others."""

from contextlib import suppress
from numbers import Integral

import torch
from torch import Tensor, nn
from torch.distributions import Categorical, constraints

from moarm_core.method.adapters import as_mask_logits, as_model, checked_rows, describe, running
from moarm_core.method.information import binned_information
from moarm_core.method.missingness import importance_weights, proposals_for, resample
from moarm_core.method.noise import Noise
from moarm_core.method.objective import Variant, algorithm_1
from moarm_core.method.sampler import completions
from moarm_core.method.schedule import Schedule, block_schedule
from moarm_core.method.trainer import Recipe, Trainer
from moarm_data.errors import InputError, require_count, require_number
from moarm_data.progress import OnProgress, silent
from moarm_data.storage import require_draws


def fit(
    network: nn.Module,
    values: Tensor,
    known: Tensor,
    steps: int = 1000,
    mask_model: nn.Module | None = None,
    seed: int = 0,
    *,
    batch: int = 256,
    rate: float = 0.005,
    progress: OnProgress = silent,
) -> Tensor:
    """Train `network` in place by Algorithm 1, and return each step's objective, in nats a row.

    Args:
        values, known: (rows, L) numbers, and (rows, L) of bool. A gap may hold anything.
        mask_model: for gaps that are not random, a module from (B, L) completed rows to the
            log-odds that each element is known. It is trained too, as α rises from 0 to 1.
        batch, rate: the rows of a step, and AdamW's learning rate, which falls linearly to 0.
    """
    values, known = checked_rows(network, values, known)
    require_count("steps", steps)
    require_count("batch", batch)
    require_number("rate", rate, 0)
    model, mask_logits = as_model(network), as_mask_logits(mask_model)
    both = nn.ModuleList([network] if mask_model is None else [network, mask_model])
    if not any(weight.requires_grad for weight in both.parameters()):
        raise InputError("The network has no weights to learn. Make its layers attributes of it.")
    if not known.any():
        raise InputError("Nothing is known. known must be True for each value that is there.")
    # A likelihood such as LogNormal refuses a 0 even at a weight of 0, but takes any known value.
    first = values.gather(0, known.byte().argmax(0, keepdim=True))
    own, history = Variant(filler=first.where(known.any(0), values[known][0])), []

    def loss(done: float) -> Tensor:
        rows, generator = torch.randint(len(values), (batch,)), torch.default_generator
        bound = algorithm_1(model, values[rows], known[rows], generator, mask_logits, done, own)
        history.append(bound.value.item())
        return -bound.value / values.shape[1]

    with running(seed, values.device, both):
        _require_possible(network, values.where(known, own.filler))
        recipe = Recipe(steps, batch, rate, muon=False, warmup=steps // 20)
        Trainer(both, loss, recipe).run(progress)
    return torch.tensor(history)


@torch.no_grad()
def sample(
    network: nn.Module,
    values: Tensor,
    known: Tensor,
    draws: int = 8,
    steps: int | None = None,
    schedule: Schedule = block_schedule,
    seed: int = 0,
    *,
    mask_model: nn.Module | None = None,
) -> Tensor:
    """(draws, B, L) completed rows, each with its gaps drawn in a random order of its own.

    Args:
        steps: the most passes of the network that a row takes; by default, one for each gap.
        schedule: a function from the numbers of gaps and steps to the sizes of the blocks, or,
            if all rows have equally many gaps, a list of sizes.
        mask_model: as given to `fit`. The draws are then picked from 100 completions or more, by
            how well each explains its row's gaps.
    """
    values, known = checked_rows(network, values, known)
    require_draws("draws", draws, values.numel())
    require_count("steps", 1 if steps is None else steps)
    mask_logits, parts = as_mask_logits(mask_model), []
    count = draws if mask_logits is None else proposals_for(draws)
    with running(seed, values.device, network, mask_model):
        noise = Noise.by_position(seed, len(values), values.device)
        for rows, drawn in completions(
            as_model(network), values, known, noise, count, steps=steps, schedule=schedule
        ):
            if mask_logits:
                weights = importance_weights(mask_logits, drawn, known[rows])
                drawn = resample(drawn, weights, noise[rows].uniform(draws))
            parts.append(drawn)
    return torch.cat(parts, 1)


@torch.no_grad()
def mutual_information(
    network: nn.Module,
    values: Tensor,
    known: Tensor,
    target: int,
    draws: int = 100,
    bins: int = 5,
    seed: int = 0,
) -> Tensor:
    """(B, L) nats: what each element would tell about the element `target`, given the known ones.

    This is the paper's estimate, from `draws` completions in `bins` equal bins; a Categorical has
    a bin for each level. The target counts as unknown. It and all that is known get 0. Chance
    alone gives about (bins - 1)² / (2 draws).
    """
    values, known = checked_rows(network, values, known)
    length = values.shape[1]
    if not isinstance(target, Integral) or not -length <= int(target) < length:
        raise InputError(
            f"target must be the index of an element, from 0 to {length - 1}, not {target!r}."
        )
    require_draws("draws", draws, least=2)
    require_count("bins", bins, least=2)
    target = int(target) % length
    known = known & (torch.arange(length, device=known.device) != target)
    with running(seed, values.device, network):
        numbers = 0 if isinstance(describe(network, values[:1], known[:1]), Categorical) else length
        noise = Noise.by_position(seed, len(values), values.device)
        return binned_information(
            as_model(network), values, known, target, noise, numbers, draws, bins
        )


@torch.no_grad()
def _require_possible(network: nn.Module, values: Tensor) -> None:
    """Or training would stop at some later batch, or learn nothing from it without a word."""
    for part in values.split(1024):
        whole = describe(network, torch.zeros_like(part), torch.zeros_like(part, dtype=torch.bool))
        is_possible = torch.ones_like(part, dtype=torch.bool)
        with suppress(NotImplementedError):  # a distribution need not state its support
            is_possible &= (whole.support or constraints.real).check(part)
        if is_possible.all():
            is_possible = whole.log_prob(part).isfinite()
        if not is_possible.all():
            row, element = (~is_possible).nonzero()[0].tolist()
            raise InputError(
                f"Element {element} has the value {part[row, element]:g}, which the network's"
                f" {type(whole).__name__} can't give. Rescale the values, or return another"
                " distribution."
            )
