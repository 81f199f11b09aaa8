"""How one column's values become the network's numbers, and how those become values again."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from moarm_data.columns.censoring import Limit
from moarm_data.columns.clocks import DAY, HOUR, clock_seconds, clocks_like, spell_clocks
from moarm_data.columns.rounding import round_range, rounded_outward
from moarm_data.columns.scales import few_values, likely_codes
from moarm_data.columns.support import Grid, Support
from moarm_data.columns.transforms import Affine, Asinh, Transform, suits_log, turned
from moarm_data.columns.values import (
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

# LOG is only ever given: such a column is a number or a whole number, with a log transform.
NUMBER, WHOLE, LOG, CATEGORY, DATE, CLOCK, DURATION, ANGLE, PASSED = KINDS = (
    "number",
    "whole number",
    "log scale",
    "category",
    "date",
    "time of day",
    "duration",
    "angle",
    "passed through",
)
PERIODS = {CLOCK: DAY, ANGLE: 360}  # of the kinds that wrap round
# A spike is a component with a fixed mean and this scale, which is narrower than data is recorded.
SPIKE_SCALE = 1e-6
POOLED = "(another value)"  # the label of the level that stands for all of a category's rare ones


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
    ordered: bool = False  # the levels are the steps of a scale, in their order
    unnamed: list[int] = field(default_factory=list)  # the levels whose own labels are not kept
    margin: ClassVar[float] = 0.5
    grid: ClassVar[None] = None
    is_plain: ClassVar[bool] = False
    period: ClassVar[float] = 0

    @classmethod
    def fit(cls, name: Any, series: pd.Series) -> "Category":
        spellings: dict[str, Any] = {}
        for value, _ in tally(series[~gaps_of(series)]):
            spellings.setdefault(level_key(value), plain(value))
        return cls(name, [spellings[key] for key in sorted(spellings)])

    @property
    def note(self) -> str:
        note = "its numbers act as labels, so a fill is the likeliest one, not an average"
        order = "its values are taken as steps in this order, or its reverse: "
        order += " < ".join(map(str, self.levels * self.ordered))
        notes = [note] * self.coded + [order] * self.ordered
        if self.pool >= 0:
            notes.append("its rarest values are learned as one, and the model doesn't keep them")
        return "; ".join(notes + _codes_note(self.codes))

    def support(self, rounded: bool = True) -> Support:
        return Support(
            0.0, len(self.levels) - 1.0, None, np.arange(0.0, len(self.levels)), True, True
        )

    def code(self, value: Any) -> int:
        """Its level's position. A value that has none is among the pooled ones, or else -1."""
        return self._positions.get(level_key(value), self.pool)

    @property
    def pool(self) -> int:
        """The position of the level that stands for all the rare ones, or -1."""
        return len(self.levels) - 1 if self.unnamed and self.levels[-1] == POOLED else -1

    @property
    def is_nameless(self) -> bool:
        return len(self.unnamed) == len(self.levels)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {level_key(level): position for position, level in enumerate(self.levels)}

    def read(self, series: pd.Series) -> np.ndarray:
        codes, distinct = pd.factorize(series)
        return np.where(gaps_of(series), np.nan, np.array([*map(self.code, distinct), -1])[codes])

    @staticmethod
    def encode(raw: np.ndarray) -> np.ndarray:
        return np.where(raw < 0, np.nan, raw)

    def decode(self, z: np.ndarray) -> np.ndarray:
        return z.astype(float)

    def values(self, raw: np.ndarray) -> pd.Series:
        return pd.Series([self.levels[int(code)] for code in raw])

    def write(self, raw: np.ndarray, like: pd.Series) -> pd.Series:
        levels = self.levels
        if self.coded:
            return numbers_like(like, np.array(levels, dtype=float)[raw.astype(int)])
        if isinstance(like.dtype, pd.CategoricalDtype) or (
            like.dtype.kind in "OMm" and not isinstance(like.dtype, pd.StringDtype)
        ):
            # Intervals, times and the like are saved as text: take them from the frame itself.
            own = getattr(like.dtype, "categories", None)
            own = like.dropna().unique() if own is None else own
            found = {
                level_key(v): v for v in own if not isinstance(v, str) or like.dtype == "category"
            }
            levels = [found.get(level_key(level), level) for level in levels]
        fills = np.fromiter(levels, object)[raw.astype(int)]
        if isinstance(like.dtype, pd.StringDtype):
            return pd.Series(fills, dtype=like.dtype)
        return pd.Series(fills, dtype=object).infer_objects()


