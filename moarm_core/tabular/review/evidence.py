"""How much better a mistake explains a known cell than its row does.

The evidence is log q(x) - log p(x | the rest of the row), where q is what mistakes look like:
another row's value, the right value with a slip, or anything at all. In a clean table that the
model describes well, at most one cell in e^t has evidence above t (Markov's inequality).
"""

import math
import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from scipy import stats
from torch import Tensor
from torch.distributions import StudentT

from moarm_core.method.likelihoods import Categorical, GaussianMixture
from moarm_data.columns.column import Category, Modelled, Numeric
from moarm_data.columns.transforms import turned
from moarm_data.columns.values import level_key

SLIPS = (10, 100, 1000, 0.1, 0.01, 0.001, -1)  # what the right value was multiplied by
SLIP_SHARE, WILD_SHARE = 0.12, 0.05  # of mistakes; the rest are another row's value
CLEAR = 4.0  # the evidence that makes a suspect: as if one cell in 55 were wrong
TAILS = 6  # Student's degrees of freedom
SHARPNESS = 1.7


def log_density(
    column: Numeric, mixture: GaussianMixture, raw: np.ndarray, with_zero: bool = True
) -> Tensor:
    """Of (n, B) values in their own units under a one-element mixture, `with_zero` or without.

    Its components are blurred to the column's precision, so that a spike has a density like any
    other, and get Student's tails, since a network is too sure of its own. Its light components
    are made lighter still: those are where it has learned the table's mistakes.
    """
    means, slopes = mixture.means.mT, column.transform.derivative(raw)
    steps = column.step * column.transform.derivative(column.transform.inverse(means.numpy()))
    blur = torch.from_numpy(0.4 * steps).float().clamp_min(0.01)
    scales = mixture.scales.mT.hypot(blur)
    weights = (SHARPNESS * mixture.weights.log_probs.mT).log_softmax(0)
    if not with_zero:
        is_zero = (means - _z(column, np.zeros(1))).abs() < 2 * blur
        weights = weights.masked_fill(is_zero & (scales < 3 * blur), -1e4)
    means = turned(means, _z(column, raw), column.period / column.transform.scale)
    terms = weights + StudentT(TAILS, means, scales, validate_args=False).log_prob(_z(column, raw))
    return terms.logsumexp(0) + torch.from_numpy(np.log(slopes)).float()


def slipped(column: Numeric, mixture: GaussianMixture, raw: np.ndarray) -> Tensor:
    """(1 + slips, B): the log density of each value as it is, and as the result of each slip."""
    # A thousandth of any value is near 0, but no slip makes a value out of 0.
    slips = log_density(column, mixture, raw / np.array(SLIPS)[:, None], with_zero=False)
    slips -= torch.tensor(SLIPS)[:, None].abs().log()
    impossible = torch.from_numpy((raw == 0) | (not column.is_plain))
    return torch.cat([log_density(column, mixture, raw[None]), slips.masked_fill(impossible, -1e4)])


def against(column: Modelled, given: Any, alone: Any, raw: np.ndarray) -> Tensor:
    """(B,), from the cells' distributions `given` their rows, and with nothing known."""
    if isinstance(column, Numeric):
        return _of_numbers(column, given, alone, raw)
    return _of_categories(given, alone, torch.from_numpy(raw))


def likely_slip(column: Numeric, given: GaussianMixture, raw: np.ndarray) -> np.ndarray:
    """(B,) factors: 1, unless undoing a slip takes a value from far outside to well inside."""
    densities = slipped(column, given, raw).numpy()
    factors = np.array([1, *SLIPS])[densities.argmax(0)]
    is_better = densities.max(0) - densities[0] > 4
    return np.where(is_better & _is_inside(column, given, raw / factors), factors, 1)


def are_swapped(*pair: tuple[Numeric, GaussianMixture, np.ndarray]) -> np.ndarray:
    """From two columns, each with its distribution when both are hidden, and its raw values."""
    gain, fits = 0, np.ones(len(pair[0][2]), dtype=bool)
    for (column, given, own), (_, _, other) in (pair, pair[::-1]):
        gains = log_density(column, given, np.stack([own, other])).diff(dim=0)[0].numpy()
        fits &= _is_inside(column, given, other) & (gains > 1)
        gain += gains
    return fits & (gain > 8)


def misspellings(column: Category, raw: np.ndarray) -> Iterator[tuple[int, int]]:
    """Pairs of levels: a rare word, and a far commoner one that is a slip of the hand away."""
    counts = np.bincount(raw[raw >= 0].astype(int), minlength=len(column.levels))
    words = {
        n: key
        for n, key in enumerate(map(level_key, column.levels))
        if len(key) > 3 and not re.search(r"\d", key)
    }
    for rare in (n for n in words if 0 < counts[n] <= 2):
        for common in (n for n in words if counts[n] >= 10 * counts[rare]):
            first, second = words[rare], words[common]
            matched = sum(
                block.size for block in SequenceMatcher(None, first, second).get_matching_blocks()
            )
            # "Group A" and "Group B" are two things.
            are_words = all(len(word) > 3 for word in {*first.split()} ^ {*second.split()})
            if are_words and matched >= max(len(first), len(second)) - 1:
                yield rare, common


def number_meant(word: str) -> float | None:
    """With digits for the letters that look like them, if that makes a number."""
    digits = word.translate(str.maketrans("oOlI", "0011"))
    is_litres = word.endswith("l")
    return float(digits) if re.fullmatch(r"-?\d+(\.\d+)?", digits) and not is_litres else None


def _z(column: Numeric, raw: np.ndarray) -> Tensor:
    """Not stopped at the fence, as the network's values are."""
    return torch.from_numpy(column.transform.forward(raw).clip(-1e9, 1e9)).float()


def _is_inside(column: Numeric, given: GaussianMixture, raw: np.ndarray) -> np.ndarray:
    z = _z(column, raw)
    below, above = given.cdfs(torch.stack([z + 1e-3, z - 1e-3])[..., None])[..., 0].numpy()
    return (below > 0.002) & (above < 0.998)


def _of_numbers(
    column: Numeric, given: GaussianMixture, alone: GaussianMixture, raw: np.ndarray
) -> Tensor:
    densities = slipped(column, given, raw)
    wild = stats.cauchy.logpdf(_z(column, raw), scale=5) + np.log(column.transform.derivative(raw))
    mistakes = [
        log_density(column, alone, raw[None])[0] + math.log(1 - SLIP_SHARE - WILD_SHARE),
        densities[1:].logsumexp(0) + math.log(SLIP_SHARE / len(SLIPS)),
        torch.from_numpy(wild).float() + math.log(WILD_SHARE),
    ]
    return torch.stack(mistakes).logsumexp(0) - densities[0]


def _of_categories(given: Categorical, alone: Categorical, codes: Tensor) -> Tensor:
    levels = len(given.logits)
    mistaken = 0.5 * alone.probs[codes.long(), 0, 0] + 0.5 / levels
    return mistaken.log() - (given.log_prob(codes[:, None])[:, 0].exp() + 1e-5).log()


def blame(evidence: Tensor) -> Tensor:
    """(B, L) log-odds that each cell is its row's one mistake.

    A wrong cell makes the others look wrong too, but they then compete with a better explanation.
    """
    odds = evidence - CLEAR
    best = F.pad(odds, (0, 1)).topk(2, 1)
    is_best = F.one_hot(best.indices[:, 0], odds.shape[1] + 1)[:, :-1].bool()
    rival = torch.where(is_best, best.values[:, 1:], best.values[:, :1])
    return odds - rival
