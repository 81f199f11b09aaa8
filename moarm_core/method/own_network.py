"""The method for a network of one's own: the objective, sampler and estimator of all the others."""

import math
from contextlib import suppress
from itertools import product
from numbers import Integral

import torch
from torch import Tensor, nn
from torch.distributions import Binomial, Geometric, NegativeBinomial, Poisson, constraints

from moarm_core.method.adapters import (
    as_mask_logits,
    as_model,
    checked_ranks,
    checked_rows,
    describe,
    running,
    with_quantiles,
)
from moarm_core.method.information import (
    ESTIMATORS,
    WithQuantiles,
    binned_information,
    direct_information,
)
from moarm_core.method.missingness import importance_weights, proposals_for, resample
from moarm_core.method.model import conceal
from moarm_core.method.noise import Noise
from moarm_core.method.objective import Variant, algorithm_1
from moarm_core.method.sampler import completions
from moarm_core.method.schedule import Schedule, block_schedule
from moarm_core.method.trainer import Recipe, Trainer
from moarm_data.errors import InputError, require_choice, require_count, require_number
from moarm_data.progress import OnProgress, silent
from moarm_data.storage import require_draws

LEAST_PASSES = 64  # of the network, in `bound`: a short row is scored in several orders
COUNTS = Binomial, Geometric, NegativeBinomial, Poisson  # whole numbers that are no categories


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
    history: list[float] = []

    def loss(done: float) -> Tensor:
        rows, generator = torch.randint(len(values), (batch,)), torch.default_generator
        step = algorithm_1(model, values[rows], known[rows], generator, mask_logits, done, own)
        history.append(step.value.item())
        return -step.value / values.shape[1]

    with running(seed, values.device, both):
        own = Variant(filler=_filler(network, values, known))
        recipe = Recipe(steps, batch, rate, muon=False, warmup=steps // 20)
        Trainer(both, loss, recipe).run(progress)
    return torch.tensor(history)


@torch.no_grad()
def bound(network: nn.Module, values: Tensor, known: Tensor, seed: int = 0) -> Tensor:
    """(B,) nats: the paper's lower bound on log p(known values), for rows that were held out.

    Training scores one step of a random order. This is the mean over all steps of such orders.
    """
    values, known = checked_rows(network, values, known)
    model, length = as_model(network), known.shape[1]
    orders = math.ceil(LEAST_PASSES / length)
    total = torch.zeros_like(values[:, 0])
    with running(seed, values.device, network):
        filler = _filler(network, values, known)
        for rows, _ in product(torch.arange(len(values)).split(1024), range(orders)):
            # The known elements come first, in a random order.
            places = (torch.rand_like(values[rows]) + 2 * ~known[rows]).argsort().argsort()
            for shown in range(length):
                own = Variant(context=known[rows] & (places < shown), filler=filler)
                step = algorithm_1(model, values[rows], known[rows], torch.Generator(), own=own)
                total[rows] += step.observed
    return total / (orders * known.sum(1).clamp_min(1))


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
    order: Tensor | None = None,
) -> Tensor:
    """(draws, B, L) completed rows, each with its gaps drawn in a random order of its own.

    Args:
        steps: the most passes of the network that a row takes; by default, one for each gap.
        schedule: a function from the numbers of gaps and steps to the sizes of the blocks, or,
            if all rows have equally many gaps, a list of sizes.
        mask_model: as given to `fit`. The draws are then picked from 100 completions or more, by
            how well each explains its row's gaps.
        order: (L,) or (B, L) priorities. The lowest is drawn first, and equal ones at random.
    """
    values, known = checked_rows(network, values, known)
    require_draws("draws", draws, values.numel())
    require_count("steps", 1 if steps is None else steps)
    ranks = None if order is None else checked_ranks(order, known)
    mask_logits, parts = as_mask_logits(mask_model), []
    count = draws if mask_logits is None else proposals_for(draws)
    with running(seed, values.device, network, mask_model):
        noise = Noise.by_position(seed, len(values), values.device)
        for rows, drawn in completions(
            as_model(network),
            values,
            known,
            noise,
            count,
            steps=steps,
            ranks=ranks,
            schedule=schedule,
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
    draws: int | None = None,
    bins: int | None = None,
    seed: int = 0,
    *,
    estimator: str = "histogram",
) -> Tensor:
    """(B, L) nats: what each element would tell about the element `target`, given the known ones.

    The target counts as unknown. It and all that is known get 0.

    Args:
        estimator: "histogram" is the paper's, from 100 `draws` of the row in 5 equal `bins`. Chance
            alone gives it about (bins - 1)² / (2 draws). "direct" asks the network about the
            target, in 32 `bins`, after each of 32 `draws` of an element. In both, a category has a
            bin for each level.
    """
    values, known = checked_rows(network, values, known)
    length = values.shape[1]
    if not isinstance(target, Integral) or not -length <= int(target) < length:
        raise InputError(
            f"target must be the index of an element, from 0 to {length - 1}, not {target!r}."
        )
    require_choice("estimator", estimator, ESTIMATORS)
    sizes = {name: size for name, size in (("draws", draws), ("bins", bins)) if size is not None}
    require_draws("draws", sizes.get("draws", 2), least=2)
    require_count("bins", sizes.get("bins", 2), least=2)
    target = int(target) % length
    known = known & (torch.arange(length, device=known.device) != target)
    values = conceal(values, known)

    def conditionals(values: Tensor, known: Tensor) -> WithQuantiles:
        return with_quantiles(describe(network, values, known))

    with running(seed, values.device, network):
        noise = Noise.by_position(seed, len(values), values.device)
        if estimator == "direct":
            return direct_information(conditionals, values, known, target, noise, **sizes)
        numbers = length if isinstance(describe(network, values[:1], known[:1]), COUNTS) else 0
        return binned_information(as_model(network), values, known, target, noise, numbers, **sizes)


@torch.no_grad()
def _filler(network: nn.Module, values: Tensor, known: Tensor) -> Tensor:
    """(1, L) values to score in the gaps. A LogNormal, say, refuses a 0 even at a weight of 0."""
    filler = values.gather(0, known.byte().argmax(0, keepdim=True))
    is_seen = known.any(0, keepdim=True)
    if not is_seen.all():
        filler = filler.where(is_seen, describe(network, filler, is_seen).sample())
    _require_possible(network, values.where(known, filler))
    return filler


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
