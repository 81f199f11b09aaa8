"""From a frame to a fitted model."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from moarm_core.method.hardware import choose_device
from moarm_core.method.likelihoods import gaussian, truncate
from moarm_core.method.noise import Noise
from moarm_core.method.trainer import Trainer
from moarm_core.tabular.filling.conditional import in_z
from moarm_core.tabular.filling.filling import Filling
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.learning.held_out import calibrate, held_out_rows
from moarm_core.tabular.learning.loss import Training, table_loss
from moarm_core.tabular.learning.panel_training import PanelTraining
from moarm_core.tabular.learning.slopes import learn_slopes
from moarm_core.tabular.networks.encoding import as_tensors
from moarm_core.tabular.networks.linear import MOST_DENSE
from moarm_core.tabular.networks.network import TableNetwork
from moarm_core.tabular.networks.stack import one_of, stacked
from moarm_core.tabular.presets import plan_for
from moarm_core.tabular.settings import Settings, as_seed
from moarm_data.columns.panels.absent import learn_rhythm
from moarm_data.columns.schema import Rows
from moarm_data.errors import collect_warnings, counted, warn
from moarm_data.meaning import notices
from moarm_data.meaning.dataset import Dataset
from moarm_data.meaning.gaps.outcome import Outcome
from moarm_data.meaning.origin import Origin, reading_to_keep
from moarm_data.meaning.panels.trial import rows_alike
from moarm_data.meaning.presence import presence_of
from moarm_data.meaning.structure import Structure
from moarm_data.progress import OnProgress, Progress, silent
from moarm_data.time_limit import TimeLimit, time_limit

FEW_ROWS = 30
TRAINING_SHARE = 0.9  # of a time limit, by which training ends; calibration takes the rest


def fit_model(
    frame: pd.DataFrame, settings: Settings, progress: OnProgress = silent
) -> tuple[TableModel, Dataset, bool]:
    """The model, the frame as it sees it, and whether the clock cut its training short."""
    choose_device(settings.device, is_light=True)  # a wrong name fails before the search for rules
    with time_limit(settings.max_seconds) as limit:
        data = settings.understood(frame)
        structure = data.structure
        if limit.cut_short:
            warn(
                "There was no time to try all columns for sums, formulas and orders. Allow more"
                " time, or give the rules that you know."
            )
        notices.of_known_cells(data)
        notices.guesses(structure)
        model, cut_short = train(structure, data.rows, settings, progress)
    with collect_warnings():
        outcome = Outcome(data, _with_deciding_answers(model, data, settings))
    if structure.panel:
        learn_rhythm(structure.panel, frame)
    structure.origin = Origin(
        rows=len(data.rows),
        dtypes=[*map(str, frame.dtypes)],
        reading=reading_to_keep(structure.schema, frame),
        gaps=[[*row] for row in outcome.table(quoting=False).itertuples()],
        presence=presence_of(structure, data.rows.answers),
    )
    return model, data, cut_short


def _with_deciding_answers(
    model: TableModel, data: Dataset, settings: Settings
) -> pd.DataFrame | None:
    """The frame with fills in the rows where a fill settles whether another gap applies, if any."""
    rows = data.rows
    gaps = data.verdicts.gaps
    is_open = gaps & ~model.book.applies(rows.raw) & ~model.book.skipped(rows.raw)
    at = np.flatnonzero(np.isin(rows.units, rows.units[is_open.any(1)]))
    if not len(at):
        return None
    filling = Filling(model, data.part(at), replace(settings, not_applicable="keep"))
    values = rows.raw.copy()
    values[at] = filling.best_values()
    wanted = np.zeros_like(gaps)
    wanted[at] = filling.wanted(values[at])
    return model.schema.write(data.wide, values, wanted)


class Learner:
    """A new model for a table, and what its networks are trained on."""

    def __init__(self, structure: Structure, rows: Rows, settings: Settings) -> None:
        seed = as_seed(settings.random_state)
        schema, cells = structure.schema, training_cells(structure, rows, seed)
        values, observed = cells.values, cells.observed
        plan = plan_for(settings.preset, len(values), values.shape[1], rows_alike(rows))
        if plan.size and len(schema.numbers) > MOST_DENSE and not schema.has_context:
            plan = replace(plan, size=replace(plan.size, factored=True))
        generator = torch.Generator().manual_seed(seed)
        model = TableModel(structure, plan.size, plan.members, settings.mechanism, seed, generator)
        panel, context, some = None, None, torch.arange(len(values))
        if rows.places and schema.has_context:
            panel = PanelTraining(
                model, rows.places, values, observed, cells.asked & ~observed, generator
            )
            cells = cells._replace(observed=panel.observed)
            some = torch.randperm(len(values), generator=generator)
            context = panel.around.of(some[:4096].numpy())
        for member in model.network.members:
            if isinstance(member, TableNetwork):
                member.adapt(schema, values[some], observed[some], generator, context)
        self.model, self.cells = model.on(settings.device), cells.to(model.device)
        self.plan, self.panel, self.generator = plan, panel, generator

    def trainer(self, member: nn.Module, held: Tensor | None = None) -> Trainer:
        """With (n, rows) that are `held` out, of a stack of n."""
        learners = nn.ModuleList([member, *filter(None, [self.model.mask_model])])
        shown = None if held is None else (~held).float()
        loss = table_loss(
            member, self.model, self.cells, self.panel, self.plan, self.generator, shown
        )
        matrices = member.hidden_matrices() if isinstance(member, TableNetwork) else []
        return Trainer(learners, loss, self.plan.recipe, matrices)

    def with_probes(self, member: TableNetwork, held: Tensor) -> TableNetwork:
        """A stack of a new network, and of copies whose first guess lacks their `held` rows."""
        probes = [deepcopy(member) for _ in held[1:]]
        for probe, out in zip(probes, held[1:], strict=True):
            probe.fit_guess(self.cells.values[~out], self.cells.observed[~out], self.generator)
        stack = stacked([member, *probes])
        stack.covariance = torch.stack([network.covariance for network in (member, *probes)])
        for block in stack.blocks:
            block.generator = self.generator  # type: ignore[assignment]
        return stack

    def learn(self, units: np.ndarray, limit: TimeLimit, progress: OnProgress) -> None:
        """Train each network, and calibrate them on held-out rows."""
        model, members, held = self.model, self.plan.members, None
        if model.size and not self.panel:
            units, known = units[self.cells.kept.cpu().numpy()], int(self.cells.observed.sum())
            held = held_out_rows(units, known, self.generator)
        tried: Sequence[nn.Module] = [model.network]
        for index, member in enumerate(model.network.members):

            def report(update: Progress, index: int = index) -> None:
                progress(update._replace(done=(index + update.done) / members))

            stack = None
            if not index and held is not None and len(held) > 1:
                assert isinstance(member, TableNetwork)
                stack = self.with_probes(member, held)
            own = held if stack or held is None else held[:1]
            trainer, left = self.trainer(stack or member, own), limit.left(TRAINING_SHARE)
            trainer.run(report, left and left / (members - index))
            trainer.network.load_state_dict(trainer.final_weights())
            limit.cut_short |= trainer.cut_short
            if stack:
                networks = [one_of(stack, n) for n in range(len(stack.covariance))]
                model.network.members[0], tried = networks[0], networks[1:]
        model.eval()
        if self.panel:
            self.panel.calibrate()
        elif held is not None and held.any():
            found = calibrate(
                model.structure, tried, held[-len(tried) :], self.cells, self.generator
            )
            model.network.calibration = found.to(model.device)


@torch.enable_grad()
def train(
    structure: Structure, rows: Rows, settings: Settings, progress: OnProgress = silent
) -> tuple[TableModel, bool]:
    with time_limit(settings.max_seconds) as limit:
        learner = Learner(structure, rows, settings)
        learner.learn(rows.units, limit, progress)
    model = learner.model
    if model.mechanism == "self-masking":
        model.slopes.copy_(
            learn_slopes(model, rows.raw[learner.cells.kept.cpu().numpy()], progress)
        )
    return model, limit.cut_short


def training_cells(structure: Structure, rows: Rows, seed: int) -> Training:
    schema = structure.schema
    notices.require_something_to_learn(schema)
    outliers = schema.outliers(rows.raw)
    notices.of_outliers(schema, outliers)
    values, observed = as_tensors(schema, rows.raw)
    observed &= torch.from_numpy(~outliers)
    asked, censoring = torch.from_numpy(structure.book.applies(rows.raw)) | observed, None
    if rows.censoring is not None:  # such a cell is learned as a draw, at first from a broad normal
        numbers = np.s_[:, : len(schema.numbers)]
        censored = torch.from_numpy(rows.is_censored[numbers])
        ends = [in_z(column, *rows.censoring[:, e].T) for e, column in enumerate(schema.numbers)]
        censoring = torch.from_numpy(np.stack(ends, 2)).float()
        broad = gaussian(torch.zeros(censored.shape), torch.ones(censored.shape))
        drawn = truncate(broad, *censoring).sample(Noise.by_position(seed, len(values)))
        values[numbers] = torch.where(censored, drawn, values[numbers])
        observed[numbers] |= censored
    kept = observed.any(1) | bool(schema.panel)  # an empty row is still part of an outage
    if kept.sum() < FEW_ROWS or (len(schema.elements) == 1 and not schema.panel):
        warn(
            f"There is little to learn from in {counted(int(kept.sum()), 'row')} and "
            f"{counted(len(schema.elements), 'usable column')}: expect rough fills."
        )
    censoring = None if censoring is None else censoring[:, kept]
    return Training(values[kept], observed[kept], asked[kept], censoring, kept)
