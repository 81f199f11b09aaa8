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


def tilt(mixture: GaussianMixture, slopes: Tensor, low: Tensor, high: Tensor) -> GaussianMixture:
    """Each mean moves by a·σ², and each weight is multiplied by exp(a·μ + a²σ²/2).

    A wide component would run away, so means stop at `low` and `high`, and gain no more weight
    than they have there. The logits are left unnormalised: their total is E[exp(a·x)].
    """
    means, variances = mixture.means, mixture.scales.square()
    moved = torch.addcmul(means, slopes, variances).clamp(means.minimum(low), means.maximum(high))
    gain = slopes * moved.clamp(low, high) - (moved - means).square() / (2 * variances)
    return GaussianMixture(mixture.weights.log_probs + gain, moved, mixture.scales)


def fit_slope(mixture: GaussianMixture, missing: Tensor, low: Tensor, high: Tensor) -> float:
    """The slope of one column, from its (B, 1) predictions given the rest of each row.

    The odds of a gap are exp(b) · E[exp(a·x)], so this is a logistic fit to the (B,) mask. The
    slope shrinks to zero as its likelihood ratio against a = 0 falls to what chance gives.
    """
    if min(missing.sum(), (~missing).sum()) < 5:
        return 0.0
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
    return float(slopes[best]) * (1 - CHANCE / evidence) if evidence > CHANCE else 0.0