@dataclass
class Numeric:
    """Numbers and angles; and dates, times of day and durations, which are held as seconds."""

    name: Any
    kind: str
    transform: Transform
    mean: float  # of the raw values, as the spread is
    spread: float
    observed: list[float]  # the range that was learned from, rounded outward
    ends: list[float]  # of its own support
    fence: list[float]  # values beyond it are outliers, too far out to learn from
    grid: Grid | None = None
    spikes: list[float] = field(default_factory=list)  # values that the column keeps repeating
    spelling: str | None = None  # of dates and times that are held as text
    levels: list[float] | None = None  # all the values that it can hold, if they are few
    codes: list[float] = field(default_factory=list)  # for no answer: kept, but not learned from
    is_rounded: bool = False  # whole, though a few of its values are not
    is_counter: bool = False  # a running number, which helps but is never invented
    period: float = 0  # if it wraps round; its raw values are then the lap between its fences
    lowest: float = 0  # where the lap starts in which its values are written
    within: list[float] | None = None  # `observed` rounded inward, at which wild guesses are held

    @classmethod
    def fit(
        cls,
        name: Any,
        kind: str,
        series: pd.Series,
        spelling: str | None = None,
        guess: bool = True,
        log: bool | None = None,
        real: Collection[float] = (),
    ) -> "Numeric":
        """Without `guess`, a number is just that, with no codes, few values or unasked `log`.

        The `real` values are never taken for codes.
        """
        raw = read_as(kind, series, spelling)
        raw, guess = raw[np.isfinite(raw)], guess and kind in (NUMBER, WHOLE)
        codes = [code for code in likely_codes(raw) if code not in real] if guess else []
        raw = raw[~np.isin(raw, codes)]
        if log is None:
            log = guess and suits_log(_within(raw, _fence(raw)))
        fence = _fence(raw, log)
        raw = _within(raw, fence)
        if len(raw) == 1:  # or its mean would be that row's own value
            span = 365 * DAY if kind == DATE else 0
            fence = [rounded_outward(raw[0], way, span) for way in (-1, 1)]
            raw = np.unique(fence)
        distinct, counts = np.unique(raw, return_counts=True)
        straight = Affine.fit(raw)
        is_rounded = guess and kind == WHOLE and bool((distinct % 1).any())
        on_grid = distinct[distinct % 1 == 0] if is_rounded else distinct
        # Few values share a factor by chance, and a lone one beside a constant would be the step.
        is_ample = len(raw) >= 20 and (len(distinct) > 3 or counts.min() > 1)
        grid = _grid(kind, on_grid, is_ample, straight.scale, _is_single(series))
        observed = round_range(distinct, counts, grid)
        fence = [min(fence[0], observed[0]), max(fence[1], observed[1])]
        levels = few_values(distinct, counts) if guess and not is_rounded else None
        return cls(
            name,
            kind,
            transform=Asinh.fit(raw) if log else straight,
            mean=straight.centre,
            spread=straight.scale,
            observed=observed,
            within=sorted(round_range(distinct, counts, grid, outward=False)),
            ends=_ends(kind, observed, counts, fence, codes, log),
            fence=fence,
            grid=grid,
            spikes=_spikes(distinct, counts),
            spelling=spelling,
            levels=levels and _shared_or_round(levels, counts, grid),
            codes=codes,
            is_rounded=is_rounded,
        )

    def wrapping(self, series: pd.Series) -> "Numeric":
        """As one that wraps round, with the circle cut opposite the mean of its values."""
        period, raw = PERIODS[self.kind], self.read(series)
        raw = raw[~np.isnan(raw)]
        middle = float(np.angle(np.exp(2j * np.pi * raw / period).sum())) * period / (2 * np.pi)
        straight, reach = (
            Affine.fit(turned(raw, middle, period)),
            [middle - 3 * period, middle + 3 * period],
        )
        return replace(
            self,
            transform=straight,
            mean=straight.centre,
            spread=straight.scale,
            observed=reach,
            within=None,
            ends=reach,
            fence=[middle - period / 2, middle + period / 2],
            spikes=turned(np.array(self.spikes), middle, period).tolist(),
            period=period,
            lowest=-period / 2
            if raw.min() < 0
            else self.step / 2 * bool(raw.max() == period and raw.min()),
        )

    @property
    def is_plain(self) -> bool:
        return self.kind in (NUMBER, WHOLE)

    @property
    def note(self) -> str:
        """What was assumed, beyond the kind."""
        notes = ["it is modelled on a log scale"] * isinstance(self.transform, Asinh)
        if self.period:
            notes.append(f"it wraps round at {'360 degrees' if self.kind == ANGLE else 'midnight'}")
        notes += ["it is whole but for a few values, and so are its fills"] * self.is_rounded
        if self.is_counter:
            notes.append("it looks like a running number, so it helps but keeps its gaps")
        if self.levels and np.ptp(self.levels) > 2 * len(self.levels) * self.step:
            notes.append(f"fills are among its {len(self.levels)} values")
        return "; ".join(notes + _codes_note(self.codes))

    @property
    def common_values(self) -> np.ndarray:
        """Those that many rows share: spikes, levels, and the ends at which values pile up."""
        piled = [end for end in self.ends if end in self.observed]
        return np.array([*self.spikes, *(self.levels or ()), *piled])

    @property
    def unit(self) -> float:
        """What counts as 1 in a rule or an error: for dates a day, and for times an hour."""
        return {DATE: DAY, CLOCK: HOUR, DURATION: HOUR}.get(self.kind, 1)

    @property
    def step(self) -> float:
        return self.grid.step if self.grid else 0.0

    @property
    def margin(self) -> float:
        """Far less than any two values differ by."""
        return 1e-3 * self.step or 1e-6 / float(self.transform.derivative(0))

    def support(self, rounded: bool = True) -> Support:
        """What its cells may hold where no rule says otherwise."""
        low, high = self.observed if self.levels else self.ends
        if not rounded:
            return Support(low, high)
        values = np.sort(self.levels or [v for v in self.spikes if v % 1 and self.is_rounded])
        return Support(low, high, self.grid, values, is_finite=bool(self.levels))

    def rounding_cell(self, raw: np.ndarray) -> np.ndarray:
        """(2, n): from where to where other values round to these."""
        half = self.step / 2 or 10 * self.margin
        ends = np.stack([raw - half, raw + half])
        if self.levels:
            edges = np.array([-np.inf, *np.convolve(self.levels, [0.5, 0.5], "valid"), np.inf])
            at = np.searchsorted(edges, raw).clip(1, len(self.levels))
            ends = np.where(np.isin(raw, self.levels), edges[[at - 1, at]], ends)
        return ends

    def sign(self) -> Support:
        """A column of one sign keeps it."""
        if self.kind == DATE or self.ends[0] < 0 < self.ends[1]:
            return Support()
        return Support(low=0.0) if self.ends[0] >= 0 else Support(high=0.0)

    def make_room(self, limits: Collection[Limit]) -> None:
        """Cells such as "<0.5" show that the column goes on beyond its known values."""
        for limit in set(limits):
            self.levels, (low, high) = None, self.censored(limit)
            low, high = (
                end if np.isfinite(end) else far
                for end, far in zip((low, high), self.fence, strict=True)
            )
            self.ends = [min(self.ends[0], low), max(self.ends[1], high)]

    def censored(self, limit: Limit) -> tuple[float, float]:
        """The range of such a cell. A positive column stays above 0."""
        low = limit.low + self.margin * limit.is_strict
        high = limit.high - self.margin * limit.is_strict
        if np.isinf(low) and self.ends[0] >= 0 and high > 0:
            low = min(self.ends[0], high / 100)
        return low, high

    def read(self, series: pd.Series) -> np.ndarray:
        raw = read_as(self.kind, series, self.spelling)
        if self.grid and _is_single(series):
            raw = np.round(raw, self.grid.decimals + 1)
        return self._in_lap(np.where(np.isfinite(raw), raw, np.nan))

    @property
    def way_of_reading(self) -> tuple[Any, ...]:
        """All that `read` depends on."""
        lap = self.period and (self.period, *self.fence)
        return self.kind, self.spelling, self.grid and self.grid.decimals, lap

    def _in_lap(self, raw: np.ndarray) -> np.ndarray:
        return turned(raw, np.mean(self.fence), self.period) if self.period else raw

    def _as_written(self, raw: np.ndarray) -> np.ndarray:
        if not self.period:
            return raw
        return np.round((raw - self.lowest) % self.period + self.lowest, 9)

    def is_outlier(self, raw: np.ndarray) -> np.ndarray:
        return ((raw < self.fence[0]) | (raw > self.fence[1])) & ~np.isin(raw, self.codes)

    def encode(self, raw: np.ndarray) -> np.ndarray:
        """z, which stops at the fence, and NaN for a code for no answer."""
        z = self.transform.forward(self._in_lap(raw).clip(self.fence[0], self.fence[1]))
        return np.where(np.isin(raw, self.codes), np.nan, z) if self.codes else z

    def decode(self, z: np.ndarray) -> np.ndarray:
        raw = self.transform.inverse(z)
        for spike, at in zip(self.spikes, self.transform.forward(self.spikes), strict=True):
            raw = np.where(np.abs(z - at) < 10 * SPIKE_SCALE * (1 + abs(at)), spike, raw)
        return raw

    def values(self, raw: np.ndarray) -> pd.Series:
        if self.kind in (CLOCK, DURATION):
            return spell_clocks(self._as_written(raw), str(self.spelling)).astype(str)
        return from_seconds(raw) if self.kind == DATE else pd.Series(self._as_written(raw))

    def write(self, raw: np.ndarray, like: pd.Series) -> pd.Series:
        if self.kind == DATE:
            return dates_like(like, raw, self.spelling)
        if self.kind in (CLOCK, DURATION):
            return clocks_like(like, self._as_written(raw), str(self.spelling))
        return numbers_like(like, self._as_written(raw))


