"""From a frame to a fitted model."""

import time

import numpy as np
import pandas as pd
import torch
from torch import nn

from moarm_core.errors import InputError, counted, listed, warn
from moarm_core.method.hardware import choose_device
from moarm_core.method.likelihoods import cut, gaussian
from moarm_core.method.noise import Noise
from moarm_core.method.trainer import Trainer
from moarm_core.progress import OnProgress, Progress, silent
from moarm_core.tabular.columns.column import Passed
from moarm_core.tabular.columns.kinds import EMPTY
from moarm_core.tabular.columns.panels.finding import FEW_UNITS
from moarm_core.tabular.columns.schema import Schema
from moarm_core.tabular.model import narrowing, notices
from moarm_core.tabular.model.learning.loss import Training, table_loss
from moarm_core.tabular.model.learning.panel_training import PanelTraining
from moarm_core.tabular.model.learning.presets import plan_for
from moarm_core.tabular.model.learning.slopes import learn_slopes
from moarm_core.tabular.model.networks.network import TableNetwork
from moarm_core.tabular.model.settings import Settings, as_seed
from moarm_core.tabular.model.table_model import TableModel

FEW_ROWS = 30


def fit_model(
    frame: pd.DataFrame, settings: Settings, progress: OnProgress = silent
) -> tuple[TableModel, bool]:
    """The model, and whether the clock cut its training short."""
    choose_device(settings.device)  # fails before the work, and not after the search for rules
    schema = settings.understand(frame)
    if schema.rules:
        exact = schema.exact(frame)
        notices.broken_rules(schema, exact, frame)
        notices.filled_anyway(schema, np.isnan(exact) & schema.book.skipped(exact), settings)
    notices.guesses(schema)
    return train(schema, frame, settings, progress)


class Learner:
    """A new model for a table, and what its networks are trained on."""

    def __init__(self, schema: Schema, frame: pd.DataFrame, settings: Settings) -> None:
        seed, device = as_seed(settings.random_state), choose_device(settings.device)
        cells = training_cells(frame, schema, seed)
        values, observed = cells.values, cells.observed
        plan = plan_for(settings.preset, len(values), values.shape[1], rows_alike(schema, frame))
        generator = torch.Generator().manual_seed(seed)
        model = TableModel(schema, plan.size, plan.members, settings.mechanism, seed, generator)
        model.rows = len(frame)
        for index in observed[:, : len(schema.numbers)].any(0).nonzero()[:, 0].tolist():
            model.extremes[:, index] = torch.stack(values[observed[:, index], index].aminmax())
        panel, context, some = None, None, torch.arange(len(values))
        if schema.panel:
            places, gaps = schema.panel.locate(frame), cells.asked & ~observed
            panel = PanelTraining(model, places, values, observed, gaps, generator)
            cells = cells._replace(observed=panel.observed)
            some = torch.randperm(len(values), generator=generator)
            context = panel.around.of(some[:4096].numpy())
        for member in model.network.members:
            if isinstance(member, TableNetwork):
                member.adapt(schema, values[some], observed[some], generator, context)
        self.model, self.cells, self.observed = model.to(device), cells.to(device), observed
        self.plan, self.panel, self.generator = plan, panel, generator

    def trainer(self, member: nn.Module) -> Trainer:
        learners = nn.ModuleList([member, *filter(None, [self.model.mask_model])])
        loss = table_loss(member, self.model, self.cells, self.panel, self.plan, self.generator)
        matrices = member.hidden_matrices() if isinstance(member, TableNetwork) else []
        return Trainer(learners, loss, self.plan.recipe, matrices)


@torch.enable_grad()
def train(
    schema: Schema, frame: pd.DataFrame, settings: Settings, progress: OnProgress = silent
) -> tuple[TableModel, bool]:
    deadline = settings.max_seconds and time.monotonic() + settings.max_seconds
    learner, cut_short = Learner(schema, frame, settings), False
    model, members = learner.model, learner.plan.members
    for index, member in enumerate(model.network.members):

        def report(update: Progress, index: int = index) -> None:
            progress(update._replace(done=(index + update.done) / members))

        trainer = learner.trainer(member)
        trainer.run(report, deadline and (deadline - time.monotonic()) / (members - index))
        trainer.network.load_state_dict(trainer.final_weights())
        cut_short |= trainer.cut_short
    model.eval()
    if learner.panel:
        learner.panel.calibrate()
    if model.mechanism == "self-masking":
        cells = learner.cells.values, learner.observed.to(model.device)
        model.slopes.copy_(learn_slopes(model, *cells, progress))
    return model, cut_short


def rows_alike(schema: Schema, frame: pd.DataFrame) -> float:
    """How many rows tell about as much as one unrelated row would: a small unit's, or three."""
    if (units := schema.units(frame)) is None:
        return 1
    count = len(np.unique(units))
    return min(len(units) / count, 12 if count > FEW_UNITS else 3)


def training_cells(frame: pd.DataFrame, schema: Schema, seed: int) -> Training:
    passed = [column for column in schema.columns if isinstance(column, Passed)]
    if not schema.elements:
        reasons = "; ".join(f"{column.name!r}: {column.reason}" for column in passed[:5])
        raise InputError(
            f"No column can be modelled ({reasons}). Add data, or set a column's kind."
        )
    if empty := [column.name for column in passed if column.reason == EMPTY]:
        warn(f"There is no value to learn from in {listed(empty)}: left as it is.")
    encoded = schema.encode(frame)
    observed = encoded.known
    for index, column in enumerate(schema.numbers):
        far_out = column.is_far_out(frame.iloc[:, encoded.positions[index]])
        if far_out.any():
            warn(
                f"Column {column.name!r} has {counted(int(far_out.sum()), 'value')} far from all"
                " others: kept, but not learned from."
            )
            observed[:, index] &= torch.from_numpy(~far_out)
    values, limits = encoded.values, narrowing.limits_in_z(schema, encoded)
    asked = narrowing.askable(schema, values, observed)[0] | observed
    if limits is not None:  # such a cell is learned from as a draw, at first from a broad normal
        numbers, limited = np.s_[:, : limits.shape[2]], limits.isfinite().any(0)
        broad = gaussian(torch.zeros(limited.shape), torch.ones(limited.shape))
        drawn = cut(broad, *limits).sample(Noise.by_position(seed, len(values)))
        values[numbers] = torch.where(limited, drawn, values[numbers])
        observed[numbers] |= limited
    rows = observed.any(1) | (schema.panel is not None)  # an empty row is still part of an outage
    if rows.sum() < FEW_ROWS or (len(schema.elements) == 1 and not schema.panel):
        warn(
            f"There is little to learn from in {counted(int(rows.sum()), 'row')} and "
            f"{counted(len(schema.elements), 'usable column')}: expect rough fills."
        )
    return Training(
        values[rows],
        observed[rows],
        asked[rows],
        None if limits is None else limits[:, rows],
        rows,
    )
