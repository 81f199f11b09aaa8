"""An analysis as its author states it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from moarm_data.columns.panels.panel import column_of
from moarm_data.errors import InputError, listed
from moarm_data.statistics.models.means import Means
from moarm_data.statistics.models.question import Question
from moarm_data.statistics.models.regression import Regression
from moarm_data.statistics.models.repeated import Repeated
from moarm_data.statistics.models.syntax import parse


@dataclass(frozen=True)
class Specification:
    """A `formula`, or else `means`, perhaps `by` a group."""

    formula: str | None = None
    family: str | None = None
    cluster: Any = None
    weights: Any = None
    reference: Mapping[Any, Any] = field(default_factory=dict)
    repeated: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    means: Sequence[Any] = ()
    by: Any = None

    def question(self, frame: pd.DataFrame, categories: Collection[str] = ()) -> Question:
        """`categories` are the columns whose numbers are labels."""
        references = {str(name): level for name, level in self.reference.items()}
        names = [*map(str, self.means)] or parse(str(self.formula).strip()).names
        repeated = Repeated.named_in(names, self.repeated, frame)
        design = {"repeated": repeated, "cluster": self.cluster, "weights": self.weights}
        question: Question = (
            Regression(self.formula, self.family, frame, categories, references, **design)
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
