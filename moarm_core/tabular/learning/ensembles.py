"""Bootstrap ensembles and cross-fitting: networks trained side by side, each on its own weights."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from moarm_core.method.hardware import PASS_ROWS
from moarm_core.method.trainer import Trainer
from moarm_core.tabular import presets
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.learning.fitting import training_cells
from moarm_core.tabular.learning.loss import Training, table_loss
from moarm_core.tabular.learning.panel_training import PanelTraining
from moarm_core.tabular.networks.calibration import Calibration, Trust
from moarm_core.tabular.networks.factors import MOST_FACTORS, Factors, fit_factors
from moarm_core.tabular.networks.linear import fit_normals
from moarm_core.tabular.networks.network import Ensemble, TableNetwork
from moarm_core.tabular.networks.stack import one_of
from moarm_core.tabular.networks.stack import stacked as _stacked
from moarm_data.columns.schema import Rows
from moarm_data.meaning.panels.trial import FEW_UNITS, rows_alike
from moarm_data.progress import OnProgress, Progress

MOST_STACKED, ROWS_A_COLUMN = 20, 30


def bootstrapped(
    fitted: TableModel,
    rows: Rows,
    count: int,
    seed: int,
    progress: OnProgress,
    clusters: np.ndarray | None = None,
) -> Iterator[TableModel]:
    """Models that differ as much as the data leaves the model open: Rubin's Bayesian bootstrap.

    Each is the fitted one, trained on. It is good until the next is asked for. Rows that share a
    number in `clusters` share their weight.
    """
    model, schema, generator = deepcopy(fitted), fitted.schema, torch.Generator().manual_seed(seed)
    cells, panel, units = training_cells(fitted.structure, rows, seed), None, rows.units
    plan = presets.plan_for_bootstrap(len(cells.values), len(schema.elements), rows_alike(rows))
    if rows.places and schema.has_context:
        gaps = cells.asked & ~cells.observed
        panel = PanelTraining(model, rows.places, cells.values, cells.observed, gaps, generator)
        panel.refresh(model.network, 1.0)
    if clusters is not None:
        units = clusters[cells.kept.numpy()]
    elif not rows.places or len(np.unique(units)) <= FEW_UNITS:  # many units are each weighed whole
        units = np.arange(len(cells.values))
    starts = [member for member in model.network.members if isinstance(member, TableNetwork)]
    for batch in np.array_split(np.arange(count), -(-count // MOST_STACKED)):

        def report(update: Progress, batch: np.ndarray = batch) -> None:
            done = (batch[0] + update.done * len(batch)) / count
            progress(Progress("Learning how sure the model is", done))

        weights = torch.empty(len(batch), units.max() + 1).exponential_(generator=generator)
        networks = [starts[index % len(starts)] for index in batch]
        weights = weights[:, units]
        trained = _trained(model, networks, weights, cells, panel, plan, generator, report)
        members = [Ensemble([network]).eval() for network in trained]
        if fitted.network.calibration:
            # A linear model flattens interactions, so it joins only where rows are too few.
            if len(cells.values) < ROWS_A_COLUMN * len(schema.elements):
                linear = _unshrunk(fitted, cells, weights, generator)
                for member, calibration in zip(members, linear, strict=True):
                    member.calibration = calibration
            _spread_like(fitted, members, cells)
        for member in members:
            model.network = member
            yield model


def cross_fitted(
    fitted: TableModel, rows: Rows, shown: Tensor, progress: OnProgress
) -> list[TableModel]:
    """New models, each trained on its own of the (n, rows) `shown`."""
    model, schema = deepcopy(fitted), fitted.schema
    generator = torch.Generator().manual_seed(model.seed)
    cells = training_cells(fitted.structure, rows, model.seed)
    plan, model.mask_model = presets.plan_for_folds(*cells.values.shape), None
    assert plan.size
    if fitted.size:
        own = {name: getattr(fitted.size, name) for name in ("widening", "factored")}
        plan = replace(plan, size=replace(plan.size, **own))
    assert plan.size
    fresh = TableNetwork(model.structure, plan.size, generator)
    fresh.adapt(schema, cells.values, cells.observed, generator)
    networks, weights = [fresh.to(model.device)] * len(shown), shown[:, cells.kept] + 1e-9
    folds = []
    for network, own in zip(
        _trained(model, networks, weights, cells, None, plan, generator, progress),
        weights,
        strict=True,
    ):
        model.network = Ensemble([network], _refitted(fitted, cells, own, generator)).eval()
        folds.append(deepcopy(model))
    return folds


def _refitted(
    fitted: TableModel, cells: Training, weights: Tensor, generator: torch.Generator
) -> Calibration | None:
    """The model's calibration, with a linear model of the rows under these weights."""
    calibration = deepcopy(fitted.network.calibration)
    if calibration and calibration.has_linear:
        inputs = calibration.cpu().inputs(cells.values, cells.observed)
        calibration.adopt(fit_factors(*inputs, generator, weights))
    return calibration and calibration.to(fitted.device)


