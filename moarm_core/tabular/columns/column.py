"""How one column's values become the network's numbers, and how those become values again."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from moarm_core.method.likelihoods import SPIKE_SCALE
from moarm_core.tabular.columns.scales import few_values, no_answer_codes
from moarm_core.tabular.columns.values import (
    as_numbers,
    as_seconds,
    dates_like,
    from_seconds,
    gaps_of,
    level_key,
    numbers_like,
    plain,
    tally,
)

NUMBER, WHOLE, CATEGORY, DATE, PASSED = KINDS = (
    "number",
    "whole number",
    "category",
    "date",
    "passed through",
)
DAY = 86_400


@dataclass
class Passed:
    name: Any
    reason: str
    kind: str = PASSED
    note: ClassVar[str] = ""


@dataclass
class Category:
    name: Any
    levels: list[Any]  # each in its commonest spelling
    kind: str = CATEGORY
    coded: bool = False  # the levels are numbers in rising order, which were found to be labels
    codes: list[float] = field(default_factory=list)  # as of a number

    @classmethod
    def fit(cls, name: Any, series: pd.Series) -> "Category":
        spellings: dict[str, Any] = {}
        for value, _ in tally(series[~gaps_of(series)]):
            spellings.setdefault(level_key(value), plain(value))
        return cls(name, [spellings[key] for key in sorted(spellings)])

    def encode(self, series: pd.Series) -> np.ndarray:
        """The index of each value's level, and NaN for a gap or a level never seen."""
        index = {level_key(level): position for position, level in enumerate(self.levels)}
        codes, distinct = pd.factorize(series)
        return np.array([*(index.get(level_key(v), np.nan) for v in distinct), np.nan])[codes]

    @property
    def note(self) -> str:
        notes = [
            "its numbers act as labels, so a fill is the likeliest one, not an average"
        ] * self.coded
        return "; ".join(notes + _codes_note(self.codes))

    def exact(self, series: pd.Series) -> np.ndarray:
        return np.where(gaps_of(series), np.nan, np.nan_to_num(self.encode(series), nan=-1))

    def unscale(self, encoded: np.ndarray) -> np.ndarray:
        return encoded.astype(float)

    def decode(self, exact: np.ndarray, like: pd.Series) -> pd.Series:
        levels = self.levels
        if self.coded:
            return numbers_like(like, np.array(levels, dtype=float)[exact.astype(int)])
        if isinstance(like.dtype, pd.CategoricalDtype) or like.dtype.kind in "OMm":
            # Intervals, times and the like are saved as text: take them from the frame itself.
            own = getattr(like.dtype, "categories", None)
            own = like.dropna().unique() if own is None else own
            found = {
                level_key(v): v for v in own if not isinstance(v, str) or like.dtype == "category"
            }
            levels = [found.get(level_key(level), level) for level in levels]
        return pd.Series(levels, dtype=object).iloc[exact.astype(int)].infer_objects()


