"""The units and times that a table's structure allows: together they nearly identify a row."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.censoring import limits_in
from moarm_data.columns.column import WHOLE, Numeric, Passed
from moarm_data.columns.dates import could_be_years
from moarm_data.columns.kinds import NAMES
from moarm_data.columns.panels.panel import Panel, column_of, index_names, joint_codes
from moarm_data.columns.panels.times import CLOCK, DATE, DAYS, NUMBER, WEEK, YEAR
from moarm_data.columns.schema import Schema
from moarm_data.columns.values import gaps_of
from moarm_data.meaning.panels.times import TimeColumn, possible_times
from moarm_data.meaning.panels.units import UnitColumn

MOST_GAPS, MOST_TIES = 0.3, 0.1  # shares of the rows
LEAST_FOLLOWING = 0.3  # of the rows follow another of their unit: half do, in two waves
LEAST_SHARED = 0.5  # of the units
MOST_ROWS, MOST_PAIRED, MOST_TIMES = 30_000, 10, 24


class Timing:
    """One possible time, and each row's place in it."""

    def __init__(self, panel: Panel, frame: pd.DataFrame, first: TimeColumn | None) -> None:
        self.panel, self.values = panel, panel.moments(frame)[0]
        self.codes = pd.factorize(self.values, sort=True)[0]
        self.timed = self.codes >= 0
        self.is_alone = self.ties(np.zeros(len(frame), dtype=int)) <= MOST_TIES
        is_year = first is not None and (YEAR in first.parts or could_be_years(first.values))
        self.is_clock = panel.is_date or is_year  # and no mere number
        self.is_even = first is None or first.is_even
        self.is_running = self.is_alone and self.is_even and len(panel.times) == 1

    def ties(self, units: np.ndarray) -> float:
        pairs = (units * (self.codes.max() + 1) + self.codes)[self.timed]
        return 1 - len(pd.unique(pairs)) / max(len(pairs), 1)

    def crosses(self, units: np.ndarray) -> bool:
        """Whether units share their times, and have one row for each as they wouldn't by chance."""
        return not self.is_alone and are_crossed(units[self.timed], self.codes[self.timed])

    def is_shared(self, units: np.ndarray) -> bool:
        """Whether a usual row's time is one that many units have, as in a planned study.

        Things that are merely numbered within each unit run to very different counts.
        """
        rows_at = np.bincount(self.codes[self.timed])[self.codes[self.timed]]
        return bool(np.median(rows_at) >= LEAST_SHARED * len(np.unique(units[self.timed])))

    def is_in_order(self, units: np.ndarray) -> bool:
        """Whether the file has each unit's rows one after another, and in the order of time."""
        steps, is_inner = np.diff(self.values), np.diff(units) == 0
        stand_together = is_inner.sum() > 0.9 * (len(units) - len(np.unique(units)))
        return bool(stand_together and (steps[is_inner] < 0).sum() < 0.05 * is_inner.sum())

    def is_regular(self, units: np.ndarray) -> bool:
        """Whether most rows follow the one before by the usual step, give or take a month's."""
        order = np.lexsort((self.values, units))
        steps = np.diff(self.values[order])[np.diff(units[order]) == 0]
        steps = steps[~np.isnan(steps)]
        return (
            len(steps) > max(5, LEAST_FOLLOWING * len(units))
            and (np.abs(steps - np.median(steps)) < 0.12 * np.median(steps)).mean() > 0.6
        )

    def is_of_visits(self, units: np.ndarray) -> bool:
        """Whether it is a date, or starts from the same value in each unit."""
        if self.is_clock:
            # Any number near 2000, beside a small one, could be read as a year and a week.
            is_far_fetched = self.panel.parts[1:] in ([WEEK], [DAYS])
            is_plain = len(self.panel.times) < 3 and (not is_far_fetched or self.is_in_order(units))
            return is_plain and self.ties(units) <= 0.5
        if self.codes.max() < 2:  # two rows help each other in either order
            return False
        firsts = pd.Series(self.codes[self.timed]).groupby(units[self.timed]).min()
        return bool(self.ties(units) <= MOST_TIES and (firsts == 0).mean() > 0.9)

    def rises_within(self, units: np.ndarray) -> bool:
        """Whether it rises in the file, and starts anew with each unit."""
        order = np.argsort(units, kind="stable")
        steps, is_inner = np.diff(self.values[order]), np.diff(units[order]) == 0
        steps, is_inner = steps[~np.isnan(steps)], is_inner[~np.isnan(steps)]
        rises, restarts = (steps[is_inner] > 0).sum(), (steps[~is_inner] < 0).sum()
        return bool(rises > 0.9 * is_inner.sum() and restarts > 0.6 * (~is_inner).sum())


