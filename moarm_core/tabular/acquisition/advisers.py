"""The two ways to say what to ask next, and what the targets are by now."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
import torch

from moarm_core.method.information import ESTIMATORS
from moarm_core.method.likelihoods import Categorical, Cells, GaussianMixture
from moarm_core.tabular.acquisition.goal import Goal
from moarm_core.tabular.acquisition.information import as_rows, scores
from moarm_core.tabular.acquisition.network import AnswerNetwork, Outputs
from moarm_core.tabular.acquisition.objective import DISCOUNT
from moarm_core.tabular.acquisition.training import Trained, train
from moarm_core.tabular.filling.conditional import Conditional
from moarm_core.tabular.filling.table_model import TableModel
from moarm_data.columns.schema import Rows
from moarm_data.errors import InputError, require_choice
from moarm_data.meaning.dataset import Dataset
from moarm_data.progress import OnProgress, silent

KEPT = 8  # networks for each model, so that the next case needs no training
_trained: WeakKeyDictionary[TableModel, dict[object, Trained]] = WeakKeyDictionary()


class Scores(NamedTuple):
    """(rows, elements), with NaN for the targets, for what is known and for what doesn't apply."""

    nats: np.ndarray
    gains: np.ndarray  # what the choice goes by


@dataclass(frozen=True)
class Greedy:
    """The model as it is, and the column with the most mutual information."""

    goal: Goal
    estimator: str

    def cells(self, raw: np.ndarray, rounded: bool = True) -> list[Conditional]:
        model = self.goal.model
        whole = model.conditional(as_rows(model, raw), missing=False, rounded=rounded)
        return [whole.of(target) for target in self.goal.targets]

    def scores(self, raw: np.ndarray) -> Scores:
        goal = self.goal
        each = [scores(goal.model, raw, target, self.estimator) for target in goal.targets]
        nats = np.sum(each * (goal.standing(raw).applies != 0).T[..., None], axis=0)
        return Scores(nats, nats)


@dataclass(frozen=True)
class Policy:
    """A network made for the targets, and the best fixed order of questions to start from."""

    goal: Goal
    trained: Trained

    @property
    def network(self) -> AnswerNetwork:
        return self.trained.network

    def cells(self, raw: np.ndarray, rounded: bool = True) -> list[Conditional]:
        supports = self.goal.book.supports(Rows(raw), rounded).of_all()
        none = GaussianMixture(*torch.empty(3, 1, len(raw), 0))
        each = zip(self.goal.targets, self.goal.columns, self._outputs(raw).targets, strict=True)
        return [
            Conditional.truncating(
                [column],
                [supports[target]],
                Cells(none, [own]) if isinstance(own, Categorical) else Cells(own, []),
                np.ones((len(raw), 1), dtype=bool),
            )
            for target, column, own in each
        ]

    def scores(self, raw: np.ndarray) -> Scores:
        """A useless question still leaves the best one for later, which is taken off each value."""
        goal, outputs = self.goal, self._outputs(raw)
        nats, values = (part.double().exp().numpy() for part in outputs[1:])
        form, known = self.trained.form, ~np.isnan(raw)
        is_open = goal.standing(raw).open
        values = values * ~form.needless(known)
        best = (values * is_open).max(1, keepdims=True)
        gains = ((values - DISCOUNT * best) / (1 - DISCOUNT)).clip(0) * is_open
        gains = form.favouring_its_next(gains, known, is_open)
        is_out = ~np.isnan(raw) | (goal.model.book.skipped(raw) & ~is_open)
        is_out[:, goal.targets] = True
        return Scores(*(np.where(is_out, np.nan, part) for part in (nats * is_open, gains)))

    def _outputs(self, raw: np.ndarray) -> Outputs:
        known = self.goal.model.schema.encode(raw)[1]
        return self.network.read(np.where(known & ~self.trained.form.needless(known), raw, np.nan))


Adviser: TypeAlias = Greedy | Policy


def adviser_for(
    goal: Goal,
    estimator: str | None = None,
    data: Dataset | None = None,
    progress: OnProgress = silent,
) -> Adviser:
    estimator = ("direct" if data is None else "policy") if estimator is None else estimator
    require_choice("estimator", estimator, [*ESTIMATORS, "policy"])
    if estimator == "policy":
        return policy_for(goal, data, progress)
    if data is not None:
        raise InputError(
            f"The estimator {estimator!r} learns nothing from data. Leave out one of the two."
        )
    return Greedy(goal, estimator)


def policy_for(goal: Goal, data: Dataset | None, progress: OnProgress = silent) -> Policy:
    if not goal.askable:
        raise InputError("No column is left to ask. Name the columns that may be asked.")
    if wrapping := [column.name for column in goal.columns if column.period]:
        raise InputError(
            f"{wrapping[0]!r} wraps round, which a network for one target doesn't allow for."
            " Choose another target, or fit with the kind 'number' for it."
        )
    raw = None if data is None else data.rows.raw
    content = raw is not None and hashlib.sha256(raw.tobytes()).digest()
    key, kept = (
        (goal.targets, goal.askable, goal.model.seed, content),
        _trained.setdefault(goal.model, {}),
    )
    if (trained := kept.get(key)) is None:
        trained = kept[key] = train(goal, raw, progress)
        for old in [*kept][:-KEPT]:
            kept.pop(old, None)
    return Policy(goal, trained)