def _unshrunk(
    fitted: TableModel, cells: Training, weights: Tensor, generator: torch.Generator
) -> list[Calibration | None]:
    """As `_refitted` for each of the (n, rows) weights, but without the ridge of a single fill.

    That ridge would take a quarter off a treatment's effect in the fills of a small trial.
    """
    calibration = deepcopy(fitted.network.calibration)
    assert calibration
    values, observed = calibration.cpu().inputs(cells.values, cells.observed)
    if not calibration.has_linear or not 0 < values.shape[1] <= MOST_FACTORS:
        return [_refitted(fitted, cells, own, generator) for own in weights]
    # A network that has learned its rows by heart is the narrower, and must gain no weight by it.
    Trust(*calibration.trust).sharper.zero_()
    start, shrinkage = torch.eye(values.shape[1]), _shrinkage(observed, power=3)
    normals = fit_normals(values, observed, weights, start, shrinkage, 20, generator)
    found: list[Calibration | None] = []
    for centre, covariance in zip(*normals, strict=True):
        # The same normal as factors: all but its least variance goes into the loadings.
        variances, axes = torch.linalg.eigh(covariance)
        noise = variances[0] / 2
        calibration.adopt(
            Factors(centre, axes * (variances - noise).sqrt(), noise.expand_as(centre))
        )
        found.append(deepcopy(calibration).to(fitted.device))
    return found


def _shrinkage(observed: Tensor, power: int = 2) -> Tensor:
    """Of each column's correlations. It is next to nothing, unless the columns near the rows."""
    width = observed.shape[1]
    return 0.001 + (width / (width + observed.sum(0).clamp_min(1))) ** power


@torch.no_grad()
def _spread_like(fitted: TableModel, members: list[Ensemble], cells: Training) -> None:
    """Widen members that have learned their rows by heart, until their draws spread as far as the
    fitted model's, which was tried on held-out rows."""
    gaps = (cells.asked & ~cells.observed)[:, : len(fitted.slopes)]
    rows = gaps.any(1).nonzero()[:PASS_ROWS, 0]
    if not len(rows):
        return
    inputs = [part[rows].to(fitted.device) for part in (cells.values, cells.observed)]
    goal, *drawn = (network(*inputs).numbers for network in (fitted.network, *members))
    variances = torch.stack([own.std.square() + (own.mean - goal.mean).square() for own in drawn])
    share = (variances.mean(0) / goal.std.square()).cpu()[gaps[rows]].median()
    for member in members:
        member.widen(float(share.rsqrt().clamp(1, 3)))


def _trained(
    model: TableModel,
    networks: list[TableNetwork],
    weights: Tensor,
    cells: Training,
    panel: PanelTraining | None,
    plan: presets.Plan,
    generator: torch.Generator,
    progress: OnProgress,
) -> list[TableNetwork]:
    assert plan.size
    stack, numbers = _stacked(networks), np.s_[:, : len(model.slopes)]
    # These are hardly shrunk, and have a mean of their own: either would flatten the slopes.
    values, observed = cells.values[numbers], cells.observed[numbers]
    normals = fit_normals(
        values, observed, weights, networks[0].covariance.cpu(), _shrinkage(observed), 12, generator
    )
    stack.centre, stack.covariance = (part.to(model.device) for part in normals)
    for block in stack.blocks:
        block.generator, block.dropout = generator, plan.size.dropout  # type: ignore[assignment]
    if not panel:  # whose own widening was calibrated
        stack.size = replace(stack.size, widening=plan.size.widening)
    cells = cells._replace(censoring=None).to(model.device)  # those cells keep their first draws
    with torch.enable_grad():
        loss = table_loss(stack, model, cells, panel, plan, generator, weights)
        Trainer(stack, loss, plan.recipe, stack.hidden_matrices()).run(progress)
    return [one_of(stack, index) for index in range(len(networks))]