# A modelled column `read`s a Series as raw values and can `write` those in its dtype again, or give
# them as plain `values`. It can `encode` them for the network, and `decode` what that gives.
Modelled = Numeric | Category
Column = Modelled | Passed


def read_as(kind: str, series: pd.Series, spelling: str | None) -> np.ndarray:
    if kind in (CLOCK, DURATION):
        return clock_seconds(series)
    return as_seconds(series, spelling) if kind == DATE else as_numbers(series)


def _codes_note(codes: list[float]) -> list[str]:
    spelled = ", ".join(f"{code:.15g}" for code in codes)
    return [f"{spelled} may mean 'no answer': kept, but never given as a fill"] * bool(codes)


def _is_single(series: pd.Series) -> bool:
    return bool(getattr(series.dtype, "numpy_dtype", series.dtype) == np.float32)


def _within(raw: np.ndarray, ends: list[float]) -> np.ndarray:
    return raw[(raw >= ends[0]) & (raw <= ends[1])]


def _fence(raw: np.ndarray, log: bool = False) -> list[float]:
    """Twenty times the spread of the bulk on either side of it; on a log scale, up to 1,000."""
    ordered, distinct = np.sort(raw), np.unique(raw)
    trim = max(1, len(raw) // 100) if len(raw) > 4 else 0
    low, high = float(ordered[trim]), float(ordered[-1 - trim])
    if low == high:  # nearly all one value: the rest is the column's whole content
        trim = max(1, len(distinct) // 100) if len(distinct) > 3 else 0
        low, high = min(low, float(distinct[trim])), max(high, float(distinct[-1 - trim]))
    times, largest = 20.0, float(np.finfo(float).max)
    if log and raw.any():  # the further the top lies above the middle, the further it may go on
        times = float(np.clip(2 * (high - low) / np.median(np.abs(raw[raw != 0])), 20, 1000))
    reach = times * (high - low)
    if not reach:
        return [low, high]
    # They are rounded, or the two values that they come from could be worked out from them.
    first, last = max(low - reach, -largest), min(high + reach, largest)
    return [rounded_outward(first, -1, reach), rounded_outward(last, 1, reach)]


def _shared_or_round(
    levels: list[float], counts: np.ndarray, grid: Grid | None
) -> list[float] | None:
    """Without any odd value that only one row has."""
    span = levels[-1] - levels[0]
    kept = [
        level
        for level, count in zip(levels, counts, strict=True)
        if count > 1 or rounded_outward(level, 1, span, grid) == level
    ]
    return kept if len(kept) > 1 else None


def _ends(
    kind: str,
    observed: list[float],
    counts: np.ndarray,
    fence: list[float],
    codes: list[float],
    log: bool,
) -> list[float]:
    """A column keeps its sign, and an end at which values pile up is a limit of its scale."""
    least, most = observed
    low, high = fence
    if kind == DATE:  # far dates would overflow their dtype
        low, high = least - (most - least) / 10, most + (most - least) / 10
    else:
        if log:  # or the tail of a draw could be any size
            low, high = max(low, least - 3 * abs(least)), min(high, most + 3 * abs(most))
        low = max(low, least / 2) if least >= 0 else low
        high = min(high, most / 2) if most <= 0 else high
    high = min([high, *((most + code) / 2 for code in codes if code > 0)])
    piled = counts[[0, -1]] >= max(3, 0.02 * counts.sum())
    return [least if piled[0] else low, most if piled[1] else high]


def _grid(
    kind: str, distinct: np.ndarray, is_ample: bool, scale: float, single: bool
) -> Grid | None:
    """The coarsest steps that all values lie on, such as 0.1, 25 or a day."""
    error = 1e-7 if single else 4e-16
    most = 0 if kind == WHOLE else int(np.clip(10 - np.log10(scale), 2, 22))
    for decimals in range(most + 1):
        if np.abs(distinct).max() >= 2**53 / 10**decimals:
            break
        if np.allclose(np.round(distinct, decimals), distinct, rtol=error, atol=0):
            units = np.round(distinct * 10**decimals).astype(np.int64)
            step = int(np.gcd.reduce(np.diff(units), initial=0)) or 1
            if not is_ample:
                step = int(np.gcd(step, {DATE: DAY, CLOCK: 60, DURATION: 60}.get(kind, 1)))
            return Grid(int(units[0]) % step / 10**decimals, step / 10**decimals, decimals)
    return Grid(0.0, 1.0, 0) if kind == WHOLE else None


def _spikes(distinct: np.ndarray, counts: np.ndarray) -> list[float]:
    """Up to three values that are far more common than those next to them."""
    padded = np.pad(counts, 1)
    towers = (counts > 4 * np.maximum(padded[:-2], padded[2:])) & (counts >= 12)  # less is chance
    stands_out = towers | (len(distinct) <= 3)
    candidates = np.flatnonzero(stands_out & (counts >= max(5, 0.02 * counts.sum())))
    return distinct[candidates[np.argsort(-counts[candidates], kind="stable")[:3]]].tolist()
