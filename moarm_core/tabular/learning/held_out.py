"""Fitting the calibration on rows that a network has not seen."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from scipy.optimize import minimize
from torch import Tensor, nn

from moarm_core.method.likelihoods import Cells
from moarm_core.tabular.learning.coverage import rounding_widths, widening
from moarm_core.tabular.learning.loss import Training
from moarm_core.tabular.networks.calibration import NEVER, Calibration, Trust, blend_numbers
from moarm_core.tabular.networks.factors import Factors, fit_factors
from moarm_data.columns.column import SPIKE_SCALE
from moarm_data.columns.schema import Schema
from moarm_data.meaning.structure import Structure

FOLDS, LARGE = 5, 4000
ENOUGH_ROWS, ENOUGH_CELLS = 40, 150  # to hold out
LEAST_GAIN = 0.04  # nats a cell
# The prior of each figure of `Trust`: its centre, and its spread for a table and for one column.
CENTRE, OF_TABLE, OF_COLUMN = (0.0, 1.0, 0.0, 0.0), (2, 1, 0.5, 0.5), (1, 0.2, 0.15, 0.15)
CELLS = 40_000  # that the held-out rows are repeated up to, each time with other cells hidden


def held_out_rows(units: np.ndarray, cells: int, generator: torch.Generator) -> Tensor:
    """(networks, rows): what each is not shown. The first is the one that is kept.

    A large table can spare a few rows. A small one can't, so further networks are trained beside
    its own, each without a fifth of the rows: more of them, the fewer the known `cells` are.
    """
    count = len(units)
    if len(np.unique(units)) < 4 * FOLDS:
        units = np.arange(count)
    place = torch.randperm(units.max() + 1, generator=generator)[units] / (units.max() + 1)
    if count > LARGE:
        return place[None] < 6 * ENOUGH_ROWS / count
    for_rows = min(2, math.ceil(ENOUGH_ROWS * FOLDS / max(count, 1)))
    for_cells = min(FOLDS - 1, math.ceil(ENOUGH_CELLS * FOLDS / max(cells, 1)))
    probes = max(for_rows, for_cells) * (count >= 2 * FOLDS)
    return (place * FOLDS).long() == torch.arange(-1, probes)[:, None]


class Trial(NamedTuple):
    """Held-out cells, and what the two models made of them."""

    own: Cells
    linear: Tensor
    truth: Tensor
    weights: Tensor  # each cell's add up to 1, over the times that it was hidden


@torch.no_grad()
def trial(
    calibration: Calibration,
    networks: Sequence[nn.Module],
    held: Tensor,
    cells: Training,
    answers: Tensor,
    generator: torch.Generator,
) -> tuple[Trial, list[Factors]]:
    """Each of the `networks`, and a linear model like it, on its own of the `held` rows.

    The elements that are `answers` stay in sight: hiding a tick would say that it is not there.
    """
    device, (values, observed, _, censoring, _) = cells.values.device, cells.to(torch.device("cpu"))
    inputs, given = calibration.inputs(values, observed)
    is_exact = observed.clone()
    if censoring is not None:
        is_exact[:, : censoring.shape[2]] &= ~censoring.isfinite().any(0)
    repeats = int(np.clip(min(CELLS / values.shape[1], 2000) / max(int(held.sum()), 1), 1, 12))
    parts, fitted = [], []
    for network, out in zip(networks, held, strict=True):
        rows = out.nonzero()[:400, 0].repeat(repeats)
        # From nearly all of a row's cells, as a fill is given, to a little over half of them.
        rates = 0.05 + 0.4 * torch.rand(len(rows), 1, generator=generator)
        hidden = (torch.rand(values[rows].shape, generator=generator) < rates) & ~answers
        shown, asked = observed[rows] & ~hidden, is_exact[rows] & hidden
        times = asked.unflatten(0, (repeats, -1)).sum(0).clamp_min(1).repeat(repeats, 1)
        fitted.append(fit_factors(inputs[~out], given[~out], generator))
        own = network(values[rows].to(device), shown.to(device))
        linear = calibration.linear(fitted[-1], values[rows], shown)
        parts.append((own, linear, values[rows], asked / times))
    owns, linears, truths, weights = zip(*parts, strict=True)
    rest = torch.cat(linears, 1), torch.cat(truths), torch.cat(weights)
    return Trial(Cells.concatenate(owns), *rest), fitted


def calibrate(
    structure: Structure,
    networks: Sequence[nn.Module],
    held: Tensor,
    cells: Training,
    generator: torch.Generator,
) -> Calibration:
    schema, answers = structure.schema, torch.from_numpy(structure.answers)
    calibration, (values, observed) = Calibration(schema, 0), (part.cpu() for part in cells[:2])
    for index, column in enumerate(schema.categories):
        codes = values[:, calibration.count + index][observed[:, calibration.count + index]]
        counts = codes.long().bincount(minlength=len(column.levels)) + 0.5
        calibration.usual[: len(counts), index] = (counts / counts.sum()).log()
    tried, fitted = trial(calibration, networks, held, cells, answers, generator)
    is_large = len(values) > LARGE
    calibration.trust = fit_trust(calibration, schema, tried, is_large)
    inputs = calibration.inputs(values, observed)
    calibration.adopt(fitted[0] if is_large else fit_factors(*inputs, generator))
    return calibration


@torch.enable_grad()
def fit_trust(calibration: Calibration, schema: Schema, tried: Trial, is_large: bool) -> Tensor:
    """The likeliest, where each column is drawn toward what suits all columns of its sort.

    A large table's network is seldom far off, and is left as it is unless the gain is clear: a few
    hundred rows would add their own noise, and the linear model would slow every fill.
    """
    count, width = calibration.count, len(schema.elements)
    rows, columns = tried.weights[:, :count].nonzero().T
    own = tried.own.numbers.map(lambda part: part[:, None, rows, columns])
    mean, std = tried.linear[:, None, rows, columns]
    truth, weights = tried.truth[None, rows, columns], tried.weights[rows, columns]
    blur = rounding_widths(schema, tried.truth[:, :count])[rows, columns] / 12**0.5
    # Errors count in the smaller of the two models' usual ones.
    errors = (torch.cat([own.mean, mean]) - truth).square() * weights
    totals = torch.zeros(2, count).index_add(1, columns, errors).amin(0)
    usual = (totals / tried.weights[:, :count].sum(0).clamp_min(1) + 1e-8).sqrt()[columns]
    is_linear = torch.from_numpy(calibration.is_linear)
    sorts = (torch.arange(width) >= count).long()
    spreads = torch.tensor([OF_TABLE] * 2 + [OF_COLUMN] * width).T
    start = torch.tensor(CENTRE)[:, None]

    def trust_of(free: Tensor) -> Tensor:
        common, each = (free.view(-1, 2 + width) * spreads).split([2, width], 1)
        trust = start + common[:, sorts] + each
        return torch.cat([trust[:1].where(is_linear, NEVER), trust[1:]])

    def cost(trust: Tensor) -> Tensor:
        numbers = blend_numbers(own, mean, std, Trust(*trust.index_select(1, columns)))
        is_free = numbers.scales > 2 * SPIKE_SCALE
        blurred = replace(numbers, scales=numbers.scales.hypot(blur * is_free))
        # A wild cell costs no more than the floor, or it would widen all the others.
        fits = torch.logaddexp(blurred.log_prob(truth), -7 - usual.log())
        missed = F.huber_loss(numbers.mean / usual, truth / usual, reduction="none", delta=2.0)
        total, first = ((missed - fits) * weights).sum(), count
        for group in calibration.categories(tried.own, tried.linear, trust):
            at, first = slice(first, first + group.width), first + group.width
            total = total - (group.log_prob(tried.truth[:, at]) * tried.weights[:, at]).sum()
        return total

    def with_prior(at: np.ndarray) -> tuple[float, np.ndarray]:
        free = torch.from_numpy(at).float().requires_grad_()
        total = cost(trust_of(free)) + free.square().sum() / 2
        return total.item(), torch.autograd.grad(total, free)[0].double().numpy()

    options = {"maxfun": 25, "ftol": 1e-5}
    best = minimize(
        with_prior, np.zeros(spreads.numel()), jac=True, method="L-BFGS-B", options=options
    )
    as_it_is = torch.zeros_like(calibration.trust).index_fill(0, torch.tensor(0), NEVER)
    if is_large and cost(as_it_is) - best.fun < LEAST_GAIN * tried.weights.sum():
        return as_it_is
    trust = trust_of(torch.from_numpy(best.x).float())
    numbers = blend_numbers(own, mean, std, Trust(*trust[:, columns]))
    trust[2:, :count] += math.log(widening(numbers, truth, 3**0.5 * blur, weights))
    return trust