@dataclass
class Numeric:
    """Numbers and dates. The network sees z = (value - centre) / scale."""

    name: Any
    kind: str
    centre: float
    scale: float
    fence: list[float]  # values beyond it are too far out to learn from
    bounds: list[float]  # no fill lies beyond these
    grid: list[float] | None  # the column's precision: an origin, a step and a number of decimals
    spikes: list[float] = field(default_factory=list)  # values that the column keeps repeating
    spelling: str | None = None  # of dates that are held as text
    seen: list[float] | None = None  # the range of its values, which a best guess keeps to
    levels: list[float] | None = None  # all the values that it can hold, if they are few
    codes: list[float] = field(default_factory=list)  # for no answer: kept, but not learned from
    is_rounded: bool = False  # whole, though a few of its values are not
    is_counter: bool = False  # a running number, which helps but is never invented

    @classmethod
    def fit(
        cls,
        name: Any,
        kind: str,
        series: pd.Series,
        spelling: str | None = None,
        guess: bool = True,
    ) -> "Numeric":
        """Without `guess`, a number is just that, and no scale with codes or few values."""
        raw = as_seconds(series, spelling) if kind == DATE else as_numbers(series)
        raw, guess = raw[np.isfinite(raw)], guess and kind != DATE
        codes = no_answer_codes(*np.unique(raw, return_counts=True)) if guess else []
        raw = raw[~np.isin(raw, codes)]
        fence = _fence(raw)
        inside = raw[(raw >= fence[0]) & (raw <= fence[1])]
        distinct, counts = np.unique(inside, return_counts=True)
        size = float(np.abs(distinct).max()) or 1.0  # squares of huge or tiny values don't fit
        centre, scale = float((inside / size).mean() * size), float((inside / size).std() * size)
        scale = scale if len(distinct) > 1 and scale > 0 else 1.0
        single = getattr(series.dtype, "numpy_dtype", series.dtype) == np.float32
        is_rounded = guess and kind == WHOLE and bool((distinct % 1).any())
        on_grid = distinct[distinct % 1 == 0] if is_rounded else distinct
        grid = _grid(kind, on_grid, len(inside), scale, 1e-7 if single else 4e-16)
        seen, bounds = distinct[[0, -1]].tolist(), _bounds(kind, distinct, counts, fence)
        if max(codes, default=0) > 0:
            bounds[1] = min(bounds[1], (seen[1] + min(code for code in codes if code > 0)) / 2)
        levels = few_values(distinct, counts) if guess and not is_rounded else None
        spikes = _spikes(distinct, counts)
        return cls(
            name,
            kind,
            centre,
            scale,
            fence,
            bounds,
            grid,
            spikes,
            spelling,
            seen,
            levels,
            codes,
            is_rounded,
        )

    @property
    def note(self) -> str:
        """What was assumed, beyond the kind."""
        notes = ["it is whole but for a few values, and so are its fills"] * self.is_rounded
        notes += [
            "it looks like a running number, so it helps but keeps its gaps"
        ] * self.is_counter
        if self.levels and np.ptp(self.levels) > 2 * len(self.levels) * self.step:
            notes.append(f"fills are among its {len(self.levels)} values")
        return "; ".join(notes + _codes_note(self.codes))

    @property
    def unit(self) -> float:
        """What counts as 1 in a rule or an error: for dates, a day."""
        return DAY if self.kind == DATE else 1

    @property
    def error_unit(self) -> float:
        """What an error of 1 in z comes to."""
        return self.scale / self.unit

    @property
    def step(self) -> float:
        return self.grid[1] if self.grid else 0.0

    @property
    def margin(self) -> float:
        """Far less than any two values differ by."""
        return 1e-3 * self.step or 1e-6 * self.scale

    @property
    def usual(self) -> list[float]:
        return [self.levels[0], self.levels[-1]] if self.levels else self.bounds

    @property
    def walls(self) -> list[float]:
        """The bounds that no known value lies on, so that a fill should not pile up there."""
        if self.seen is None:  # a model of format 1 fills as it did
            return [-np.inf, np.inf]
        ends = zip(self.bounds, self.seen, (-np.inf, np.inf), strict=True)
        return [far if bound == end else bound for bound, end, far in ends]

    def make_room(self, limits: Collection[tuple[str, float]]) -> None:
        """Cells such as "<0.5" show that the column goes on beyond its known values."""
        for sign, edge in set(limits):
            self.levels = None
            if "<" in sign:  # a positive column stays above 0
                least = min(self.bounds[0], edge / 100)
                self.bounds[0] = least if least >= 0 and edge > 0 else self.fence[0]
            else:
                self.bounds[1] = self.fence[1]

    def numbers(self, series: pd.Series) -> np.ndarray:
        return as_seconds(series, self.spelling) if self.kind == DATE else as_numbers(series)

    def standardise(self, raw: np.ndarray) -> np.ndarray:
        return (raw - self.centre) / self.scale

    def exact(self, series: pd.Series) -> np.ndarray:
        raw = self.numbers(series)
        if self.grid and getattr(series.dtype, "numpy_dtype", series.dtype) == np.float32:
            raw = np.round(raw, int(self.grid[2]) + 1)
        return np.where(np.isfinite(raw), raw, np.nan)

    def is_far_out(self, series: pd.Series) -> np.ndarray:
        raw = self.exact(series)
        return ((raw < self.fence[0]) | (raw > self.fence[1])) & ~np.isin(raw, self.codes)

    def encode(self, series: pd.Series) -> np.ndarray:
        """z, and NaN for a gap, a code for no answer or what is not a finite number."""
        raw = self.numbers(series)
        usable = np.isfinite(raw) & ~np.isin(raw, self.codes)
        return np.where(usable, self.standardise(raw.clip(self.fence[0], self.fence[1])), np.nan)

    def unscale(self, encoded: np.ndarray) -> np.ndarray:
        raw = encoded.astype(float) * self.scale + self.centre
        for spike in self.spikes:
            at = np.float32(self.standardise(np.array(spike)))
            raw = np.where(np.abs(encoded - at) < 10 * SPIKE_SCALE * (1 + abs(at)), spike, raw)
        return raw

    def snap(
        self, raw: np.ndarray, rounded: bool, low: Any = -np.inf, high: Any = np.inf
    ) -> np.ndarray:
        """The nearest values between `low` and `high` that the column could hold.

        Where a rule leaves no such value, its bounds give way, and then its precision.
        """
        least, most = np.maximum(low, self.bounds[0]), np.minimum(high, self.bounds[1])
        low, high = np.where(least <= most, least, low), np.where(least <= most, most, high)
        fills = raw.clip(low, high)
        if rounded and self.grid:
            first, last = self.grid_within(low, high)
            origin, step, decimals = self.grid
            on_grid = (origin + np.round((raw - origin) / step) * step).clip(first, last)
            finer = np.round(fills, int(decimals) + 2)
            between = np.where(high - low < self.margin, np.round(fills, int(decimals)), finer)
            is_spike = np.isin(fills, self.spikes)
            fills = np.where(
                is_spike, fills, np.where(first <= last, np.round(on_grid, int(decimals)), between)
            )
        if rounded and self.levels:
            levels = np.array(self.levels)
            fits = (levels >= low[..., None] - self.margin) & (
                levels <= high[..., None] + self.margin
            )
            nearest = np.where(
                fits, np.abs(raw.clip(low, high)[..., None] - levels), np.inf
            ).argmin(-1)
            fills = np.where(fits.any(-1), levels[nearest], fills)
        return fills + 0.0  # never -0.0

    def grid_within(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last value of the column's precision in a range."""
        if not self.grid:
            return low, high
        origin, step, _ = self.grid
        first, last = np.ceil((low - origin) / step - 1e-5), np.floor((high - origin) / step + 1e-5)
        return origin + first * step, origin + last * step

    def restore(self, encoded: np.ndarray, rounded: bool) -> np.ndarray:
        """z in the column's own units, within its bounds and, if `rounded`, on its grid."""
        return self.snap(self.unscale(encoded), rounded)

    def middles(self, edges: np.ndarray) -> pd.Index:
        """The middles of the bins between `edges` in z, in the column's own units."""
        raw = (edges[1:] + edges[:-1]) / 2 * self.scale + self.centre
        return pd.Index(from_seconds(raw) if self.kind == DATE else raw)

    def decode(self, raw: np.ndarray, like: pd.Series) -> pd.Series:
        return (
            dates_like(like, raw, self.spelling) if self.kind == DATE else numbers_like(like, raw)
        )


Modelled = Numeric | Category
Column = Modelled | Passed


def _codes_note(codes: list[float]) -> list[str]:
    spelled = ", ".join(f"{code:.15g}" for code in codes)
    return [f"{spelled} may mean 'no answer': kept, but never given as a fill"] * bool(codes)


def _fence(raw: np.ndarray) -> list[float]:
    """Twenty times the spread of the bulk, on either side of it."""
    ordered, distinct = np.sort(raw), np.unique(raw)
    trim = max(1, len(raw) // 100) if len(raw) > 4 else 0
    low, high = float(ordered[trim]), float(ordered[-1 - trim])
    if low == high:  # nearly all one value: the rest is the column's whole content
        trim = max(1, len(distinct) // 100) if len(distinct) > 3 else 0
        low, high = min(low, float(distinct[trim])), max(high, float(distinct[-1 - trim]))
    largest = float(np.finfo(float).max)
    return [max(low - 20 * (high - low), -largest), min(high + 20 * (high - low), largest)]


def _bounds(kind: str, distinct: np.ndarray, counts: np.ndarray, fence: list[float]) -> list[float]:
    """A column keeps its sign, and an end at which values pile up is a limit of its scale."""
    least, most = float(distinct[0]), float(distinct[-1])
    low, high = fence
    if kind == DATE:  # far dates would overflow their dtype
        low, high = least - (most - least) / 10, most + (most - least) / 10
    else:
        low = max(low, least / 2) if least >= 0 else low
        high = min(high, most / 2) if most <= 0 else high
    piled = counts[[0, -1]] >= max(3, 0.02 * counts.sum())
    return [least if piled[0] else low, most if piled[1] else high]


def _grid(
    kind: str, distinct: np.ndarray, count: int, scale: float, error: float
) -> list[float] | None:
    """The coarsest steps that all values lie on, such as 0.1, 25 or a day."""
    most = 0 if kind == WHOLE else int(np.clip(10 - np.log10(scale), 2, 22))
    for decimals in range(most + 1):
        if np.abs(distinct).max() >= 2**53 / 10**decimals:
            break
        if np.allclose(np.round(distinct, decimals), distinct, rtol=error, atol=0):
            units = np.round(distinct * 10**decimals).astype(np.int64)
            step = int(np.gcd.reduce(np.diff(units), initial=0)) or 1
            if count < 20:  # few values share a factor by chance
                step = int(np.gcd(step, DAY)) if kind == DATE else 1
            return [int(units[0]) / 10**decimals, step / 10**decimals, decimals]
    return [0.0, 1.0, 0] if kind == WHOLE else None


def _spikes(distinct: np.ndarray, counts: np.ndarray) -> list[float]:
    """Up to three values that are far more common than those next to them."""
    padded = np.pad(counts, 1)
    towers = (counts > 4 * np.maximum(padded[:-2], padded[2:])) & (counts >= 12)  # less is chance
    stands_out = towers | (len(distinct) <= 3)
    candidates = np.flatnonzero(stands_out & (counts >= max(5, 0.02 * counts.sum())))
    return distinct[candidates[np.argsort(-counts[candidates], kind="stable")[:3]]].tolist()
