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

# The share of the hidden cells' loss that other rows must take away.
LEAST_GAIN, LEAST_IF_REGULAR = 0.1, 0.02
LEAST_IF_FEW = 0.3  # in the few columns that vary within a unit: it takes several times as long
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
            best = _found(self.keys, trial, self.given, self.groups, self.timed)
        best = replace(best, given=self.given.names)
        if trial and best.groups and not best.times:  # as in a sample drawn with replacement
            varying = trial.varying(best)
            helps = varying.mean() > 0.1 or trial.gain(best, among=varying) > LEAST_IF_FEW
            best.has_context = bool(helps)
        return best.measure(self.frame) if best.names else None


def _found(
    keys: Keys, trial: Trial, given: Panel, groups: list[Any] | None, timed: Panel | None
) -> Panel:
    def best(panels: Iterable[Panel], least: float, emptied: float = 0.0) -> Panel | None:
        """Simpler ones come first, and a further column must add something."""
        chosen = None
        for panel in islice(panels, MOST_TRIALS):
            if (gain := trial.gain(panel.measure(trial.frame), emptied)) > least:
                is_first_group = chosen and panel.groups and not chosen.groups
                if not is_first_group or gain > least + LEAST_GAIN / 2:
                    chosen, least = panel, gain + 0.01
        return chosen

    timings = keys.timings(timed)
    if regular := [*keys.regular(groups, timings)]:
        return best(regular, -1 if given.names else LEAST_IF_REGULAR, EMPTIED) or given
    least = trial.gain(given.measure(trial.frame)) + 0.02 if given.names else LEAST_GAIN
    least += 6 / len(trial.frame)  # in few rows, some choice helps by chance
    irregular = (p for p in keys.irregular(groups, timings) if {*given.names} < {*p.names})
    running = keys.running(timings) if not given.names else ()
    return best(irregular, least) or best(running, least) or given
