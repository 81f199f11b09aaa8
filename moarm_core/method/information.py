"""Conditional mutual information between a target and each unknown element, in nats."""

from collections.abc import Callable

import torch
import torch.nn.functional as F
from torch import Tensor

from moarm_core.method.likelihoods import Categorical, Cells, GaussianMixture
from moarm_core.method.mixed import Mixed
from moarm_core.method.model import Model, whole_rows
from moarm_core.method.noise import Noise
from moarm_core.method.sampler import completions

RowModel = Callable[[Tensor, Tensor], Cells]
WithQuantiles = Cells | Mixed | GaussianMixture | Categorical


def entropy(probs: Tensor) -> Tensor:
    """Over the first axis."""
    return torch.special.entr(probs).sum(0)


def _strata(count: int, noise: Noise, width: int) -> tuple[Tensor, Tensor]:
    """(count, B, width) levels that cover (0, 1), and the (count, 1) weight of each.

    They are far less noisy than independent ones. Strata narrow toward the tails: equal ones
    would miss the extreme values, which tell most, and so score a strong relation too low.
    """
    offsets = 0.4 + 0.2 * noise.uniform(count, width).transpose(0, 1)
    edges = (1 - torch.linspace(0, torch.pi, count + 1, device=offsets.device).cos()) / 2
    weights = edges.diff()[:, None]
    return edges[:-1, None, None] + weights[..., None] * offsets, weights


def _bin_probs(target: GaussianMixture | Categorical, edges: Tensor | None) -> Tensor:
    """(bins, N) chances of a category's levels, or of the bins between (bins - 1, N) edges."""
    if isinstance(target, Categorical):
        return target.probs[..., 0]
    assert edges is not None
    below = F.pad(target.cdfs(edges[..., None])[..., 0], (0, 0, 1, 0))
    return F.pad(below, (0, 0, 0, 1), value=1.0).diff(dim=0).clamp_min(0)


@torch.no_grad()
def direct_information(
    model: Callable[[Tensor, Tensor], WithQuantiles],
    values: Tensor,
    known: Tensor,
    target: int,
    noise: Noise,
    draws: int = 32,
    bins: int = 32,
) -> Tensor:
    """(B, L): H(E_j p(target | x_j, known)) - E_j H(p(target | x_j, known)), over draws of x_j.

    The network's conditionals need not agree with its marginal, so the marginal is taken as their
    average, and the result is never negative. A number is cut into equally likely bins.
    """
    now = model(values, known)
    strata, weights = _strata(draws, noise, known.shape[1])
    drawn = now.quantiles(strata).to(values)
    is_candidate = ~known
    is_candidate[:, target] = False
    edges, marginal = None, now.element(target)
    if isinstance(marginal, GaussianMixture):
        levels = torch.arange(1, bins, device=values.device) / bins
        # Off a spike by a hair, so that all of it falls into one bin.
        edges = marginal.quantiles(levels[:, None, None].expand(-1, len(values), 1))[..., 0] + 1e-4
    information = torch.zeros_like(values)
    for pairs in is_candidate.nonzero().split(max(1, 2048 // draws)):
        rows, columns = pairs.repeat(draws, 1).T
        each = torch.arange(len(rows), device=rows.device)
        trial, given = values[rows], known[rows]
        trial[each, columns], given[each, columns] = drawn[:, *pairs.T].flatten(), True
        after = model(trial, given).element(target)
        probs = _bin_probs(after, None if edges is None else edges[:, rows]).unflatten(
            1, (draws, -1)
        )
        information[*pairs.T] = entropy((weights * probs).sum(1)) - (weights * entropy(probs)).sum(
            0
        )
    return information.clamp_min(0)


@torch.no_grad()
def histogram_information(
    model: RowModel, values: Tensor, known: Tensor, target: int, noise: Noise
) -> Tensor:
    """`binned_information` for a table's cells, with the paper's numbers of draws and bins."""
    numbers = model(values[:1], known[:1]).numbers.width
    return binned_information(whole_rows(model), values, known, target, noise, numbers)


def binned_information(
    model: Model,
    values: Tensor,
    known: Tensor,
    target: int,
    noise: Noise,
    numbers: int,
    draws: int = 100,
    bins: int = 5,
) -> Tensor:
    """(B, L): the paper's estimate, from the counts of joint samples in equal-width bins.

    After the first `numbers`, an element whose draws are all whole is a category. Each level
    is a bin of its own, since neighbouring codes need not be alike.
    """
    information = torch.zeros_like(values)
    for rows, drawn in completions(model, values, known, noise, draws, steps=64):
        low, high = drawn.amin(0), drawn.amax(0)
        binned = ((drawn - low) / (high - low).clamp_min(1e-4) * bins).clamp_max(bins - 1)
        is_category = (drawn % 1 == 0).all(0)
        is_category[:, :numbers] = False
        codes = torch.where(is_category, drawn - low, binned).long()
        aim = codes[..., target : target + 1]
        joint = codes * (aim.max() + 1) + aim
        information[rows] = (
            _plug_in_entropy(codes) + _plug_in_entropy(aim) - _plug_in_entropy(joint)
        )
    information[:, target] = 0
    return information.clamp_min(0)


def _plug_in_entropy(codes: Tensor) -> Tensor:
    """Of the codes along the first axis: the mean of -log(the share of draws with that code)."""
    ordered = codes.movedim(0, -1).sort().values.contiguous()
    counts = torch.searchsorted(ordered, ordered, right=True) - torch.searchsorted(ordered, ordered)
    return -(counts / len(codes)).log().mean(-1)


ESTIMATORS = {"direct": direct_information, "histogram": histogram_information}