class Keys:
    """Where a `group` or a `time` is given, only the other is looked for."""

    def __init__(self, frame: pd.DataFrame, schema: Schema) -> None:
        self.frame = frame if len(frame) <= MOST_ROWS else frame.iloc[:MOST_ROWS]
        self.schema = schema

    @cached_property
    def columns(self) -> list[tuple[Any, pd.Series]]:
        """Those that have a name of their own, and the levels of the index."""
        texts = [*map(str, self.frame.columns)]
        names = [
            *index_names(self.frame),
            *(n for n in self.schema.names if texts.count(str(n)) == 1),
        ]
        return [(name, column_of(self.frame, name)) for name in names]

    @cached_property
    def _columns(self) -> list[tuple[Any, pd.Series]]:
        return [pair for pair in self.columns if gaps_of(pair[1]).mean() < MOST_GAPS]

    @cached_property
    def naming(self) -> set[Any]:
        """The columns of names. They can be a unit, but no time and no test."""
        return {c.name for c in self.schema.columns if isinstance(c, Passed) and c.reason == NAMES}

    @cached_property
    def time_columns(self) -> list[TimeColumn]:
        return [TimeColumn(*pair) for pair in self._columns if pair[0] not in self.naming]

    @cached_property
    def table(self) -> pd.DataFrame:
        names = [str(column.name) for column in self.schema.elements]
        table = pd.DataFrame(self.schema.read(self.frame).raw, columns=names)
        return table.loc[:, ~table.columns.duplicated()]

    @cached_property
    def units(self) -> list[UnitColumn]:
        times = {str(c.name) for c in self.time_columns if c.parts[:1] not in ([], [NUMBER])}
        times |= {
            str(c.name)
            for c in self.time_columns
            if YEAR in c.parts and len(c.values) < 100 and c.values[-1] < 2100
        }
        # Amounts can be held as text, as they are beside a limit such as "<0.5".
        amounts = {
            str(column.name)
            for at, column in enumerate(self.schema.columns)
            if isinstance(column, Numeric) and column.is_plain
            if column.kind != WHOLE or limits_in(self.frame, at)
        }
        own = [pair for pair in self._columns if str(pair[0]) not in times | amounts]
        own = sorted(own, key=lambda pair: round(gaps_of(pair[1]).mean(), 2))
        return [UnitColumn(*pair, self.table) for pair in own if UnitColumn.may_be(pair[1])]

    def timings(self, given: Panel | None) -> list[Timing]:
        if given is not None:
            return [Timing(given, self.frame, None)] if given.times else []
        firsts = {str(column.name): column for column in self.time_columns}
        panels = possible_times(self.time_columns)
        timings = [Timing(p, self.frame, firsts[str(p.times[0])]) for p in panels[: 8 * MOST_TIMES]]
        # Of two that say the same, the first tends to be a mere label of the rows.
        timings = [*{timing.values.tobytes(): timing for timing in timings}.values()]
        return [timing for timing in timings if timing.timed.mean() > 1 - MOST_GAPS]

    def regular(self, group: list[Any] | None, timings: list[Timing]) -> Iterator[Panel]:
        """A row for each step of a clock, or for each unit and time. The simplest keys count."""
        found = False
        even = [t for t in timings if t.is_clock or (t.is_even and len(t.panel.times) == 1)]
        for size in (0, 1, 2) if group is None else (len(group),):
            for length in sorted({len(timing.panel.times) for timing in even}):
                own = [t for t in even if len(t.panel.times) == length]
                own = sorted(own, key=lambda timing: not timing.is_clock)[:MOST_TIMES]
                for names, units in self._groups(group, size):
                    for timing in (t for t in own if {*map(str, names)}.isdisjoint(t.panel.names)):
                        if self._is_key(timing, names, units):
                            found = True
                            yield replace(timing.panel, groups=names)
                if found:
                    return

    def _is_key(self, timing: Timing, names: list[Any], units: np.ndarray) -> bool:
        if not names:
            return timing.is_clock and timing.is_alone and timing.is_regular(units)
        if not (timing.crosses(units) and timing.is_regular(units)):
            return False
        if not (timing.is_clock or timing.is_shared(units)):
            return False
        many = [u for u in self.units if u.name in names and u.levels > MOST_PAIRED]
        return (not names[1:] and timing.ties(units) == 0) or all(u.is_identity for u in many)

    def _groups(self, group: list[Any] | None, size: int) -> Iterator[tuple[list[Any], np.ndarray]]:
        if group is not None or not size:
            yield group or [], Panel(group or []).units(self.frame)
            return
        # Keys tend to stand first, and texts are likelier ones than numbers.
        likely = sorted(self.units, key=lambda unit: unit.is_number and unit not in self.units[:4])
        for own in combinations(self.units if size == 1 else likely[:MOST_PAIRED], size):
            yield [u.name for u in own], joint_codes([u.codes for u in own], len(self.frame))

    def _names_things(self, unit: UnitColumn) -> bool:
        """Names say which rows belong together, however few or large their units are."""
        return unit.name in self.naming and not unit.is_made_of_attributes()

    @cached_property
    def clusters(self) -> list[UnitColumn]:
        return [unit for unit in self.units if unit.is_cluster or self._names_things(unit)]

    def irregular(self, group: list[Any] | None, timings: list[Timing]) -> Iterator[Panel]:
        """Events that have a date; and clusters, with or without times of their own."""
        dated = _dated(timings)
        if not group:
            # Being dated makes no series of a catalogue: some number must also follow its course.
            series = (t for t in dated if t.is_alone and self._moves_smoothly(t).any())
            yield from (timing.panel for timing in series)
        identities = [([u.name], u.codes) for u in self.clusters] if group is None else []
        for names, units in [*self._groups(group, 1)] if group else identities:
            own = [t for t in timings if {*map(str, names)}.isdisjoint(t.panel.names)]
            own = [t for t in own if self._may_order(t, units)]
            visits = [t for t in own if t.is_of_visits(units)]
            sure = [t for t in visits if t.is_in_order(units) or t.is_shared(units)]
            # Any other may be a mere trait of its row, or sort the file, so it must add something.
            possible = [t for t in own if t not in sure and (t in visits or t.rises_within(units))]
            for timing in [*sure, None, *possible]:
                yield replace(timing.panel if timing else Panel(), groups=names)
        for unit in self.units if group is None else ():  # such as stations that report in turn
            for timing in (t for t in timings if t in dated or len(timings) == 1):
                is_named = not unit.is_number and not unit.is_cluster
                has_own_times = is_named and timing.ties(unit.codes) <= MOST_TIES
                is_planned = timing.is_clock or timing.is_shared(unit.codes)
                is_key = has_own_times or (is_planned and timing.crosses(unit.codes))
                if is_key and self._may_order(timing, unit.codes):
                    yield replace(timing.panel, groups=[unit.name])

    def running(self, timings: list[Timing]) -> Iterator[Panel]:
        """A running number, if most columns move smoothly along it."""
        return (t.panel for t in timings if t.is_running and self._is_mostly_smooth(t))

    def dates(self, timings: list[Timing]) -> list[Panel]:
        """All that could order the rows, whether or not the table is built on them."""
        return [timing.panel for timing in _dated(timings)]

    def _may_order(self, timing: Timing, units: np.ndarray) -> bool:
        """A number that runs through the file rises within any unit, which alone shows nothing."""
        return timing.is_clock or not timing.is_running or self._is_mostly_smooth(timing, units)

    def _is_mostly_smooth(self, timing: Timing, units: Any = 0) -> bool:
        is_smooth = self._moves_smoothly(timing, units)
        return bool(is_smooth.sum() > len(is_smooth) / 2)

    def _moves_smoothly(self, timing: Timing, units: Any = 0) -> np.ndarray:
        """For each measured number, whether it moves far less in one row than in several.

        In a file that is merely sorted, only the column that sorts it does. A catalogue repeats a
        value for a while and then jumps, so only the steps that change a value count.
        """
        measured = [c for c in self.schema.numbers if not c.is_counter and c.kind != DATE]
        numbers = self.table[[str(c.name) for c in measured]]
        numbers = numbers.drop(columns=timing.panel.names, errors="ignore")
        order = np.lexsort((timing.values, np.broadcast_to(units, len(numbers))))
        ordered = numbers.iloc[order].loc[:, numbers.nunique() > 2].rank()
        near, far = (ordered.diff(lag).pow(2).replace(0, np.nan).mean() for lag in (1, 8))
        return np.asarray((near < 0.5 * far) & (near < ordered.var()))


def _dated(timings: list[Timing]) -> list[Timing]:
    dated = [t for t in timings if t.is_clock and (t.is_alone or DATE in t.panel.parts)]
    return [timing for timing in dated if timing.panel.parts[0] != CLOCK][:4]


def are_crossed(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two codes identify nearly every row, though by chance many would be alike in both."""
    own, other = np.bincount(first), np.bincount(second)
    both = np.bincount(pd.factorize(first * len(other) + second)[0])
    pairs = [(counts * (counts - 1.0)).sum() / 2 for counts in (own, other, both)]
    expected = pairs[0] * pairs[1] / max(len(first) * (len(first) - 1) / 2, 1)
    return len(both) >= (1 - MOST_TIES) * len(first) and expected > 8 and pairs[2] < 0.2 * expected
