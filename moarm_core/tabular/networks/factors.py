"""A normal distribution for a whole row, as a factor model: x = centre + loadings · z + noise.

Its conditionals are exact, however nearly the columns repeat each other, and its cost grows only as
the number of columns does. That takes double precision, and so the CPU.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from moarm_data.time_limit import in_time

MOST_FACTORS, MOST_ROWS = 32, 2000
LEAST_NOISE = 1e-9  # as a variance


class Factors(NamedTuple):
    centre: Tensor  # (columns,)
    loadings: Tensor  # (columns, factors)
    noise: Tensor  # (columns,) variances

    def conditional(self, values: Tensor, known: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and the standard deviation of each of the (B, columns) unknown cells."""
        own, scores, _, variance = self._given(values, known)
        mean = own.centre + scores @ own.loadings.T
        return mean.float().to(values.device), variance.sqrt().float().to(values.device)

    def pull(self, values: Tensor, known: Tensor, weights: Tensor) -> Tensor:
        """How steeply the weighted sum of a row's other unknown cells grows with each one."""
        (_, loadings, noise), _, covariance, variance = self._given(values, known)
        weights = weights.double()
        with_sum = (covariance @ (weights @ loadings)[..., None])[..., 0] @ loadings.T
        return ((with_sum - weights * (variance - noise)) / variance).float()

    def _given(self, values: Tensor, known: Tensor) -> tuple["Factors", Tensor, Tensor, Tensor]:
        """This in double precision, the mean and covariance of each z, and each cell's variance."""
        own = Factors._make(part.cpu().double() for part in self)
        root, scores = own._posterior(values.cpu().double(), known.cpu())
        covariance = torch.cholesky_inverse(root)
        variance = own.noise + (covariance.flatten(1) @ _outer(own.loadings).T).clamp_min(0)
        return own, (covariance @ scores)[..., 0], covariance, variance

    def _posterior(self, values: Tensor, known: Tensor) -> tuple[Tensor, Tensor]:
        """Of each row's z: the Cholesky factor of its precision, and the precision × its mean."""
        weights, count = known / self.noise, self.loadings.shape[1]
        precision = (weights @ _outer(self.loadings)).view(len(values), count, count)
        precision.diagonal(0, 1, 2).mul_(1 + 1e-13).add_(1)
        scores = torch.where(known, (values - self.centre) * weights, 0) @ self.loadings
        return torch.linalg.cholesky(precision), scores[..., None]

    def _precisions(self) -> Tensor:
        """Of each column, given all the others."""
        whole = torch.ones(1, len(self.noise), dtype=torch.bool)
        root = self._posterior(self.centre[None], whole)[0][0]
        scaled = self.loadings / self.noise.sqrt()[:, None]
        explained = torch.linalg.solve_triangular(root, scaled.T, upper=False).square().sum(0)
        return (1 - explained).clamp_min(1e-12) / self.noise


def _outer(loadings: Tensor) -> Tensor:
    return (loadings[:, :, None] * loadings[:, None]).flatten(1)


def fit_factors(
    values: Tensor, observed: Tensor, generator: torch.Generator, weights: Tensor | None = None
) -> Factors:
    """By stochastic EM, with a ridge on each column in proportion to what the others leave of it.

    So a table of few rows is held back, and one of nearly collinear columns is not blurred.
    """
    weights = torch.ones(len(values)) if weights is None else weights
    some = torch.randperm(len(values), generator=generator)
    some = some[weights[some] > 1e-6][:MOST_ROWS]
    values, observed = values[some].double(), observed[some]
    shares = (weights[some].double() / weights[some].sum())[:, None]
    (count, width), seen = values.shape, observed.sum(0).clamp_min(1)
    rank, draws = max(1, min(width, MOST_FACTORS, count // 3)), max(1, min(8, 600 // count))
    # The same random numbers serve every step, so that the steps settle.
    of_factors, of_cells, basis = (
        torch.randn(shape, generator=generator).double()
        for shape in ((count, rank, draws), (draws, count, width), (width, rank))
    )
    centre = values.where(observed, 0).sum(0) / seen
    left = ((values - centre).where(observed, 0).square().sum(0) + 1e-2) / seen
    model = Factors(centre, torch.zeros(width, 1).double(), left)
    # Whitened noise has eigenvalues up to Marchenko and Pastur's edge. It binds where rows are few.
    aspect = width / float(seen.double().mean())
    edge = (1 + aspect**0.5) ** 2 * min(aspect, 1) ** 2
    for step in in_time(range(40 if width else 0), 0.6, least=3):
        root, scores = model._posterior(values, observed)
        scores = torch.linalg.solve_triangular(root, scores, upper=False)
        scores = torch.cat([scores, of_factors[:, : root.shape[1]]], 2)
        z = torch.linalg.solve_triangular(root.mT, scores, upper=True).permute(2, 0, 1)
        filled = values.where(observed, model.centre + z[0] @ model.loadings.T)
        errors = (z[1:] @ model.loadings.T + of_cells * model.noise.sqrt()) * ~observed
        centre = (shares * filled).sum(0)
        rows = torch.cat([(filled - centre)[None], errors / draws**0.5])
        rows = rows.mul_(shares.sqrt()).div_(left.sqrt()).flatten(0, 1)

        # The leading eigenvectors of the whitened covariance, by one more power iteration.
        basis = torch.linalg.qr(rows.T @ (rows @ basis) + 1e-6 * basis).Q
        projected, variances = rows @ basis, rows.square().sum(0)
        sizes, turn = torch.linalg.eigh(projected.T @ projected)
        basis, kept = basis @ turn, max(1, int((sizes > edge).sum()))
        ridge, sizes = (2 * kept + 2) / count, sizes[-kept:]
        rest = (variances.sum() - sizes.sum()) / (width - kept) if kept < width else 0.9 * sizes[0]
        loadings = basis[:, -kept:] * (sizes - rest).clamp_min(0).sqrt()
        noise = (variances - loadings.square().sum(1)).clamp_min(0) + ridge
        model = Factors(centre, loadings * left.sqrt()[:, None], noise * left + LEAST_NOISE)
        left, before = 1 / (model._precisions() * (1 + ridge)), left
        if step >= 5 and (left / before).log().abs().quantile(0.9) < 0.03:
            break
    return Factors._make(part.float() for part in model)
