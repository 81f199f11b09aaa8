"""An analysis as its author states it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.panels.panel import Panel, column_of
from moarm_data.errors import InputError, listed
from moarm_data.statistics.models.means import Means
from moarm_data.statistics.models.question import Clusters, Question
from moarm_data.statistics.models.regression import Regression
from moarm_data.statistics.models.repeated import UNIT, Repeated
from moarm_data.statistics.models.syntax import parse
from moarm_data.statistics.models.weights import declared_weight, each_as_often_as, weights_in

NONE = "none"  # in place of a column's name: no clusters or no weights, whatever is found


@dataclass(frozen=True)
class Specification:
    """A `formula`; or else `means`, or only a description, perhaps `by` a group."""

    formula: str | None = None
    family: str | None = None
    cluster: Any = None
    weights: Any = None
    reference: Mapping[Any, Any] = field(default_factory=dict)
    repeated: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    means: Sequence[Any] = ()
    by: Any = None
    frequencies: Any = None  # the column that says how many cases each row stands for

    @property
    def is_description(self) -> bool:
        return self.formula is None and not self.means

    def sampling_weights(self, frame: pd.DataFrame) -> str | None:
        return _named(self.weights, frame)

    def cases(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A row for each case. It stops at a weight that the file declares and nobody explained."""
        if sampling := self.sampling_weights(frame):
            weights_in(frame, sampling)  # a slip is told before any work
        if self.frequencies is not None:
            return each_as_often_as(frame, self.frequencies)
        if self.weights is None and (name := declared_weight(frame)):
            raise InputError(
                f"The file is weighted by {name!r}, and doesn't say which kind of weight that is.\n"
                f"  If rows were sampled with unequal chances: --weights {name}\n"
                f"  If each row stands for that many cases: --frequencies {name}\n"
                f"  To count each row once: --weights {NONE}\n"
                f"In Python, pass weights={name!r}, frequencies={name!r} or weights={NONE!r}."
            )
        return frame

    def question(
        self,
        frame: pd.DataFrame,
        categories: Collection[str] = (),
        amounts: Collection[str] = (),
    ) -> Question:
        """`categories` are the columns whose numbers are labels, as those of `amounts` are not."""
        references = {str(name): level for name, level in self.reference.items()}
        names = [*map(str, self.means)] or parse(str(self.formula).strip()).names
        repeated = Repeated.named_in(names, self.repeated, frame)
        design = {
            "repeated": repeated,
            "cluster": _named(self.cluster, frame),
            "weights": self.sampling_weights(frame),
        }
        question: Question = (
            Regression(self.formula, self.family, frame, categories, references, amounts, **design)
            if self.formula is not None
            else Means([*dict.fromkeys(self.means)], self.by, frame, references, **design)
        )
        for name in question.names:
            column_of(frame, name)
        if unused := {*references, *repeated.measures} - {*question.used}:
            raise InputError(
                f"{listed(sorted(unused))} is not in the model. Add it, or say nothing of it."
            )
        return question

    def clusters(
        self, question: Question, frame: pd.DataFrame, panel: Panel | None
    ) -> Clusters | None:
        """Where nothing was said of them: the panel's units, or else the rows of a wide table."""
        if self.cluster is not None or question.group:
            return None
        names = [*map(str, panel.groups)] if panel else []
        # A model with a term for each unit compares them, and leaves no spread between them.
        if panel and not {*names} <= {*question.used}:
            codes = panel.units(frame)
            if 1 < len(np.unique(codes)) < len(codes):
                return Clusters(names, codes)
        return Clusters([UNIT], np.arange(len(frame))) if question.stacks_visits else None


def _named(said: Any, frame: pd.DataFrame) -> str | None:
    is_none = said is None or (said == NONE and NONE not in frame.columns)
    return None if is_none else str(said)
