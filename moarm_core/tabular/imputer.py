"""The scikit-learn transformer."""

import secrets
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags, check_array
from torch import Tensor

from moarm_core import checkpoint
from moarm_core.errors import InputError, require_choice, require_count, require_number
from moarm_core.method.hardware import choose_device
from moarm_core.method.likelihoods import Cells
from moarm_core.progress import OnProgress, Progress, silent
from moarm_core.storage import Location, Source, write_bytes
from moarm_core.tabular.acquisition import Acquisition, Row, information
from moarm_core.tabular.fitting import fit_model
from moarm_core.tabular.model import MECHANISMS, TableModel, point_estimate, quantiles
from moarm_core.tabular.presets import PRESETS
from moarm_core.tabular.schema import Encoded, Schema
from moarm_core.tabular.values import plain


class _NotFitted(InputError, NotFittedError):
    pass


class Imputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Learns from a table with gaps, and fills them.

    Methods take a DataFrame or a 2-D array, and return the same. Known values never change.

    Args:
        preset: "default", "fast", "best", or "paper" for the appendix's model and training.
        mechanism: why values are missing: "ignorable", "self-masking" or "mnar".
        point: "mean" or "median", for numbers. Categories take the mode.
        round_values: give fills the column's own precision.
        max_seconds: a bound on the time that training takes.
        random_state: the seed of training and of every draw.
        device: a torch device, or "auto".
        kinds: by column name, "number", "whole number", "category", "date" or "passed through".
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
    ) -> None:
        self.preset = preset
        self.mechanism = mechanism
        self.point = point
        self.round_values = round_values
        self.max_seconds = max_seconds
        self.random_state = random_state
        self.device = device
        self.kinds = kinds

    def fit(self, X: Any, y: Any = None, *, progress: OnProgress = silent) -> "Imputer":
        """Learn from the known cells of `X`. `y` is ignored: to use a target, make it a column."""
        require_choice("preset", self.preset, PRESETS)
        require_choice("mechanism", self.mechanism, MECHANISMS)
        require_choice("point", self.point, ("mean", "median"))
        if self.max_seconds is not None:
            require_number("max_seconds", self.max_seconds, 0)
        frame, seed, device = _as_frame(X), _seed(self.random_state), choose_device(self.device)
        if frame.empty:
            raise InputError(
                "The table has no rows or no columns, so there is nothing to learn from."
            )
        schema = Schema.infer(frame, self.kinds)
        with torch.enable_grad():
            model, self.cut_short_ = fit_model(
                frame, schema, self.preset, self.mechanism, seed, device, self.max_seconds, progress
            )
        self._adopt(model)
        return self

    def transform(self, X: Any, draws: int | None = None, *, progress: OnProgress = silent) -> Any:
        """`X` with its gaps filled: in one pass, or by the average of `draws` trajectories.

        A Dask frame is filled lazily, partition by partition.
        """
        require_choice("point", self.point, ("mean", "median"))
        if _is_lazy(X):
            # Filling no rows checks the columns now, and tells Dask the dtypes.
            empty = self.transform(X._meta, draws)
            return X.map_partitions(_fill_partition, self.to_bytes(), draws, meta=empty)
        source = self._encode(X)
        fills = self._summarise(
            source, lambda cells: point_estimate(cells, self.point)[None], 1, draws, progress
        )
        return _like(X, self._model.schema.decode(source, fills[0], self.round_values))

    def sample(self, X: Any, n: int = 5, *, seed: int | None = None) -> list[Any]:
        """`n` completed copies of `X`: joint draws from the posterior of each row's gaps."""
        require_count("The number of samples", n)
        source, model = self._encode(X), self._model
        drawn = model.sample(
            source.values, source.known, n, model.seed if seed is None else _seed(seed)
        )
        return [_like(X, model.schema.decode(source, fills, self.round_values)) for fills in drawn]

    def interval(self, X: Any, level: float = 0.9, *, draws: int | None = None) -> tuple[Any, Any]:
        """The ends of each numeric gap's central interval. A known value is both its ends."""
        require_number("level", level, 0, 1)
        source, schema = self._encode(X), self._model.schema
        ends = self._summarise(
            source, lambda cells: quantiles(cells, (1 - level) / 2, (1 + level) / 2), 2, draws
        )
        count = len(schema.numbers)
        numeric = sorted(
            p for p, c in zip(source.positions, schema.numbers, strict=False) if c.kind != "date"
        )
        low, high = (
            schema.decode(source, end[:, :count], self.round_values).iloc[:, numeric]
            for end in ends
        )
        return _like(X, low), _like(X, high)

    def information(
        self, row: Row, target: Any, estimator: str = "direct", *, seed: int | None = None
    ) -> Any:
        """How much each unknown column would tell about `target`, in nats, best first.

        A Series for one row. For a frame of several, a frame with NaN where a value is known.
        """
        return information(
            self._model, row, target, estimator, None if seed is None else _seed(seed)
        )

    def acquire(
        self,
        target: Any,
        row: Row | None = None,
        *,
        costs: Mapping[Any, float] | None = None,
        budget: float | None = None,
        threshold: float = 0.01,
        estimator: str = "direct",
    ) -> Acquisition:
        """Start deciding, one column at a time, what to measure for a case."""
        return Acquisition(
            self._model,
            target,
            row,
            costs=costs,
            budget=budget,
            threshold=threshold,
            estimator=estimator,
        )

    @property
    def columns_(self) -> pd.DataFrame:
        """Each column's kind and, where it is passed through, the reason."""
        return self._model.schema.describe()

    @property
    def slopes_(self) -> pd.Series:
        """How much the log-odds of a gap grow with each standard deviation of its value."""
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
        require_count("draws", draws)
        source = self._encode(X)
        sizes = (
            self._model.effective_draws(source.values, source.known, draws).tolist()
            if len(source.frame)
            else []
        )
        return pd.Series(sizes, index=source.frame.index, name="effective sample size", dtype=float)

    def to_bytes(self) -> bytes:
        """What `save` writes."""
        model = self._model
        settings = {
            name: plain(value) for name, value in self.get_params().items() if value is not None
        }
        settings |= {"random_state": model.seed, "device": "auto", "mechanism": model.mechanism}
        settings["kinds"] = self.kinds and [
            [plain(name), kind] for name, kind in self.kinds.items()
        ]
        config = {"settings": settings, "cut_short": self.cut_short_, "model": model.config()}
        return checkpoint.pack("table", config, model.state_dict())

    def save(self, path: Location) -> None:
        write_bytes(path, self.to_bytes())

    @classmethod
    def load(cls, source: Source, device: str = "auto") -> "Imputer":
        chosen = choose_device(device)

        def build(config: dict[str, Any], tensors: dict[str, Tensor]) -> "Imputer":
            settings = config["settings"]
            imputer = cls(
                **settings | {"device": device, "kinds": dict(settings["kinds"] or []) or None}
            )
            imputer.cut_short_ = config["cut_short"]
            imputer._adopt(TableModel.restore(config["model"], tensors).to(chosen))
            return imputer

        return checkpoint.unpack(source, "table", build)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _adopt(self, model: TableModel) -> None:
        self.model_ = model
        names = model.schema.names
        self.n_features_in_ = len(names)
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, dtype=object)

    @property
    def _model(self) -> TableModel:
        if "model_" not in vars(self):
            raise _NotFitted("This Imputer is not fitted yet. Call fit, or load a saved model.")
        return self.model_

    def _encode(self, X: Any) -> Encoded:
        schema, frame = self._model.schema, _as_frame(X)
        if not isinstance(X, pd.DataFrame):
            if frame.shape[1] != self.n_features_in_:
                raise InputError(
                    f"X has {frame.shape[1]} features, but Imputer is expecting "
                    f"{self.n_features_in_} features as input."
                )
            frame = frame.set_axis(schema.names, axis=1)
        return schema.encode(frame)

    def _summarise(
        self,
        source: Encoded,
        summary: Callable[[Cells], Tensor],
        count: int,
        draws: int | None,
        progress: OnProgress = silent,
    ) -> Tensor:
        """(count, rows, L) figures of each cell's posterior."""
        if draws is not None:
            require_count("draws", draws)
        figures = torch.zeros(count, *source.values.shape)
        for rows, cells in self._model.marginals(source.values, source.known, draws):
            batch = summary(cells)[:, : len(rows)].cpu()
            figures[:, rows, : batch.shape[2]] = batch
            progress(Progress("Filling", (int(rows[-1]) + 1) / len(source.values)))
        return figures


