"""Bootstrap ensembles and cross-fitting: networks trained side by side, each on its own weights.

They are one network whose layers hold a stack of weights, which is several times quicker than
training them in turn.
"""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from moarm_core.method.layers import Dense, Products
from moarm_core.method.trainer import Trainer
from moarm_core.progress import OnProgress, Progress
from moarm_core.tabular.columns.schema import Rows
from moarm_core.tabular.discovery.panels.trial import FEW_UNITS
from moarm_core.tabular.model.learning import presets
from moarm_core.tabular.model.learning.fitting import rows_alike, training_cells
from moarm_core.tabular.model.learning.loss import Training, table_loss
from moarm_core.tabular.model.learning.panel_training import PanelTraining
from moarm_core.tabular.model.networks.linear import fit_normals
from moarm_core.tabular.model.networks.network import Ensemble, TableNetwork
from moarm_core.tabular.model.table_model import TableModel

MOST_STACKED = 20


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
    for start in starts:
        start.products = Products(start.count, sum(start.outputs), generator).to(model.device)
    for batch in np.array_split(np.arange(count), -(-count // MOST_STACKED)):

        def report(update: Progress, batch: np.ndarray = batch) -> None:
            done = (batch[0] + update.done * len(batch)) / count
            progress(Progress("Learning how sure the model is", done))

        weights = torch.empty(len(batch), units.max() + 1).exponential_(generator=generator)
        networks = [starts[index % len(starts)] for index in batch]
        yield from _trained(
            model, networks, weights[:, units], cells, panel, plan, generator, report
        )


def cross_fitted(
    fitted: TableModel, rows: Rows, shown: Tensor, progress: OnProgress
) -> list[TableModel]:
    """New models, each trained on its own of the (n, rows) `shown`."""
    model, schema = deepcopy(fitted), fitted.schema
    generator = torch.Generator().manual_seed(model.seed)
    cells = training_cells(fitted.structure, rows, model.seed)
    plan, model.mask_model = presets.plan_for_folds(*cells.values.shape), None
    assert plan.size
    fresh = TableNetwork(model.structure, plan.size, generator)
    fresh.adapt(schema, cells.values, cells.observed, generator)
    networks, weights = [fresh.to(model.device)] * len(shown), shown[:, cells.kept] + 1e-9
    return [
        *map(deepcopy, _trained(model, networks, weights, cells, None, plan, generator, progress))
    ]


def _trained(
    model: TableModel,
    networks: list[TableNetwork],
    weights: Tensor,
    cells: Training,
    panel: PanelTraining | None,
    plan: presets.Plan,
    generator: torch.Generator,
    progress: OnProgress,
) -> Iterator[TableModel]:
    """Yields `model` with each of the networks in it in turn."""
    assert plan.size
    stack, numbers = _stacked(networks), np.s_[:, : len(model.slopes)]
    # These are hardly shrunk, and have a mean of their own: either would flatten the slopes.
    values, observed, width = cells.values[numbers], cells.observed[numbers], len(model.slopes)
    shrinkage = 0.001 + (width / (width + observed.sum(0).clamp_min(1))) ** 2
    normals = fit_normals(
        values, observed, weights, stack.covariance.cpu(), shrinkage, 12, generator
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
    for index in range(len(networks)):
        model.network = Ensemble([_one_of(stack, index)]).eval()
        yield model


def _layers(network: nn.Module) -> list[Dense]:
    return [layer for layer in network.modules() if isinstance(layer, Dense)]


def _stacked(networks: list[TableNetwork]) -> TableNetwork:
    stack = deepcopy(networks[0])
    for layer, *own in zip(*map(_layers, [stack, *networks]), strict=True):
        layer.weight = nn.Parameter(torch.stack([one.weight.detach() for one in own]))
        layer.bias = nn.Parameter(torch.stack([one.bias.detach() for one in own]))
    return stack


def _one_of(stack: TableNetwork, index: int) -> TableNetwork:
    stacked = [part for layer in _layers(stack) for part in (layer.weight, layer.bias)]
    network = deepcopy(stack, {id(part): nn.Parameter(part.detach()[index]) for part in stacked})
    assert stack.centre is not None
    network.centre, network.covariance = stack.centre[index], stack.covariance[index]
    return network
