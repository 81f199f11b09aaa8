"""From a table with gaps, or from completed tables, to pooled estimates."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd
from sklearn import clone

from moarm_core import __version__
from moarm_core.tabular.completing import complete
from moarm_core.tabular.imputer import Imputer
from moarm_core.tabular.settings import UNSET, as_names
from moarm_data.columns.column import CATEGORY, NUMBER, PASSED
from moarm_data.columns.containers import as_frame, has_names
from moarm_data.columns.far_codes import without_far_codes
from moarm_data.columns.panels.panel import AUTO
from moarm_data.errors import InputError, collect_warnings, warn
from moarm_data.meaning.structure import Structure
from moarm_data.progress import OnProgress, silent
from moarm_data.statistics.estimates import Analysis, estimate
from moarm_data.statistics.models.question import Question
from moarm_data.statistics.models.regression import HAZARD, Regression
from moarm_data.statistics.models.specification import Specification
from moarm_data.statistics.study import (
    Imputation,
    Study,
    categories_of,
    measurements_of,
    question_for,
    require_settled,
)
from moarm_data.statistics.units import Units
from moarm_data.storage import require_draws
from moarm_data.time_limit import time_limit

USUAL_TABLES = 20  # more are drawn where much of the information is missing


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


def with_choices(imputer: Imputer, fill: Sequence[str], leave: Sequence[str]) -> Imputer:
    """A copy that shares any fitted model, and also fills or leaves these columns."""
    chosen = clone(imputer)
    vars(chosen).update(vars(imputer))
    return chosen.set_params(
        fill=[*as_names(imputer.fill), *fill], leave=[*as_names(imputer.leave), *leave]
    )


class Needs(NamedTuple):
    """What an analysis asks of its completed tables, which serve all that ask the same."""

    cluster: str | None = None  # whose rows are resampled together
    classes: str | None = None  # an outcome whose numbers must be filled as labels
    hazard_of: str | None = None  # the time to an event that the auxiliary columns come from
    frequencies: str | None = None

    @classmethod
    def of(cls, asked: Specification, question: Question | None, units: Units) -> "Needs":
        frequencies = None if asked.frequencies is None else str(asked.frequencies)
        if not question:
            return cls(frequencies=frequencies)
        outcome = question.formula.classes if isinstance(question, Regression) else None
        is_coded = outcome and outcome.name in {*question.names} - {*categories_of(units.structure)}
        return cls(
            cluster=units.resampled(question),
            classes=outcome.name if outcome and is_coded else None,
            hazard_of=question.title if question.auxiliaries(units.frame) else None,
            frequencies=frequencies,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedStudy(Study):
    """A study together with the imputer that completes its tables."""

    imputer: Imputer

    @classmethod
    def of(cls, imputer: Imputer, frame: pd.DataFrame) -> "FittedStudy":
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
            finds_units=settings.group == AUTO,
        )
        return cls(imputation, frame, imputer=imputer)

    @classmethod
    def completed(
        cls,
        asked: Specification,
        imputer: Imputer,
        frame: pd.DataFrame,
        count: int | None,
        progress: OnProgress = silent,
        *,
        keep_group: bool = False,
        warn_at_once: Callable[[str], None] = warn,
    ) -> "FittedStudy":
        """`count` tables, or the usual number, that suit the model or description that is `asked`.

        If its groups are filled in, that is told while there is still time to stop.
        """
        study = cls._fitted(asked, imputer, stated(imputer, frame), progress, keep_group)
        study.require_groups_settled(asked)
        for message in study.treatment_warning(asked):
            warn_at_once(message)
        return study._with_tables(count or USUAL_TABLES, progress)

    def needs(self, asked: Specification) -> Needs:
        return Needs.of(asked, self.question(asked), self.units)

    def estimate(self, asked: Specification) -> Analysis:
        return estimate(self.question(asked), self.tables, self)

    def with_enough_tables(
        self, asked: Specification, found: Analysis, progress: OnProgress = silent
    ) -> Analysis:
        """What was `found`, made again on more tables for as long as it has too few."""
        study = self
        while found.tables_needed > len(study.tables):
            try:
                require_draws("m", found.tables_needed, self.frame.size)
            except InputError:  # there is no room for them, and its notes say that they are too few
                break
            study = study._with_tables(found.tables_needed, progress)
            found = study.estimate(asked)
        return found

    def _with_tables(self, count: int, progress: OnProgress) -> "FittedStudy":
        """Those that it has, and as many more as make `count`."""
        filling = self.imputer._filling(self.frame, watch=False)
        cluster = self.cluster
        if filling.model.structure.pivot and cluster not in filling.data.wide:
            cluster = None  # it names the columns of the wide table
        made = len(self.tables)
        more = complete(filling, count - made, filling.model.seed + made, progress, cluster)
        return replace(self, cluster=cluster, tables=[*self.tables, *more])

    @classmethod
    def _fitted(
        cls,
        asked: Specification,
        imputer: Imputer,
        frame: pd.DataFrame,
        progress: OnProgress,
        keep_group: bool,
    ) -> "FittedStudy":
        """With `imputer` if it is fitted and has all that the question needs, or else with a copy.

        The copy fills a row from the rest of its cluster, unless it has a group or must keep none.
        """
        cases = asked.cases(frame)
        if not asked.is_description:  # a slip in the formula is told before any work
            draft = asked.question(frame)
            require_settled(frame, draft.repeated.sources(draft.averaged), imputer.kinds)
        units = Units(_structure(imputer, frame), frame, imputer._settings.group == AUTO)
        question = None if asked.is_description else question_for(asked, units, imputer.kinds)
        needs = Needs.of(asked, question, units)

        added = question.auxiliaries(cases) if question else {}
        auxiliaries = {name: own.to_numpy() for name, own in added.items() if name not in cases}
        kinds = {name: NUMBER if name == HAZARD else CATEGORY for name in auxiliaries}
        changes = _placing(imputer, needs, units, keep_group)
        if needs.classes:
            kinds[needs.classes] = CATEGORY
        if needs.frequencies:  # a row's number or name would tie its copies together
            described = {*measurements_of(units.structure), *units.names, needs.cluster}
            unused = [name for name in map(str, frame.columns) if name not in described]
            kinds |= dict.fromkeys([*unused, needs.frequencies], PASSED)
        if kinds:
            changes["kinds"] = {**(imputer.kinds or {}), **kinds}

        cases, is_fitted = cases.assign(**auxiliaries), hasattr(imputer, "model_")
        if changes or not is_fitted:
            given = imputer
            imputer = clone(given).set_params(**changes).fit(cases, progress=progress)
            if is_fitted and given.mechanism == "self-masking":  # its slopes may be assumed ones
                imputer.set_slopes(given.slopes_.filter(imputer.slopes_.index))
        return replace(
            cls.of(imputer, cases),
            auxiliaries=[*auxiliaries],
            cluster=needs.cluster,
            frequencies=needs.frequencies,
        )


def _placing(imputer: Imputer, needs: Needs, units: Units, keep_group: bool) -> dict[str, Any]:
    """The changes to its `group` and `time` that an analysis needs."""
    changes: dict[str, Any] = {}
    if needs.frequencies:  # the copies of a row are cases of their own, and no unit's visits
        sought = [name for name in ("group", "time") if getattr(imputer._settings, name) == AUTO]
        changes = dict.fromkeys(sought)
    may_take_group = imputer.group in (None, AUTO, UNSET) and imputer.preset != "paper"
    if not needs.cluster or not may_take_group or keep_group:
        return changes
    is_same_table = not (needs.frequencies or needs.hazard_of)  # another may show other units
    has_group = is_same_table and units.lie_within(needs.cluster)
    return changes if has_group else changes | {"group": needs.cluster}


def _structure(imputer: Imputer, frame: pd.DataFrame) -> Structure:
    """Its own, or else the kinds and units that its fit will find, which is quicker than a fit."""
    if hasattr(imputer, "model_"):
        return imputer.model_.structure
    settings = replace(imputer._settings, find_rules=False)
    with collect_warnings(), time_limit(settings.max_seconds):  # the fit gives the same warnings
        return settings.understood(frame).structure


def analyse(
    data: Any,
    formula: str,
    family: str | None = None,
    cluster: Any = None,
    weights: Any = None,
    m: int | None = None,
    imputer: Imputer | None = None,
    *,
    frequencies: Any = None,
    reference: Mapping[Any, Any] | None = None,
    repeated: Mapping[str, Sequence[Any]] | None = None,
    progress: OnProgress = silent,
) -> Analysis:
    """Fit one model to every completed table, and pool the results.

    Args:
        data: completed tables; or one frame with gaps, which is completed for this model.
        formula: such as "y ~ a * b", "Surv(time, status == 2) ~ a" or "y ~ visit + (1 | id)".
        family: "linear", "logistic", "multinomial" or "poisson". By default, what suits y.
        cluster: the column whose rows may be dependent, or "none". By default, the table's unit.
        weights: a column of sampling weights, or "none" to ignore the one that a file declares.
        m: how many tables to complete. By default 20, or as many more as the result needs.
        frequencies: a column that says how many cases each row stands for.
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
    asked = Specification(
        formula, family, cluster, weights, reference or {}, repeated or {}, frequencies=frequencies
    )
    if has_names(data):
        imputer = imputer or Imputer()
        frame = without_far_codes(as_frame(data), as_given=imputer.kinds)
        if m is not None:
            require_draws("m, the number of tables,", m, frame.size, least=2)
        study = FittedStudy.completed(asked, imputer, frame, m, progress)
        found = study.estimate(asked)
        if m is None:
            found = study.with_enough_tables(asked, found, progress)
    else:
        found = _of_completed(asked, data, imputer)
    for message in found.unfilled + found.notes:
        warn(message)
    return Result(**vars(found))


def _of_completed(asked: Specification, data: Any, imputer: Imputer | None) -> Analysis:
    """A fitted `imputer` says which columns are categories, and which is the unit."""
    tables = [*data] if isinstance(data, Iterable) else []
    if len(tables) < 2 or not all(map(has_names, tables)):
        raise InputError(
            "analyse takes one frame with gaps, or a list of two completed frames or more."
        )
    tables = [*map(as_frame, tables)]
    if len(lengths := sorted({len(table) for table in tables})) > 1:
        raise InputError(
            f"These tables have from {lengths[0]:,} to {lengths[-1]:,} rows, so they are no"
            " completions of one table. Give each the same rows."
        )
    tables = [*map(asked.cases, tables)]
    if imputer and hasattr(imputer, "model_"):
        question = FittedStudy.of(imputer, tables[0]).question(asked)
    else:
        question = asked.question(tables[0])
        question.found = asked.clusters(question, tables[0], None)
    return estimate(question, tables)
