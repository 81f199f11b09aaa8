"""All the columns of a table: from a frame to raw and encoded values, and back."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.censoring import limits_in
from moarm_data.columns.column import (
    CATEGORY,
    PASSED,
    Category,
    Column,
    Modelled,
    Numeric,
    Passed,
)
from moarm_data.columns.few_rows import plain_cells
from moarm_data.columns.missing_codes import MissingCode, codes_in
from moarm_data.columns.panels.panel import Panel, Places
from moarm_data.columns.support import Grid
from moarm_data.columns.transforms import TRANSFORMS
from moarm_data.columns.values import as_numbers, gaps_of, put
from moarm_data.errors import InputError, listed, unknown_column, warn

COPIES_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


@dataclass(frozen=True)
class Rows:
    """All that is known of some rows."""

    raw: np.ndarray
    censoring: np.ndarray | None = None  # (rows, elements, 2) ends, and infinite for other cells
    places: Places | None = None  # in a panel
    context: Any = None  # what the other rows of a panel say, in the network's own terms
    nearest: np.ndarray | None = None  # (rows, elements, 2) known values before and after a count
    rare_at_hand: tuple[int, ...] = ()  # the elements in which a gap may draw the pooled level

    def __len__(self) -> int:
        return len(self.raw)

    def __getitem__(self, rows: Any) -> "Rows":
        def part(whole: Any) -> Any:
            return None if whole is None else whole[rows]

        places = self.places and Places(*map(part, self.places))
        return Rows(
            self.raw[rows],
            part(self.censoring),
            places,
            part(self.context),
            part(self.nearest),
            self.rare_at_hand,
        )

    def holding(self, raw: np.ndarray) -> "Rows":
        return replace(self, raw=raw)

    def without(self, cells: Any) -> "Rows":
        """With some cells unknown: a mask of them all, or of the elements."""
        return self.holding(np.where(cells, np.nan, self.raw))

    @property
    def units(self) -> np.ndarray:
        """A code for each row's unit. Outside a panel, each row is one."""
        return self.places.units if self.places else np.arange(len(self))

    @property
    def answers(self) -> np.ndarray:
        """Raw values, with one of its ends for each censored cell, which was not left blank."""
        if self.censoring is None:
            return self.raw
        ends = np.where(
            np.isfinite(self.censoring[..., 1]), *self.censoring.transpose(2, 0, 1)[::-1]
        )
        return np.where(self.is_censored, ends, self.raw)

    @property
    def is_censored(self) -> np.ndarray:
        if self.censoring is None:
            return np.zeros(self.raw.shape, dtype=bool)
        return np.isfinite(self.censoring).any(2) & np.isnan(self.raw)


_parsed: ContextVar[dict[Any, Any] | None] = ContextVar("parsed", default=None)


@contextmanager
def reading_once() -> Iterator[None]:
    """A fit tries several schemas on its frame. Within this, they share what their columns read."""
    token = _parsed.set({})
    try:
        yield
    finally:
        _parsed.reset(token)


def raw_values(column: Modelled, frame: pd.DataFrame, position: int) -> np.ndarray:
    if (parsed := _parsed.get()) is None:
        return column.read(frame.iloc[:, position])
    key = id(frame), position, column.way_of_reading if isinstance(column, Numeric) else id(column)
    if key not in parsed:  # both are held, so that their ids can't pass to other objects
        parsed[key] = column.read(frame.iloc[:, position]), column, frame
    return np.copy(parsed[key][0])


