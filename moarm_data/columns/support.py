"""The support of a cell: all the values that it may hold."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np


class Grid(NamedTuple):
    """A column's precision: its values are the origin and a whole number of steps."""

    origin: float
    step: float
    decimals: int

    def round(self, raw: Any) -> np.ndarray:
        return self._at(np.round((raw - self.origin) / self.step))

    def within(self, low: Any, high: Any) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last value in a range. If it holds none, the first is the greater."""
        first, last = ((end - self.origin) / self.step for end in (low, high))
        return self._at(np.ceil(first - 1e-5)), self._at(np.floor(last + 1e-5))

    def _at(self, steps: np.ndarray) -> np.ndarray:
        return np.round(self.origin + steps * self.step, self.decimals)


@dataclass(frozen=True)
class Support:
    """A range, within which some values may be singled out as the only ones, or as left out.

    A column's own range, a censored "<0.5" and a rule each give one. Fields are for one cell, or
    have a first axis for the cells of some rows.
    """

    low: Any = -np.inf
    high: Any = np.inf
    grid: Grid | None = None
    values: np.ndarray = field(default_factory=lambda: np.empty(0))  # singled out, in rising order
    allowed: Any = True  # which of those it may hold
    is_finite: Any = False  # whether it may hold no others

    @classmethod
    def among(cls, values: Any) -> "Support":
        values = np.unique(values).astype(float)
        return cls(values[0], values[-1], values=values, is_finite=True)

    @classmethod
    def without(cls, values: Any) -> "Support":
        return cls(values=np.unique(values).astype(float), allowed=False)

    def meets(self, other: "Support") -> np.ndarray:
        return ~self._common(other).is_empty

    def intersect(self, other: "Support", where: Any = True, on_grid: bool = False) -> "Support":
        """Where the two have no value in common, or none `on_grid`, `other` is skipped."""
        both = self._common(other)
        taken = where & ~both.is_empty & ~(on_grid & both.is_off_grid)
        low, high = np.where(taken, both.low, self.low), np.where(taken, both.high, self.high)
        if not len(both.values):
            return Support(low, high, self.grid)
        allowed = np.where(taken[..., None], both.allowed, self.contains(both.values))
        is_finite = np.where(taken, both.is_finite, self.is_finite)
        return Support(low, high, self.grid, both.values, allowed, is_finite)

    @property
    def is_empty(self) -> np.ndarray:
        return np.asarray(self.low > self.high)

    @property
    def is_off_grid(self) -> np.ndarray:
        """Whether its range lies between two values of the column's precision."""
        if not self.grid:
            return np.zeros(np.shape(self.low), dtype=bool)
        return np.greater(*self.grid.within(self.low, self.high))

    def contains(self, raw: np.ndarray) -> np.ndarray:
        """Of (n,) values for all cells, or (rows, n) of their own. The grid doesn't count."""
        low, high, is_finite = (
            np.asarray(part)[..., None] for part in (self.low, self.high, self.is_finite)
        )
        inside = (low <= raw) & (raw <= high)
        if not len(self.values):
            return inside
        at = np.searchsorted(self.values, raw).clip(max=len(self.values) - 1)
        allowed = np.broadcast_to(self.allowed, (*inside.shape[:-1], len(self.values)))
        allowed = np.take_along_axis(allowed, np.broadcast_to(at, inside.shape), -1)
        return inside & np.where(self.values[at] == raw, allowed, ~is_finite)

    def nearest(self, raw: np.ndarray) -> np.ndarray:
        """The nearest value that each cell may hold. In a range off the grid, that is finer."""
        inside = found = raw.clip(self.low, self.high)
        if self.grid:
            first, last = self.grid.within(self.low, self.high)
            finer = np.round(inside, self.grid.decimals + 2)
            finer = np.where((self.low <= finer) & (finer <= self.high), finer, inside)
            found = np.where(first <= last, self.grid.round(inside).clip(first, last), finer)
        if len(self.values):
            beside = [np.nextafter(found, np.inf), np.nextafter(found, -np.inf)]
            if self.grid:
                beside = [self.grid.round(found + way * self.grid.step) for way in (1, -1)]
            singled_out = np.broadcast_to(self.values, (len(raw), len(self.values)))
            options = np.column_stack([found, *beside, singled_out])
            distances = np.where(self.contains(options), np.abs(options - inside[:, None]), np.inf)
            distances[:, 1:3] += np.where(self.contains(found[:, None]), np.inf, 0)
            found = options[np.arange(len(raw)), distances.argmin(1)]
        return found + 0.0  # never -0.0

    def _common(self, other: "Support") -> "Support":
        """The plain intersection, with a range that is as short as its values allow."""
        low, high = np.fmax(self.low, other.low), np.fmin(self.high, other.high)
        both = Support(low, high, self.grid)
        if len(self.values) or len(other.values):
            values = np.union1d(self.values, other.values)
            if self.grid:  # an end that was computed may miss a value by a hair
                first, last = self.grid.within(low, high)
                low, high = np.fmin(low, first), np.fmax(high, last)
            own, theirs = (replace(one, low=low, high=high) for one in (self, other))
            allowed = own.contains(values) & theirs.contains(values)
            # A range of one value is a finite set too, if that value is singled out.
            is_finite = self.is_finite | other.is_finite | ((low == high) & np.isin(low, values))
            low = np.where(is_finite, np.where(allowed, values, np.inf).min(-1), low)
            high = np.where(is_finite, np.where(allowed, values, -np.inf).max(-1), high)
            both = Support(low, high, self.grid, values, allowed, is_finite)
        if not self.grid:
            return both
        first, last = self.grid.within(low, high)
        moves = (first <= last) & (low <= high) & ~np.asarray(both.is_finite)
        return replace(both, low=np.where(moves, first, low), high=np.where(moves, last, high))
