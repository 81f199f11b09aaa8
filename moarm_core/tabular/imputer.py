"""The scikit-learn transformer."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from moarm_core.method.missingness import effective_sample_size
from moarm_core.tabular.acquisition.advisers import adviser_for, policy_for
from moarm_core.tabular.acquisition.case import Acquisition
from moarm_core.tabular.acquisition.goal import Goal, Terms
from moarm_core.tabular.acquisition.information import information
from moarm_core.tabular.acquisition.questionnaire.page import page
from moarm_core.tabular.completing import complete
from moarm_core.tabular.filling.filling import Filling
from moarm_core.tabular.filling.sampling import weighted_draws
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.formats import pack_model, unpack_model
from moarm_core.tabular.learning.fitting import fit_model
from moarm_core.tabular.older_names import without_names
from moarm_core.tabular.review.check import check
from moarm_core.tabular.review.suspects import suspects
from moarm_core.tabular.serving.drift import usual_rates, warn_of_drift
from moarm_core.tabular.serving.generating import generate
from moarm_core.tabular.serving.predicting import log_likelihoods, predict, predict_proba
from moarm_core.tabular.settings import FOR_A_STEP, UNSET, Settings, as_seed
from moarm_data.columns.cases import Row, as_cases, in_wide_terms
from moarm_data.columns.containers import (
    as_frame,
    as_polars,
    has_names,
    is_lazy,
    is_records,
    like,
)
from moarm_data.columns.far_codes import without_far_codes
from moarm_data.columns.schema import positions_of
from moarm_data.errors import InputError, collect_warnings, require_number, warn
from moarm_data.meaning.dataset import Dataset
from moarm_data.meaning.frames import (
    frame_for,
    in_fitted_order,
    indicator_names,
    is_named,
    with_indicators,
)
from moarm_data.meaning.gaps.outcome import COUNTS
from moarm_data.progress import OnProgress, silent
from moarm_data.questions.wording import Wording
from moarm_data.results.posterior import Posterior
from moarm_data.rules.rule import Rule
from moarm_data.storage import Location, Source, require_draws, write_bytes


class _NotFitted(InputError, NotFittedError):
    pass


class Imputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Learns from a table with gaps, and fills them.

    Methods take a pandas or polars DataFrame, an Arrow table or a 2-D array, and return the same.
    A dict is one row, and a list of them comes back as a DataFrame. Known values never change.

    A frame that `fit` gets with no `y` is somebody's table: what doesn't apply is left empty, and
    units and times are found. With a `y`, or as a bare array, it is a step before an estimator:
    every gap is filled, each row by itself, and columns come back in the fitted order. That settles
    the arguments that are left "unset".

    Args:
        preset: "default", "fast", "best", or "paper" for the appendix's model and training.
        mechanism: why values are missing: "ignorable", "self-masking" or "mnar".
        point: "mean" or "median", for numbers. Categories take the mode.
        round_values: give fills the column's own precision.
        max_seconds: a bound on the time that fitting takes.
        random_state: the seed of training and of every draw.
        device: a torch device, or "auto", which takes a GPU only for a large network.
        kinds: by column name, "number", "whole number", "log scale", "category", "date" or
            "passed through".
        rules: lines such as "total = a + b" or "per_day only if smokes = yes", which fills obey.
        find_rules: also look for rules in the table; `rules_` lists them.
        not_applicable: "fill" or "keep" the gaps that don't apply, and those for which the table
            gives no ground for a guess; `gaps_` lists them.
        leave: columns that help to fill the others, and keep their own gaps.
        group, time: the column that names a row's unit, and its time, so that other rows help to
            fill it: a name, a list of names, "auto", or None.
        fill: columns whose gaps are filled, whatever was found.
        blank_means: by column name, the value that an empty cell stands for.
        add_indicator: `transform` adds a column of 0 and 1 for each that had gaps in fitting.
    """

    def __init__(
        self,
        preset: str = "default",
        mechanism: str = "ignorable",
        point: str = "mean",
        round_values: bool = True,
        max_seconds: float | None = None,
        random_state: int | np.random.RandomState | None = 0,
        device: str = "auto",
        kinds: Mapping[Any, str] | None = None,
        rules: Collection[str] | None = None,
        find_rules: bool = True,
        not_applicable: str = UNSET,
        leave: Collection[Any] | None = None,
        group: Any = UNSET,
        time: Any = UNSET,
        fill: Collection[Any] | None = None,
        blank_means: Mapping[Any, Any] | None = None,
        add_indicator: bool = False,
    ) -> None:
        self.preset = preset
        self.mechanism = mechanism
        self.point = point
        self.round_values = round_values
        self.max_seconds = max_seconds
        self.random_state = random_state
        self.device = device
        self.kinds = kinds
        self.rules = rules
        self.find_rules = find_rules
        self.not_applicable = not_applicable
        self.leave = leave
        self.group = group
        self.time = time
        self.fill = fill
        self.blank_means = blank_means
        self.add_indicator = add_indicator

    def fit(self, X: Any, y: Any = None, *, progress: OnProgress = silent) -> "Imputer":
        """Learn from the known cells of `X`. To learn from a target too, make it a column."""
        is_step = y is not None or not (has_names(X) or is_records(X))
        settings = self._arguments.resolved(is_step)
        frame = without_far_codes(as_frame(X), as_given=settings.kinds)
        model, data, self.cut_short_ = fit_model(frame, settings, progress)
        model.structure.origin.is_step = is_step
        model.structure.origin.rates = usual_rates(model, data, settings)
        self._adopt(model)
        return self

    def transform(self, X: Any, draws: int | None = None, *, progress: OnProgress = silent) -> Any:
        """`X` with its gaps filled: in one pass, or by the average of `draws` trajectories.

        A Dask frame is filled lazily, partition by partition.
        """
        model = self._model
        chosen = getattr(self, "_sklearn_output_config", {})
        output = chosen.get("transform", get_config()["transform_output"])
        if is_lazy(X):
            if model.structure.panel:
                raise InputError(
                    "This model fills a row from other rows, which may lie in other partitions."
                    " Pass frame.compute(), or whole units at a time, or fit with no group or time."
                )
            if output != "default":
                X = X[X.columns[positions_of(X._meta, model.structure.names)]]
            # Filling no rows checks the columns now, and tells Dask the dtypes.
            empty = self._transformed(X._meta, draws, False)
            content = pack_model(model, self._arguments, self.cut_short_)
            return X.map_partitions(_fill_part, content, self.device, draws, meta=empty)
        filled = self._transformed(X, draws, output != "default", progress)
        if output == "default":
            return like(X, filled)
        # scikit-learn names the result by position, after the columns that were fitted.
        filled = filled.set_axis(self.get_feature_names_out(), axis=1)
        return filled if output == "pandas" else as_polars(filled)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The fitted columns' names, and then those of any indicators."""
        names = super().get_feature_names_out(input_features)
        added = indicator_names(self._model.structure, names) if self.add_indicator else []
        return np.array([*names, *added], dtype=object)

    def predict(self, X: Any, target: Any = None) -> Any:
        """A Series of best guesses at one column, from the others. Its own cells are not used.

        Columns that `X` lacks are unknown. Without a `target`, a frame of each column in turn.
        """
        return predict(self._model, self._frame(X, partial=True), target, self._settings)

    def predict_proba(self, X: Any, target: Any = None) -> pd.DataFrame:
        """As `predict`, the chance of each level of a category or of a number with few values."""
        return predict_proba(self._model, self._frame(X, partial=True), target, self._settings)

    def score_samples(self, X: Any) -> pd.Series:
        """The log-likelihood of each row's known cells, in nats. The lower, the odder the row."""
        return log_likelihoods(self._filling(X, partial=True, watch=False))

    def generate(self, n: int, seed: int | None = 0) -> pd.DataFrame:
        """`n` new rows that obey the rules and skips, with fresh identifiers."""
        return generate(self._shareable, n, as_seed(seed), self.round_values)

    def sample(
        self, X: Any, n: int = 5, *, seed: int | None = None, steps: int | None = None
    ) -> list[Any]:
        """`n` completed copies of `X`: joint draws from the posterior of each row's gaps.

        With `steps`, a row's gaps are drawn in at most so many blocks, and not one by one.
        """
        seed = self._model.seed if seed is None else as_seed(seed)
        return [like(X, frame) for frame in self._filling(X).samples(n, seed, steps=steps)]

    def complete(
        self, X: Any, m: int = 20, *, seed: int | None = None, progress: OnProgress = silent
    ) -> list[Any]:
        """`m` completed copies of `X` that also carry the uncertainty about the model, for `pool`.

        Each is drawn from the model trained on, under its own random weights for the rows of `X`.
        """
        seed = self._model.seed if seed is None else as_seed(seed)
        tables = complete(self._filling(X, watch=False), m, seed, progress)
        return [like(X, table) for table in tables]

    def interval(self, X: Any, level: float = 0.9, *, draws: int | None = None) -> tuple[Any, Any]:
        """The ends of each numeric gap's central interval. A known value is both its ends."""
        low, high = self._filling(X).interval(level, draws)
        return like(X, low), like(X, high)

    def posterior(self, row: Row, column: Any) -> Posterior:
        """What one cell could be, given the rest of its row, if it is taken for a gap."""
        row, column = in_wide_terms(self._model.structure.pivot, row, column)
        element = self._model.schema.element(column)
        if len(case := as_cases(self._model.schema, row, element)) != 1:
            raise InputError(f"A posterior is of one cell. Give one row, not {len(case)}.")
        if not self._model.structure.pivot:
            case = self._settings.choices.spelled_out(case, but=column)
        with collect_warnings():
            (posterior,) = (
                Filling.of(self._model, case, self._settings).posteriors(0, element).values()
            )
        return posterior

    def check(self, X: Any, *, refit: bool = True, progress: OnProgress = silent) -> pd.DataFrame:
        """How well known cells are filled when they are hidden, column by column.

        A second model is trained without them. For rows that this one has not seen, `refit=False`
        tests it as it is.
        """
        return check(self._model, self._dataset(X), self._settings, progress, refit)

    def suspects(
        self, X: Any, top: int | None = None, *, progress: OnProgress = silent
    ) -> pd.DataFrame:
        """The known cells that don't fit their rows, the most suspect first; or the `top` ones."""
        return suspects(self._model, self._dataset(X), top, progress)

    def information(
        self, row: Row, target: Any, estimator: str = "direct", *, seed: int | None = None
    ) -> Any:
        """How much each unknown column would tell about a target or several, in nats, best first.

        A Series for one row. For a frame of several, a frame with NaN where a value is known.
        """
        return information(
            self._model, row, target, estimator, None if seed is None else as_seed(seed)
        )

    def acquire(
        self,
        target: Any,
        row: Row | None = None,
        *,
        costs: Mapping[Any, float] | None = None,
        budget: float | None = None,
        threshold: float = 0.01,
        estimator: str | None = None,
        ask: Collection[Any] | None = None,
        width: float | Mapping[Any, float] | None = None,
        probability: float | None = None,
        data: Any = None,
        progress: OnProgress = silent,
    ) -> Acquisition:
        """Start deciding, one column at a time, what to measure for a case.

        Args:
            target: a column, or a list of several.
            estimator: "direct", "histogram" or "policy"; by default "policy" if there is `data`,
                and else "direct". A policy is trained once for these targets, and then kept.
            ask: the columns that may be asked; by default, all that no rule computes.
            width, probability: stop once a number's 90% interval is this narrow, or a category's
                likeliest level this likely.
            data: rows to train the policy on, usually those that the model was fitted on.
        """
        goal = Goal.of(self._model, target, ask)
        terms = Terms.of(goal, costs, budget, threshold, width, probability)
        rows = None if data is None else self._dataset(data)
        adviser = adviser_for(goal, estimator, rows, progress)
        return Acquisition(adviser, terms, row, self.point)

    def questionnaire(
        self,
        target: Any,
        *,
        data: Any = None,
        ask: Collection[Any] | None = None,
        costs: Mapping[Any, float] | None = None,
        budget: float | None = None,
        threshold: float = 0.01,
        width: float | Mapping[Any, float] | None = None,
        probability: float | None = None,
        wording: Any = None,
        title: str | None = None,
        progress: OnProgress = silent,
    ) -> str:
        """One HTML page that asks what `acquire(..., estimator="policy")` would, with no server.

        Without a `probability`, it stops at 0.95. `wording` maps columns to their questions, or is
        a table with the columns "column", "wording" and, for the wording of answers, "value".
        """
        goal = Goal.of(self._shareable, target, ask)
        terms = Terms.of(goal, costs, budget, threshold, width, probability)
        rows = None if data is None else self._dataset(data)
        words = Wording.of(goal.model.structure, rows and rows.frame, wording)
        return page(policy_for(goal, rows, progress), terms, words, title, self.point)

    @property
    def columns_(self) -> pd.DataFrame:
        """Each column's kind, why it is passed through, a note of any guess, and its scale."""
        return self._model.schema.describe()

    @property
    def gaps_(self) -> pd.DataFrame:
        """For each column that had gaps in fitting: how many got each verdict, and why."""
        rows, names = self._model.structure.origin.gaps, self._model.structure.names
        index = [names[position] for position, *_ in rows]
        return pd.DataFrame([row[1:] for row in rows], index, [*COUNTS, "reason"])

    @property
    def rules_(self) -> list[Rule]:
        """The rules, given and found: texts, each with `found`, `sentence`, `evidence`, `cells`."""
        return list(self._model.structure.rules)

    @property
    def group_(self) -> Any:
        """The column that names the unit, a list if several do, or None."""
        return self._model.structure.panel and self._model.structure.panel.group

    @property
    def time_(self) -> Any:
        """The column that orders the rows, a list if several do, or None."""
        return self._model.structure.panel and self._model.structure.panel.time

    @property
    def slopes_(self) -> pd.Series:
        """How much the log-odds of a gap grow with each standard deviation of its value.

        For a column on a log scale, that is a standard deviation of the logarithm.
        """
        names = [column.name for column in self._model.schema.numbers]
        return pd.Series(self._model.slopes.tolist(), index=names, name="slope", dtype=float)

    def set_slopes(self, slopes: Mapping[Any, float] | pd.Series) -> "Imputer":
        """Assume these slopes, in place of the learned ones, for the columns named."""
        model = self._model
        if model.mechanism != "self-masking":
            raise InputError(
                "Only mechanism='self-masking' has slopes. Fit with that mechanism first."
            )
        changed = model.slopes.clone()
        for name, slope in dict(slopes).items():
            require_number(f"The slope of {name!r}", slope, -10, 10, ends=True)
            changed[model.schema.number(name)] = float(slope)
        model.slopes = changed
        return self

    def effective_sample_size(self, X: Any, draws: int = 100) -> pd.Series:
        """How many of a row's `draws` count once they are weighted: all, unless under "mnar"."""
        require_draws("draws", draws)
        filling = self._filling(X)
        batches = weighted_draws(self._model, filling.rows, None, draws, self.round_values)
        sizes = [
            size for *_, weights in batches for size in effective_sample_size(weights).tolist()
        ]
        door, name = filling.door, "effective sample size"
        return pd.Series(np.array(sizes)[door.rows], door.frame.index, name=name, dtype=float)

    def to_bytes(self) -> bytes:
        """What `save` writes."""
        return pack_model(self._shareable, self._arguments, self.cut_short_)

    def save(self, path: Location) -> None:
        write_bytes(path, self.to_bytes())

    @classmethod
    def load(cls, source: Source, device: str = "auto", *, seed: int | None = None) -> "Imputer":
        """A saved model. With `seed`, its draws take that one in place of the saved one."""
        saved = unpack_model(source)
        imputer = cls(**saved.arguments).set_params(device=device)
        if seed is not None:
            imputer.random_state = saved.model.seed = as_seed(seed)
        imputer.cut_short_ = saved.cut_short
        imputer._adopt(saved.model.on(device))
        return imputer

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the model's file, and so names no class but this one."""
        state = dict(super().__getstate__())
        return state | {"model_": self.to_bytes()} if "model_" in state else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(vars(Imputer(**FOR_A_STEP)) | state)  # older ones lack newer arguments
        if isinstance(held := state.get("model_"), bytes):
            self.model_ = unpack_model(held).model
            try:
                self.model_.on(self.device)
            except InputError:
                warn(f"This machine has no device {self.device!r}, so the model is on the CPU.")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _adopt(self, model: TableModel) -> None:
        self.model_ = model
        names = model.structure.names
        self.n_features_in_ = len(names)
        self.__dict__.pop("feature_names_in_", None)
        if is_named(model.structure):
            self.feature_names_in_ = np.array(names, dtype=object)

    @property
    def _model(self) -> TableModel:
        if "model_" not in vars(self):
            raise _NotFitted("This Imputer is not fitted yet. Call fit, or load a saved model.")
        return self.model_

    @property
    def _shareable(self) -> TableModel:
        """The model from which to make whatever may leave this machine."""
        return without_names(self._model, self._settings)

    @property
    def _arguments(self) -> Settings:
        return Settings(**{field.name: getattr(self, field.name) for field in fields(Settings)})

    @property
    def _settings(self) -> Settings:
        is_step = "model_" in vars(self) and self.model_.structure.origin.is_step
        return self._arguments.resolved(is_step)

    def _frame(self, X: Any, partial: bool = False) -> pd.DataFrame:
        return frame_for(self._model.structure, X, self.kinds, partial)

    def _dataset(self, X: Any, partial: bool = False) -> Dataset:
        return Dataset(self._model.structure, self._settings.choices, self._frame(X, partial))

    def _filling(self, X: Any, partial: bool = False, watch: bool = True) -> Filling:
        """With `watch`, it warns if the rows are unlike those that the model was fitted on."""
        filling = Filling(self._model, self._dataset(X, partial), self._settings)
        if watch:
            warn_of_drift(filling)
        return filling

    def _transformed(
        self, X: Any, draws: int | None, only_fitted: bool, progress: OnProgress = silent
    ) -> pd.DataFrame:
        structure = self._model.structure
        filling = self._filling(X)
        filled = filling.best(draws, progress)
        if only_fitted or structure.origin.is_step:  # the next step may read columns by position
            filled = in_fitted_order(filled, structure.names, with_others=not only_fitted)
        if self.add_indicator:
            added = [*self.get_feature_names_out()[len(structure.names) :]]
            filled = with_indicators(structure, filling.data.frame, filled, added)
        return filled


# `transform` follows `set_output` itself, and scikit-learn's wrapper would spoil a Dask frame.
Imputer.transform = Imputer.transform.__wrapped__  # type: ignore[attr-defined, method-assign]


def _fill_part(part: pd.DataFrame, model: bytes, device: str, draws: int | None) -> pd.DataFrame:
    return Imputer.load(model, device).set_output(transform="default").transform(part, draws)
