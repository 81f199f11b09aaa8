"""Numbers whose chance of being missing is logistic in their own value: σ(a·x + b).

Then p(x | context, missing) ∝ p(x | context, observed) · exp(a·x). A network that is trained on
observed cells estimates the density on the right, and a Gaussian mixture is tilted in closed form.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

from moarm_core.method.likelihoods import GaussianMixture, log_sum_exp

STEEPEST = 4.0
CHANCE = 8.0  # gaps that are unrelated to the value exceed this χ² statistic once in 200 times
NEARLY = 0.015  # nats a row, which a network's own error can decide
OWN_SHARE = (0.5, 0.8)  # of all that explains a mask: a slope counts not at all, and in full


def tilt(mixture: GaussianMixture, slopes: Tensor, low: Tensor, high: Tensor) -> GaussianMixture:
    """Each mean moves by a·σ², and each weight is multiplied by exp(a·μ + a²σ²/2).

    A wide component would run away, so means stop at `low` and `high`, and gain no more weight
    than they have there. The logits are left unnormalised: their total is E[exp(a·x)].
    """
    means, variances = mixture.means, mixture.scales.square()
    moved = torch.addcmul(means, slopes, variances).clamp(means.minimum(low), means.maximum(high))
    gain = slopes * moved.clamp(low, high) - (moved - means).square() / (2 * variances)
    return GaussianMixture(mixture.weights.log_probs + gain, moved, mixture.scales)


def fit_slope(
    mixture: GaussianMixture,
    missing: Tensor,
    low: Tensor,
    high: Tensor,
    others: Tensor,
    side: float = 0,
) -> tuple[float, float]:
    """The slope of one column, from its (B, 1) predictions given the rest of each row.

    The odds of a gap are exp(b) · E[exp(a·x)], so this is a logistic fit to the (B,) mask. The
    slope shrinks to zero as its likelihood ratio against a = 0 falls to what chance gives.
    Second comes its share of the evidence, beside what the row's (B, k) `others` add to it.

    If the rest of a row tells a number's size but not its sign, a slope of either sign can fit.
    A peak of the likelihood on the given `side` of 0 is then taken, if it is nearly as high.
    """
    if min(missing.sum(), (~missing).sum()) < 5:
        return 0.0, 0.0
    slopes = torch.linspace(-STEEPEST, STEEPEST, 81, device=missing.device)
    offsets = torch.stack([log_sum_exp(tilt(mixture, a, low, high).logits)[:, 0] for a in slopes])
    intercepts = missing.float().mean().logit() - offsets.median(1, keepdim=True).values
    for _ in range(8):  # Newton's method, for all slopes at once
        chance = (offsets + intercepts).sigmoid()
        step = (missing.float() - chance).sum(1, keepdim=True) / (chance * (1 - chance)).sum(
            1, keepdim=True
        ).clamp_min(1e-6)
        intercepts = intercepts + step.clamp(-1, 1)
    logits = offsets + intercepts
    fit = F.logsigmoid(torch.where(missing, logits, -logits)).sum(1)
    # Of the slopes that fit about equally well, the gentlest.
    best = (fit - slopes.square() / 2).argmax()
    evidence = 2 * float(fit[best] - fit[len(slopes) // 2])
    if evidence <= CHANCE:
        return 0.0, 0.0
    is_peak = F.pad((fit[1:-1] > fit[:-2]) & (fit[1:-1] > fit[2:]), (1, 1))
    is_peak &= (slopes * side > 0.5) & (fit > fit[best] - NEARLY * len(missing))
    best = fit.where(is_peak, -torch.inf).argmax() if is_peak.any() else best
    share = evidence / (evidence + _left_to_explain(logits[best], missing, others))
    return float(slopes[best]) * (1 - CHANCE / evidence), share


def trusted(slopes: Tensor, shares: Tensor) -> Tensor:
    """Under MAR a slope has evidence too, but the columns that cause the gaps have much more.

    Where most slopes stand that test, the others get the benefit of the doubt.
    """
    if slopes.any():
        shares = shares.maximum(shares[slopes != 0].median())
    low, high = OWN_SHARE
    return slopes * ((shares - low) / (high - low)).clamp(0, 1)


def _left_to_explain(logits: Tensor, missing: Tensor, others: Tensor) -> float:
    """Rao's score statistic for adding `others` to a logistic fit, less what chance can give."""
    fitted = logits.sigmoid()
    chance = fitted.clamp(0.02, 0.98)
    design = (
        torch.cat([torch.stack([torch.ones_like(logits), logits], 1), others], 1).cpu().double()
    )
    score = design.T @ (missing.float() - fitted).cpu().double()
    information = design.T @ (design * (chance * (1 - chance)).cpu()[:, None])
    factor = torch.linalg.cholesky(information + torch.eye(len(score)))
    added = torch.linalg.solve_triangular(factor, score[:, None], upper=False)[2:]
    return max(0.0, float(added.square().sum()) - len(added) - 2 * (2 * len(added)) ** 0.5)
