"""Choosing the columns that name a row's time and its unit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from moarm_core.errors import InputError
from moarm_core.tabular.columns.column import DATE, DAY, WHOLE, Numeric, Passed
from moarm_core.tabular.columns.kinds import fit_column
from moarm_core.tabular.columns.neighbours import (
    WINDOW,
    Neighbours,
    Outages,
    Reach,
    running_sum,
)
from moarm_core.tabular.columns.panel import (
    Panel,
    Places,
    clock_seconds,
    column_of,
    unit_codes,
)
from moarm_core.tabular.columns.schema import Schema
from moarm_core.tabular.columns.values import as_numbers, content, gaps_of
from moarm_core.tabular.discovery.regression import slopes_on_others

AUTO = "auto"
FEW_UNITS = 20  # so few are also a category that the network knows by itself
LEAST_GAIN = 0.1  # the share of the hidden cells' loss that other rows must take away
MOST_TRIALS, TRIAL_ROWS, TRIAL_COLUMNS = 16, 5000, 30


def choose_panel(frame: pd.DataFrame, schema: Schema, group: Any, time: Any) -> Panel | None:
    """Each of `group` and `time` is a column's name, "auto" or None."""
    for name in (name for name in (group, time) if name is not None and name != AUTO):
        if content(column_of(frame, name)) == "other":
            raise InputError(f"Column {name!r} holds no labels, numbers or dates. Choose another.")
    if group is not None and group != AUTO and str(group) == str(time):
        raise InputError(f"{group!r} can't be both the group and the time. Choose another for one.")
    groups = [None, *_may_name_units(frame, schema)] if group == AUTO else [_own(schema, group)]
    times = (
        [Panel(), *_may_tell_time(frame, schema)]
        if time == AUTO
        else [_given_time(frame, schema, time)]
    )
    given = replace(times[0], group=groups[0]).measure(frame)
    trials = [*_plausible(frame, groups, times)][:MOST_TRIALS] if AUTO in (group, time) else []
    best, least = given if given.names else None, LEAST_GAIN
    if trials and schema.elements:
        trial = _Trial(frame, schema)
        least = trial.gain(given) + 0.02 if given.names else LEAST_GAIN
        for panel in trials:  # simpler ones come first, and a further column must add something
            if (gain := trial.gain(panel.measure(frame))) > least:
                best, least = panel, gain + 0.005
    return best


def _own(schema: Schema, name: Any) -> Any:
    return None if name is None else next(n for n in schema.names if str(n) == str(name))


def _given_time(frame: pd.DataFrame, schema: Schema, name: Any) -> Panel:
    if name is None:
        return Panel()
    series = column_of(frame, name)
    column = fit_column(_own(schema, name), series)
    if isinstance(column, Numeric) and column.kind == DATE:
        return _dated(frame, schema, column)
    if (
        content(series) != "date"
        and np.isfinite(as_numbers(series)).sum() > (~gaps_of(series)).sum() / 2
    ):
        return Panel(time=column.name)
    raise InputError(
        f"Column {name!r} can't be the time: it holds no dates or numbers. Choose another, or"
        " convert it, as with pandas.to_datetime."
    )


def _dated(frame: pd.DataFrame, schema: Schema, column: Numeric) -> Panel:
    clocks = (
        other.name
        for other, (_, series) in zip(schema.columns, frame.items(), strict=True)
        if not isinstance(other, Numeric)
        and content(some := series.dropna().head(200)) in ("text", "label")
        and len(some)
        and np.isfinite(clock_seconds(some)).mean() > 0.9
    )
    clock = next(clocks, None) if column.step >= DAY else None
    return Panel(None, column.name, clock, True, column.spelling)


def _may_tell_time(frame: pd.DataFrame, schema: Schema) -> Iterator[Panel]:
    for column, (_, series) in zip(schema.columns, frame.items(), strict=True):
        if series.isna().mean() > 0.4 or schema.names.count(column.name) > 1:
            continue
        if isinstance(column, Numeric) and column.kind == DATE:
            yield _dated(frame, schema, column)
        elif series.dtype.kind in "iuf" and not isinstance(column, Passed):
            steps = np.diff(np.unique(as_numbers(series.dropna())))
            if len(steps) > 1 and np.isclose(steps, np.median(steps), rtol=1e-3).mean() > 0.6:
                yield Panel(time=column.name)


def _may_name_units(frame: pd.DataFrame, schema: Schema) -> Iterator[Any]:
    for column, (_, series) in zip(schema.columns, frame.items(), strict=True):
        is_number = isinstance(column, Numeric)
        if (is_number and column.kind != WHOLE) or content(series) in ("other", "date"):
            continue
        repeats = series.isna().mean() < 0.4 and 1 < series.nunique() <= 0.8 * series.count()
        if repeats and schema.names.count(column.name) == 1:
            yield column.name


def _plausible(frame: pd.DataFrame, groups: list[Any], times: list[Panel]) -> Iterator[Panel]:
    """Units are many and small, or each has one row for each time."""
    moments = [pd.factorize(time.moments(frame)[0])[0] for time in times]
    with_time: list[tuple[bool, float, int, Panel]] = []
    for group in groups:
        units = (
            np.zeros(len(frame), dtype=int)
            if group is None
            else unit_codes(column_of(frame, group))
        )
        sizes = np.bincount(units)
        for time, codes in zip(times, moments, strict=True):
            panel, timed = replace(time, group=group), codes >= 0
            if time.time is None:
                if (sizes > 1).sum() >= FEW_UNITS and (sizes**2).sum() <= 40 * len(frame):
                    yield panel
            elif group is None or str(group) not in time.names:
                is_short = time.is_date or codes.max() < 3 * sizes.max()
                if not is_short or (
                    not time.is_date and codes.max() * len(sizes) < 0.8 * timed.sum()
                ):
                    continue
                single = len(pd.unique((units * (codes.max() + 1) + codes)[timed])) / max(
                    timed.sum(), 1
                )
                if (
                    single > 0.9
                    or (time.is_date and group is None)
                    or (len(times) == 1 and single > 0.5)
                ):
                    with_time.append((group is not None, -round(single, 1), len(with_time), panel))
    yield from (panel for *_, panel in sorted(with_time))


