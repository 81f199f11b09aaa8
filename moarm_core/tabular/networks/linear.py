"""A first guess for the numbers of a row, from their correlations alone.

The network corrects this guess. A small table is too little for a network to learn even straight
lines from, and a large one spends its steps on what is not straight.
"""

import torch
from torch import Tensor

from moarm_core.tabular.networks.factors import MOST_FACTORS, fit_factors

ITERATIONS = 8
MOST_DENSE = 160  # columns; a wider table's covariance is held as factors


def identity(width: int, factored: bool) -> Tensor:
    """A factored covariance has a row of loadings for each factor, then the noise's variances."""
    if factored:
        return torch.cat([torch.zeros(MOST_FACTORS, width), torch.ones(1, width)])
    return torch.eye(width)


def _times(rows: Tensor, covariance: Tensor) -> Tensor:
    if covariance.shape[-2] == covariance.shape[-1]:
        return rows @ covariance
    loadings, noise = covariance.split([covariance.shape[-2] - 1, 1], -2)
    return (rows @ loadings.mT @ loadings).addcmul(rows, noise)


def _dot(rows: Tensor, others: Tensor) -> Tensor:
    return (rows * others).sum(-1, keepdim=True)


def soft_clip(z: Tensor) -> Tensor:
    return z * torch.rsqrt(1 + (z / 3).square())


def conditional_mean(covariance: Tensor, values: Tensor, known: Tensor) -> Tensor:
    """E[x | known] for x ~ N(0, covariance), by a few conjugate-gradient steps.

    Every row has a system of its own, and this solves them all with plain matrix products. Each of
    a stack of n covariances serves its own n-th of the rows.
    """
    if covariance.ndim == 3 and values.ndim == 2:
        blocks = (t.unflatten(0, (len(covariance), -1)) for t in (values, known))
        return conditional_mean(covariance, *blocks).flatten(0, 1)
    mask = known.to(values.dtype)
    residual = direction = values * mask
    mean = torch.zeros_like(values)
    earlier: list[tuple[Tensor, Tensor]] = []
    for _ in range(min(ITERATIONS, values.shape[-1])):
        # Residuals are orthogonal in theory. With collinear columns, rounding undoes that within a
        # few steps, and the guess would then be far off, and another on every processor.
        for other, its_size in earlier:
            residual = residual.addcmul(_dot(other, residual) / its_size, other, value=-1)
        size = _dot(residual, residual) + 1e-12
        direction = residual.addcmul(size / earlier[-1][1], direction) if earlier else residual
        earlier.append((residual, size))
        spread = _times(direction, covariance)
        stride = size / (_dot(direction, spread) + 1e-12)
        mean = mean.addcmul(stride, spread)
        residual = residual.addcmul(stride, spread * mask, value=-1)
    return mean


def fit_covariance(
    values: Tensor, observed: Tensor, generator: torch.Generator, factored: bool = False
) -> Tensor:
    """About 0, of standardised columns, and shrunk toward independence where rows are few."""
    (count, width), start = values.shape, identity(values.shape[1], factored)
    shrinkage = 0.002 + width / (width + 2 * count)
    weights, each_step = torch.ones(1, count), torch.full((width,), shrinkage / 4)
    (mean,), (covariance,) = fit_normals(values, observed, weights, start, each_step, 20, generator)
    return covariance if factored else torch.lerp(covariance + mean.outer(mean), start, shrinkage)


def fit_normals(
    values: Tensor,
    observed: Tensor,
    weights: Tensor,
    start: Tensor,
    shrinkage: Tensor,
    steps: int,
    generator: torch.Generator,
) -> tuple[Tensor, Tensor]:
    """A mean and a covariance for each of (n, rows) weights, by stochastic EM from `start`.

    At each step, a column's correlations lose its share of `shrinkage`. A factored covariance
    is shrunk in its own way.
    """
    count, width = len(weights), values.shape[1]
    if len(start) < width:
        fits = [fit_factors(values, observed, generator, own) for own in weights]
        packed = start.new_zeros(count, *start.shape)
        for rows, (_, loadings, noise) in zip(packed, fits, strict=True):
            rows[: loadings.shape[1]], rows[-1] = loadings.T, noise + 2e-3
        return torch.stack([fit.centre for fit in fits]), packed
    size = max(1024, min(len(values), max(4096, 8192 // count)))
    # Evenly spaced draws follow the weights more closely than independent ones.
    marks = (torch.arange(size) + torch.rand(count, 1, generator=generator)) / size
    cumulative = weights.cumsum(1) / weights.sum(1, keepdim=True)
    rows = torch.searchsorted(cumulative, marks).clamp_max(len(values) - 1)
    kept = (1 - shrinkage.clamp_max(1)).sqrt()
    values, observed = values[rows], observed[rows]
    mean, covariance = torch.zeros(count, 1, width), start.repeat(count, 1, 1)
    for step in range(steps):
        # A free draw, moved by the regression on what it got wrong, is a conditional draw.
        noise = torch.randn(values.shape, generator=generator)
        free = mean + noise @ torch.linalg.cholesky(covariance).mT
        drawn = free + conditional_mean(covariance, values - free, observed)
        filled = torch.where(observed, values, drawn)
        centre = filled.mean(1, keepdim=True)
        moments = (filled - centre).mT @ (filled - centre) / size
        moments = moments * (kept * kept[:, None]).fill_diagonal_(1) + 1e-3 * torch.eye(width)
        share = 1 / max(1, step + 5 - steps)  # the last steps are averaged
        mean, covariance = mean.lerp(centre, share), covariance.lerp(moments, share)
    return mean[:, 0], covariance
