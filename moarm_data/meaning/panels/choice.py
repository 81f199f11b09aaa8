"""The unit and the time of a table, as given or found."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

import pandas as pd

from moarm_data.columns.column import Category
from moarm_data.columns.panels.panel import AUTO, Panel, column_of, index_names
from moarm_data.columns.panels.pivot import Pivot
from moarm_data.columns.schema import Schema
from moarm_data.columns.values import content, plain
from moarm_data.errors import InputError
from moarm_data.meaning.panels.keys import Keys
from moarm_data.meaning.panels.long_format import find_pivot
from moarm_data.meaning.panels.times import given_time
from moarm_data.meaning.panels.trial import Trial
from moarm_data.meaning.panels.units import UnitColumn

# The share of the hidden cells' loss that other rows must take away.
LEAST_GAIN, LEAST_IF_REGULAR = 0.1, 0.02
LEAST_IF_FEW = 0.3  # in the few columns that vary within a unit: it takes several times as long
MORE_IF_LOOSE = 0.2  # for a label that some rows happen to share, and many have alone
EMPTIED, MOST_TRIALS = 0.3, 16


def key_names(frame: pd.DataFrame, said: Any) -> list[Any] | None:
    """As the frame spells them, or None for "auto". One text may list several, with commas."""
    own = {str(name): plain(name) for name in (*index_names(frame), *frame.columns)}
    if said is None or (isinstance(said, str) and said == AUTO):
        return None if said else []
    names = list(said) if isinstance(said, list | tuple) and str(said) not in own else [said]
    if isinstance(said, str) and said not in own:
        names = [name.strip() for name in said.split(",")]
    for name in names:
        column_of(frame, name)
    return [own[name] for name in dict.fromkeys(map(str, names))]


class Choice:
    """Each of `group` and `time` is a column's name, a list of them, "auto" or None."""

    def __init__(self, frame: pd.DataFrame, schema: Schema, group: Any, time: Any) -> None:
        self.frame, self.keys = frame, Keys(frame, schema)
        self.doubtful: Panel | None = None  # one that `panel` found to help, but not beyond doubt
        self.groups, times = key_names(frame, group), key_names(frame, time)
        for name in self.groups or ():
            if content(column_of(frame, name)) == "other":
                raise InputError(
                    f"Column {name!r} holds no labels, numbers or dates. Choose another."
                )
            if name in (times or ()):
                raise InputError(
                    f"{name!r} can't be both the group and the time. Choose another for one."
                )
        timed = given_time(frame, times, self.keys.time_columns) if times else Panel()
        self.given, self.timed = (
            replace(timed, groups=self.groups or []),
            None if times is None else timed,
        )

    def pivot(self) -> Pivot | None:
        pivot = find_pivot(self.keys, self.groups, self.timed) if self.groups != [] else None
        if pivot:
            pivot.panel.given = self.given.names
            pivot.test = Category.fit(pivot.test.name, column_of(self.frame, pivot.test.name))
        return pivot

    def panel(self) -> Panel | None:
        best, schema = self.given, self.keys.schema
        is_open = self.groups is None or self.timed is None
        trial = (
            Trial(self.keys.frame, schema) if schema.elements and (is_open or best.groups) else None
        )
        if trial and is_open:
            search = _Search(self.keys, trial, self.given, self.groups, self.timed)
            best = search.sure() or self.given
            self.doubtful = None if best.names else search.doubtful()
        best = replace(best, given=self.given.names)
        if trial and best.groups and not best.times:  # as in a sample drawn with replacement
            varying = trial.varying(best)
            helps = varying.mean() > 0.1 or trial.gain(best, among=varying) > LEAST_IF_FEW
            best.has_context = bool(helps)
        return best.measure(self.frame) if best.names else None


class _Search:
    """The panel that a table's structure suggests and a trial bears out, beside the `given`."""

    def __init__(
        self, keys: Keys, trial: Trial, given: Panel, groups: list[Any] | None, timed: Panel | None
    ) -> None:
        self.keys = keys
        self.trial = trial
        self.given = given
        self.groups = groups
        self.timings = keys.timings(timed)
        self.regular = [*keys.regular(groups, self.timings)]
        self.least = trial.gain(given.measure(trial.frame)) + 0.02 if given.names else LEAST_GAIN
        self.least += 6 / len(trial.frame)  # in few rows, some choice helps by chance

    def sure(self) -> Panel | None:
        keys, given = self.keys, self.given
        if self.regular:
            return self._best(self.regular, -1 if given.names else LEAST_IF_REGULAR)
        irregular = keys.irregular(self.groups, self.timings)
        found = self._best((p for p in irregular if {*given.names} < {*p.names}), self.least)
        if found or given.names:
            return found
        # The network never sees names, so only as a unit can they tell it anything.
        planned = (u for u in self._even_clusters if u.is_declared or u.name in keys.naming)
        return self._best(keys.running(self.timings), self.least) or self._that_differ(planned)

    def doubtful(self) -> Panel | None:
        """Where none is sure: one that would help, though it may be a mere trait of the rows."""
        if self.regular:
            return None
        loose = [Panel([unit.name]) for unit in self._undeclared if not unit.are_few_alone]
        for panel in [*self.keys.dates(self.timings), *loose][:MOST_TRIALS]:
            if self.trial.gain(panel.measure(self.trial.frame), lone_trait=False) > self.least:
                return panel
        return self._that_differ(self._even_clusters)

    @property
    def _undeclared(self) -> list[UnitColumn]:
        clusters = self.keys.clusters if self.groups is None else []
        return [unit for unit in clusters if not unit.is_declared]

    @property
    def _even_clusters(self) -> list[UnitColumn]:
        clusters = self.keys.clusters if self.groups is None else []
        return [unit for unit in clusters if unit.is_cluster and unit.are_few_alone]

    def _that_differ(self, units: Iterable[UnitColumn]) -> Panel | None:
        panels = (Panel([unit.name]) for unit in islice(units, MOST_TRIALS))
        return next((panel for panel in panels if self.trial.units_differ(panel)), None)

    def _best(self, panels: Iterable[Panel], least: float) -> Panel | None:
        """Simpler ones come first. A further column must add something, and another unit more."""
        chosen = None
        for panel in islice(panels, MOST_TRIALS):
            gain = self._gain(panel.measure(self.trial.frame))
            is_other_unit = chosen is not None and panel.groups != chosen.groups
            if gain > least + (LEAST_GAIN / 2 if is_other_unit else 0):
                chosen, least = panel, gain + 0.01
        return chosen

    def _gain(self, panel: Panel) -> float:
        """The less the table's structure speaks for a unit, the less of its help counts."""
        if self.regular:
            return self.trial.gain(panel, EMPTIED)
        unit = next((unit for unit in self._undeclared if [unit.name] == panel.groups), None)
        if unit is None:
            return self.trial.gain(panel)
        gain = self.trial.gain(panel, lone_trait=False)
        return gain if unit.are_few_alone else gain - MORE_IF_LOOSE