class _Trial:
    """How much other rows tell about hidden cells, beyond a linear fit to the rest of their own."""

    def __init__(self, frame: pd.DataFrame, schema: Schema) -> None:
        self.frame, self.schema = frame, schema
        rows = schema.read(frame)
        self.encoded, self.gaps = schema.encode(rows.raw), schema.gaps(frame, rows)
        self.values, self.known = (part.numpy() for part in self.encoded)

    def gain(self, panel: Panel) -> float:
        random, places = np.random.default_rng(0), panel.locate(self.frame)
        # Ties are shuffled, or the order of the file would stand in for a time.
        rows = np.lexsort((random.random(len(self.frame)), places.times, places.units))[:TRIAL_ROWS]
        places = Places(*(part[rows] for part in places))
        others = np.array([str(c.name) not in panel.names for c in self.schema.elements])
        # The columns with gaps count, or all if there are none yet.
        weights = (self.gaps.sum(0) ** 0.5 if self.gaps[:, others].any() else 1.0) * others
        elements = np.argsort(-weights, kind="stable")[
            : min(TRIAL_COLUMNS, np.count_nonzero(weights))
        ]
        if not len(elements) or self._is_measurement(panel):
            return 0.0
        values, known = self.values[rows], self.known[rows]
        neighbours = Neighbours(places, known[:, elements])
        reach = Outages(neighbours, self.gaps[rows][:, elements], random, others=0).draw(len(rows))
        # Only inside outages, the right order would look no better than none, which hides less.
        is_out = random.random((len(rows), 1)) < 0.6
        sides = neighbours.sides(np.arange(len(rows)), Reach(*(side * is_out for side in reach)))
        is_number = elements < len(self.schema.numbers)
        own = values[:, elements]
        own = np.where(is_number, own.clip(-4, 4), own)
        fitted = self._row_fits(rows, elements)
        residuals = (own - fitted) * known[:, elements]
        line, drift = (neighbours.line(part, sides) for part in (own, residuals))
        level, local = (
            neighbours.mean(running_sum(residuals), sides, w)[0] for w in (len(rows), WINDOW)
        )
        nearest = np.where(sides.lean < 0.5, *neighbours.pair(own, sides))
        has_side = (sides.last >= 0) | (sides.next >= 0)
        few = len(np.unique(places.units)) <= FEW_UNITS
        gains = np.zeros(len(elements))
        for index, element in enumerate(elements):
            here = known[:, element]
            if here.sum() < 20:
                continue
            if is_number[index]:
                alone = [np.ones(len(rows)), fitted[:, index], *[level[:, index]] * few]
                helped = [*alone, *(part[:, index] for part in (line, drift, level, local))]
                without, with_them = (
                    _loss(np.column_stack(p)[here], own[here, index]) for p in (alone, helped)
                )
                gains[index] = (without - with_them) / (without + 1e-3)
            else:
                blocks = places.units[here] * few
                gains[index] = _copying_gain(
                    own[here, index], nearest[here, index], has_side[here, index], blocks
                )
        return float(np.average(gains, weights=weights[elements]))

    def _is_measurement(self, panel: Panel) -> bool:
        """A number that follows other numbers names no unit, unless the rows come in its blocks."""
        names = [str(column.name) for column in self.schema.numbers]
        if str(panel.group) not in names:
            return False
        element = names.index(str(panel.group))
        if (np.diff(self.values[:, element]) == 0).mean() > 0.4:
            return False
        numbers = self.values[:TRIAL_ROWS, : len(names)]
        alike = np.abs(numbers[:, element] @ numbers) / len(numbers)
        units = len(np.unique(numbers[:, element]))
        return bool(np.delete(alike, element).max(initial=0) > max(0.3, 3 / units**0.5))

    def _row_fits(self, rows: np.ndarray, elements: np.ndarray) -> np.ndarray:
        """Ridge regressions of each number on the other numbers and the common levels."""
        count = len(self.schema.numbers)
        inputs = self.schema.design_matrix(self.encoded[0][rows], self.encoded[1][rows], 0.01)[0]
        inputs = inputs[:, : max(count, 400)]
        fits = np.zeros((len(rows), len(self.schema.elements)))
        fits[:, :count] = inputs @ slopes_on_others(inputs, inputs[:, :count], penalty=1)
        return fits[:, elements]


def _loss(inputs: np.ndarray, wanted: np.ndarray) -> float:
    """The mean squared error of a regression, as it would be on new rows."""
    errors = wanted - inputs @ np.linalg.lstsq(inputs, wanted, rcond=1e-6)[0]
    return float(np.mean(errors**2)) * (1 + 3 * inputs.shape[1] / len(wanted))


def _copying_gain(
    levels: np.ndarray, nearest: np.ndarray, has_side: np.ndarray, blocks: np.ndarray
) -> float:
    """The share of errors that copying the nearest row saves, over each block's commonest level."""
    commonest = pd.crosstab(blocks, levels).idxmax(axis=1).loc[blocks].to_numpy()
    without = (levels != commonest).sum()
    with_them = (levels != np.where(has_side, nearest, commonest)).sum()
    return max(0.0, (without - with_them - 2 * without**0.5) / max(without, 1))