class Schema:
    def __init__(self, columns: Sequence[Column], panel: Panel | None = None) -> None:
        self.columns, self.panel = list(columns), panel
        self.numbers = [c for c in columns if isinstance(c, Numeric)]
        categories = [c for c in columns if isinstance(c, Category)]
        # Categories with equally many levels stand together, and are computed together.
        self.categories = sorted(categories, key=lambda column: len(column.levels))
        self.elements: list[Modelled] = [*self.numbers, *self.categories]
        by_element = enumerate(self.categories, len(self.numbers))
        self.with_unnamed = {element: column for element, column in by_element if column.unnamed}
        # In z, of the numbers that wrap round, and 0 for the others.
        self.periods = np.array([c.period / c.transform.scale for c in self.numbers], np.float32)

    def config(self) -> dict[str, Any]:
        columns = [
            asdict(c) | ({"scale": c.transform.name} if isinstance(c, Numeric) else {})
            for c in self.columns
        ]
        return {"columns": columns, "panel": self.panel and asdict(self.panel)}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Schema":
        def column(kind: str, scale: str = "", **rest: Any) -> Column:
            if kind in (PASSED, CATEGORY):
                return (Passed if kind == PASSED else Category)(kind=kind, **rest)
            rest["transform"] = TRANSFORMS[scale](**rest["transform"])
            rest["grid"] = rest["grid"] and Grid(*rest["grid"])
            return Numeric(kind=kind, **rest)

        panel = config["panel"] and Panel(**config["panel"])
        return cls([column(**own) for own in config["columns"]], panel)

    @property
    def names(self) -> list[Any]:
        return [column.name for column in self.columns]

    def element(self, name: Any) -> int:
        """The position of a modelled column among the elements."""
        for index, element in enumerate(self.elements):
            if str(element.name) == str(name):
                return index
        for column in self.columns:
            if isinstance(column, Passed) and str(column.name) == str(name):
                raise InputError(
                    f"Column {name!r} is passed through, because {column.reason}. Choose one of"
                    f" {listed(c.name for c in self.elements)}, or fit again with another kind"
                    " for it."
                )
        raise unknown_column(name, self.names)

    def number(self, name: Any) -> int:
        """The position of a numeric column among the elements."""
        index = self.element(name)
        if index >= len(self.numbers):
            raise InputError(
                f"{name!r} is a category. Choose a number: {listed(c.name for c in self.numbers)}."
            )
        return index

    def describe(self) -> pd.DataFrame:
        rows = [
            (
                c.kind,
                c.reason if isinstance(c, Passed) else "",
                c.note,
                c.transform.name if isinstance(c, Numeric) else "",
            )
            for c in self.columns
        ]
        return pd.DataFrame(rows, index=self.names, columns=["kind", "reason", "note", "scale"])

    def positions(self, frame: pd.DataFrame, columns: Sequence[Column]) -> list[int]:
        own = self.names
        found = range(len(own)) if frame.columns.tolist() == own else positions_of(frame, own)
        places = dict(zip(map(id, self.columns), found, strict=True))
        return [places[id(column)] for column in columns]

    @property
    def has_context(self) -> bool:
        """Whether the network is told of a unit's other rows."""
        return self.panel is not None and self.panel.has_context

    def places_rows(self, column: Column) -> bool:
        return self.panel is not None and str(column.name) in self.panel.names

    def names_unit(self, column: Column) -> bool:
        if isinstance(column, Category) and column.is_nameless:
            return True
        return self.panel is not None and str(column.name) in map(str, self.panel.groups)

    def with_rare_at_hand(self, rows: Rows) -> Rows:
        """A draw of the pooled level is written as one of the frame's own rare values, if any."""
        at_hand = [
            element
            for element, column in self.with_unnamed.items()
            if column.pool >= 0 and (rows.raw[:, element] == column.pool).any()
        ]
        return replace(rows, rare_at_hand=tuple(at_hand))

    def read(self, frame: pd.DataFrame) -> Rows:
        raw, censoring = np.empty((len(frame), len(self.elements)), order="F"), None
        positions = self.positions(frame, self.elements)
        plain = plain_cells(frame, self.elements, positions)
        for element, (column, position) in enumerate(zip(self.elements, positions, strict=True)):
            if element in plain:
                raw[:, element] = plain[element]
                continue
            raw[:, element] = raw_values(column, frame, position)
            if isinstance(column, Numeric) and column.is_plain:
                for row, limit in limits_in(frame, position).items():
                    if censoring is None:
                        censoring = np.full((*raw.shape, 2), [-np.inf, np.inf])
                    censoring[row, element] = column.censored(limit)
        return Rows(raw, censoring, self.panel.locate(frame) if self.panel else None)

    def gaps(self, frame: pd.DataFrame, rows: Rows) -> np.ndarray:
        """The cells to fill. A value that can't be used is neither known nor a gap."""
        gaps, positions = np.isnan(rows.raw), self.positions(frame, self.elements)
        for element in np.flatnonzero(gaps[:, : len(self.numbers)].any(0)):
            gaps[:, element] = gaps_of(frame.iloc[:, positions[element]])
        return gaps | rows.is_censored

    def missing_codes(self, frame: pd.DataFrame) -> dict[int, list[MissingCode]]:
        """By element, why the frame's file says that its cells are missing."""
        codes, names = codes_in(frame), (str(column.name) for column in self.elements)
        return {element: codes[name] for element, name in enumerate(names) if codes.get(name)}

    def unusable(self, frame: pd.DataFrame, rows: Rows, gaps: np.ndarray) -> np.ndarray:
        """Levels never seen, and what is no finite number. A code for no answer is neither."""
        unusable = np.isnan(rows.raw) & ~gaps
        unusable[:, len(self.numbers) :] |= rows.raw[:, len(self.numbers) :] < 0
        for element in np.flatnonzero(unusable.any(0)):
            if (column := self.elements[element]).codes:
                series = frame.iloc[:, self.positions(frame, [column])[0]]
                unusable[:, element] &= ~np.isin(as_numbers(series), column.codes)
        return unusable

    def warn_of_unusable(self, frame: pd.DataFrame, rows: Rows, gaps: np.ndarray) -> None:
        unusable = self.unusable(frame, rows, gaps)
        for element in np.flatnonzero(unusable.any(0)):
            if not self.places_rows(column := self.elements[element]):
                what = (
                    "never seen in fitting"
                    if column.kind == CATEGORY
                    else f"not a finite {column.kind}"
                )
                values = frame.iloc[unusable[:, element], self.positions(frame, [column])[0]]
                warn(
                    f"Column {column.name!r} holds {listed(values.unique(), 5)}: {what}, so kept"
                    " as it is and treated as unknown."
                )

    def outliers(self, raw: np.ndarray) -> np.ndarray:
        """(rows, elements): the numbers that lie far from all others of their column."""
        found = np.zeros(raw.shape, dtype=bool)
        for element, column in enumerate(self.numbers):
            found[:, element] = column.is_outlier(raw[:, element])
        return found

    def encode(self, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The network's (rows, elements) values, with 0 for what is unknown, and what is known."""
        values = np.empty(raw.shape, dtype=np.float32)
        for element, column in enumerate(self.numbers):
            values[:, element] = column.encode(raw[:, element])
        values[:, len(self.numbers) :] = Category.encode(raw[:, len(self.numbers) :])
        return np.nan_to_num(values), ~np.isnan(values)

    def decode(self, values: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The inverse of `encode`, to each column's precision."""
        raw = np.empty(values.shape, order="F")
        for element, column in enumerate(self.elements):
            own = column.decode(values[:, element])
            raw[:, element] = column.grid.round(own) if column.grid else own
        return np.where(known, raw, np.nan)

    def design_matrix(
        self, z: np.ndarray, given: np.ndarray, rarest: float = 0.02
    ) -> tuple[np.ndarray, np.ndarray]:
        """Centred inputs for a linear model, 0 where unknown, and the element that each is from.

        They are the numbers, and a dummy for each level that is commoner than `rarest`.
        """
        parts = [(element, z[:, element].clip(-4, 4)) for element in range(len(self.numbers))]
        for element in range(len(self.numbers), len(self.elements)):
            counts = np.bincount(z[given[:, element], element].astype(int))
            common = np.flatnonzero(counts > rarest * counts.sum())
            parts += [(element, z[:, element] == level) for level in common[len(counts) == 2 :]]
        owners = np.array([element for element, _ in parts], dtype=int)
        inputs = np.array([part for _, part in parts], dtype=np.float32).reshape(-1, len(z)).T
        given = given[:, owners]
        means = (inputs * given).sum(0) / given.sum(0).clip(1)
        return (inputs - means.astype(np.float32)) * given, owners

    def write(self, frame: pd.DataFrame, raw: np.ndarray, wanted: np.ndarray) -> pd.DataFrame:
        """A copy of the frame with (rows, elements) raw values in the `wanted` cells."""
        positions, frame = (
            self.positions(frame, self.elements),
            frame.copy(deep=not COPIES_ON_WRITE),
        )
        attrs, frame.attrs = frame.attrs, {}  # or each step would copy them
        for element in np.flatnonzero(wanted.any(0)):
            series, where = frame.iloc[:, positions[element]], wanted[:, element]
            series.index = pd.RangeIndex(len(series))
            column = self.elements[element]
            if isinstance(column, Category) and column.pool >= 0:
                is_rare = where & (raw[:, element] == column.pool)
                where = where & ~is_rare
                series = self._with_rare_values(frame, column, series, is_rare)
            if where.any():
                series = put(series, where, column.write(raw[where, element], series))
            frame.isetitem(positions[element], series.set_axis(frame.index))
        frame.attrs = attrs
        return frame

    def _with_rare_values(
        self, frame: pd.DataFrame, column: Category, series: pd.Series, wanted: np.ndarray
    ) -> pd.Series:
        """A unit takes its own rare value, or else that of another row, chosen by chance."""
        if not wanted.any() or not len(
            donors := np.flatnonzero(column.read(series) == column.pool)
        ):
            return series
        has_units = self.panel is not None and self.panel.groups
        units = self.panel.units(frame) if self.panel and has_units else np.arange(len(frame))
        # Each sample wants other cells, and so gets other donors.
        by_unit = np.random.default_rng(np.flatnonzero(wanted)).choice(donors, units.max() + 1)
        by_unit[units[donors]] = donors
        return put(series, wanted, series.iloc[by_unit[units[wanted]]])


def positions_of(frame: pd.DataFrame, names: Sequence[Any]) -> list[int]:
    """Where a model's columns are, by name. Columns of one name are matched in order."""
    found = defaultdict(list)
    for position, name in enumerate(frame.columns.tolist()):
        found[str(name)].append(position)
    positions = [found[str(name)].pop(0) if found[str(name)] else -1 for name in names]
    if absent := [name for name, at in zip(names, positions, strict=True) if at < 0]:
        raise InputError(
            f"The table lacks {listed(absent)}, which the model was fitted with. "
            "Add each as a column, empty if need be, or fit a new model."
        )
    return positions