def _is_lazy(X: Any) -> bool:
    return not isinstance(X, pd.DataFrame) and hasattr(X, "map_partitions")


def _fill_partition(partition: pd.DataFrame, model: bytes, draws: int | None) -> pd.DataFrame:
    return Imputer.load(model).transform(partition, draws)


def _as_frame(X: Any) -> pd.DataFrame:
    if _is_lazy(X):
        raise InputError(
            "Only transform takes a Dask frame. Pass a sample of it:"
            " frame.sample(frac=0.01).compute()."
        )
    if isinstance(X, pd.DataFrame):
        return X
    if isinstance(X, np.ma.MaskedArray):
        X = pd.DataFrame(X.data).mask(np.ma.getmaskarray(X)).to_numpy() if X.ndim == 2 else X.data
    try:
        # As text, a list's numbers and NaN would become words.
        mixed = isinstance(X, list) and np.asarray(X).dtype.kind == "U"
        array = check_array(X, dtype=object if mixed else None, ensure_all_finite=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"Expected a DataFrame or a 2-D array. {error}") from None
    return pd.DataFrame(array, dtype=object if array.dtype == object else None)


def _like(X: Any, frame: pd.DataFrame) -> Any:
    return frame if isinstance(X, pd.DataFrame) else frame.to_numpy(copy=True)


def _seed(random_state: int | np.random.RandomState | None) -> int:
    if random_state is None:
        return secrets.randbits(31)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    require_count("The seed", random_state, least=0)
    return int(random_state) % 2**63
