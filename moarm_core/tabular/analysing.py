"""From a table with gaps, or from completed tables, to pooled estimates."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from moarm_core.tabular.fitted import stated
from moarm_core.tabular.fitted_study import FittedStudy
from moarm_core.tabular.imputer import Imputer
from moarm_data.columns.containers import as_frame, has_names
from moarm_data.columns.far_codes import without_far_codes
from moarm_data.errors import InputError, warn
from moarm_data.progress import OnProgress, silent
from moarm_data.statistics.estimates import Analysis, estimate
from moarm_data.statistics.models.specification import Specification
from moarm_data.statistics.study import categories_of
from moarm_data.storage import require_draws


class Result(Analysis):
    """In a notebook it shows as a journal would print it, after what must be read first."""

    def _repr_html_(self) -> str:
        from moarm_data.statistics.documents import blocks, results, writing

        first, last = ([*map(blocks.Paragraph, texts)] for texts in (self.unfilled, self.notes))
        page = writing.page([*first, results.results(self), *last])
        return f'<div class="tex2jax_ignore mathjax_ignore">{page}</div>'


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
        question = asked.question(stated(imputer, frame))
        study = FittedStudy.for_question(question, imputer, frame, progress)
        question = asked.question(study.frame, categories_of(study.imputation.structure))
        for message in study.treatment_warning(question):
            warn(message)
        study = study.completed(m, progress)
        found = estimate(question, study.tables, study)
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
