"""Fitting an imputer for one analysis, and completing the table with it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from sklearn import clone

from moarm_core import __version__
from moarm_core.tabular.completing import complete
from moarm_core.tabular.fitted import door_of, stated
from moarm_core.tabular.imputer import Imputer
from moarm_core.tabular.settings import UNSET
from moarm_data.columns.doubtful_codes import require_settled
from moarm_data.columns.panels.panel import AUTO
from moarm_data.progress import OnProgress, silent
from moarm_data.statistics.models.question import Question
from moarm_data.statistics.models.regression import HAZARD
from moarm_data.statistics.study import Imputation, Study, cluster_of


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedStudy(Study):
    """A study together with the imputer that completes its tables."""

    imputer: Imputer

    @classmethod
    def of(
        cls,
        imputer: Imputer,
        frame: pd.DataFrame,
        auxiliaries: Sequence[str] = (),
        cluster: str | None = None,
    ) -> "FittedStudy":
        """With a fitted imputer, just as it is."""
        model = imputer.model_
        settings = imputer._settings
        imputation = Imputation(
            model.structure,
            settings.choices,
            settings.kinds,
            model.mechanism,
            model.seed,
            __version__,
        )
        return cls(imputation, frame, auxiliaries, cluster, imputer=imputer)

    @classmethod
    def for_question(
        cls,
        question: Question | None,
        imputer: Imputer,
        frame: pd.DataFrame,
        progress: OnProgress = silent,
        keep_group: bool = False,
    ) -> "FittedStudy":
        """With `imputer` if it is fitted and has all that the question needs, or else with a copy.

        The copy fills a row from the rest of its cluster, unless it has a group or must keep none.
        """
        frame = stated(imputer, frame)
        changes: dict[str, Any] = {}
        auxiliaries = {}
        if question:
            require_settled(frame, question.repeated.sources(question.averaged), imputer.kinds)
            auxiliaries = {
                name: values.to_numpy()
                for name, values in question.auxiliaries(frame).items()
                if name not in frame
            }
        if auxiliaries:
            frame = frame.assign(**auxiliaries)
            kinds = {name: "number" if name == HAZARD else "category" for name in auxiliaries}
            changes["kinds"] = {**(imputer.kinds or {}), **kinds}

        cluster = cluster_of(question, frame)
        is_fitted = hasattr(imputer, "model_")
        may_take_group = imputer.group in (None, AUTO, UNSET) and imputer.preset != "paper"
        has_that_group = is_fitted and imputer.group_ == cluster
        if cluster and may_take_group and not keep_group and not has_that_group:
            changes["group"] = cluster

        if changes or not is_fitted:
            given = imputer
            imputer = clone(given).set_params(**changes).fit(frame, progress=progress)
            if is_fitted and given.mechanism == "self-masking":  # its slopes may be assumed ones
                imputer.set_slopes(given.slopes_.filter(imputer.slopes_.index))
        return cls.of(imputer, frame, [*auxiliaries], cluster)

    def completed(
        self, count: int, progress: OnProgress = silent, emptied: int = 0
    ) -> "FittedStudy":
        imputer = self.imputer
        model = imputer.model_
        frame = imputer._frame(self.frame)
        cluster = self.cluster
        if cluster and model.structure.pivot and cluster not in door_of(imputer, frame).wide:
            cluster = None  # it names the columns of the wide table
        tables = complete(model, frame, imputer._settings, count, model.seed, progress, cluster)
        return replace(self, cluster=cluster, emptied=emptied, tables=tables)
