"""From a table with gaps, or from completed tables, to pooled estimates."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from sklearn import clone

from moarm_core import __version__
from moarm_core.tabular.completing import complete
from moarm_core.tabular.imputer import Imputer
from moarm_core.tabular.settings import UNSET
from moarm_data.columns.containers import as_frame, has_names
from moarm_data.columns.far_codes import without_far_codes
from moarm_data.columns.panels.panel import AUTO
from moarm_data.errors import InputError, warn
from moarm_data.progress import OnProgress, silent
from moarm_data.statistics.estimates import Analysis, estimate
from moarm_data.statistics.models.question import Question
from moarm_data.statistics.models.regression import HAZARD
from moarm_data.statistics.models.specification import Specification
from moarm_data.statistics.study import (
    Imputation,
    Study,
    categories_of,
    cluster_of,
    require_settled,
)
from moarm_data.storage import require_draws


class Result(Analysis):
    """In a notebook it shows as a journal would print it, after what must be read first."""

    def _repr_html_(self) -> str:
        from moarm_data.statistics.documents import blocks, results, writing

        first, last = ([*map(blocks.Paragraph, texts)] for texts in (self.unfilled, self.notes))
        page = writing.page([*first, results.results(self), *last])
        return f'<div class="tex2jax_ignore mathjax_ignore">{page}</div>'


def stated(imputer: Imputer, frame: pd.DataFrame) -> pd.DataFrame:
    """With the values that its blanks are said to mean."""
    return imputer._settings.choices.spelled_out(frame)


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
    def completed(
        cls,
        asked: Specification | None,
        imputer: Imputer,
        frame: pd.DataFrame,
        count: int,
        progress: OnProgress = silent,
        *,
        keep_group: bool = False,
        by: str | None = None,
        warn_at_once: Callable[[str], None] = warn,
    ) -> "FittedStudy":
        """`count` tables that suit the model that is `asked` for, or a description `by` groups.

        If those groups are filled in, that is told while there is still time to stop.
        """
        frame = stated(imputer, frame)
        question = asked.question(frame) if asked else None
        study = cls._fitted(question, imputer, frame, progress, keep_group)
        compared = study.question(asked) if asked else by
        for message in study.treatment_warning(compared) if compared else ():
            warn_at_once(message)
        filling = study.imputer._filling(study.frame, watch=False)
        cluster = study.cluster
        if filling.model.structure.pivot and cluster not in filling.data.wide:
            cluster = None  # it names the columns of the wide table
        tables = complete(filling, count, filling.model.seed, progress, cluster)
        return replace(study, cluster=cluster, tables=tables)

    def estimate(self, asked: Specification) -> Analysis:
        return estimate(self.question(asked), self.tables, self)

    @classmethod
    def _fitted(
        cls,
        question: Question | None,
        imputer: Imputer,
        frame: pd.DataFrame,
        progress: OnProgress,
        keep_group: bool,
    ) -> "FittedStudy":
        """With `imputer` if it is fitted and has all that the question needs, or else with a copy.

        The copy fills a row from the rest of its cluster, unless it has a group or must keep none.
        """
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


def analyse(
    data: Any,
    formula: str,
    family: str | None = None,
    cluster: Any = None,
    weights: Any = None,
    m: int = 20,
    imputer: Imputer | None = None,
    *,
    reference: Mapping[Any, Any] | None = None,
    repeated: Mapping[str, Sequence[Any]] | None = None,
    progress: OnProgress = silent,
) -> Analysis:
    """Fit one model to every completed table, and pool the results.

    Args:
        data: completed tables; or one frame with gaps, which is completed `m` times for this model.
        formula: such as "y ~ a * b", "Surv(time, status == 2) ~ a" or "y ~ visit + (1 | id)".
        family: "linear", "logistic" or "poisson". By default, logistic if y has two values.
        cluster, weights: a column's name each. Either gives sandwich errors.
        imputer: what completes the frame, fitted or not. It is left as it is.
        reference: by column, the level that the others are compared with.
        repeated: by a new name, the columns that hold one measure at several visits.
    """
    if not isinstance(formula, str):
        raise InputError(f"A formula is a text such as 'y ~ a + b', and not {formula!r}.")
    if not isinstance(imputer, Imputer | None):
        raise InputError(f"imputer must be an Imputer or None, and not {type(imputer).__name__}.")
    if not all(isinstance(own, Mapping | None) for own in (reference, repeated)):
        raise InputError("reference and repeated are dicts, such as reference={'arm': 'placebo'}.")
    asked = Specification(formula, family, cluster, weights, reference or {}, repeated or {})
    if has_names(data):
        imputer = imputer or Imputer()
        frame = without_far_codes(as_frame(data), as_given=imputer.kinds)
        require_draws("m, the number of tables,", m, frame.size, least=2)
        found = FittedStudy.completed(asked, imputer, frame, m, progress).estimate(asked)
    else:
        tables = [*data] if isinstance(data, Iterable) else []
        if len(tables) < 2 or not all(map(has_names, tables)):
            raise InputError(
                "analyse takes one frame with gaps, or a list of two completed frames or more."
            )
        tables = [*map(as_frame, tables)]
        is_fitted = hasattr(imputer, "model_")
        categories = categories_of(imputer.model_.structure) if imputer and is_fitted else []
        found = estimate(asked.question(tables[0], categories), tables)
    for message in found.unfilled + found.notes:
        warn(message)
    return Result(**vars(found))
