"""Finding a table in long format: a row for each person, visit and test, with one result."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.column import Category, Numeric
from moarm_data.columns.panels.panel import Panel, column_of, joint_codes
from moarm_data.columns.panels.pivot import Pivot
from moarm_data.columns.values import as_numbers
from moarm_data.meaning.panels.keys import MOST_PAIRED, Keys, are_crossed
from moarm_data.meaning.panels.units import UnitColumn

MOST_TESTS, MOST_NUMBERS = 100, 20
MOST_VISITS = 0.7  # for each row: a table with one row for each visit is not long
OWN_SCALE = 0.5  # the share of the variance of the results' ranks that the test must explain


def find_pivot(keys: Keys, groups: list[Any] | None, timed: Panel | None) -> Pivot | None:
    """`groups` and `timed` are None where they are to be found."""
    names = {*map(str, keys.schema.names)} & {*map(str, keys.frame.columns)}
    if len(keys.schema.numbers) > MOST_NUMBERS or len(names) < keys.frame.shape[1]:
        return None
    numbers = {
        str(c.name): values.rank()
        for c in keys.schema.columns
        if not (isinstance(c, Numeric) and (c.is_counter or not c.is_plain))
        and (values := pd.Series(as_numbers(column_of(keys.frame, c.name)))).nunique() > 5
    }
    if not numbers or (groups and len(groups) < 2):
        return None
    found: list[tuple[bool, int, int, Pivot]] = []
    for test in keys.units:
        if test.levels <= MOST_TESTS and test.name in (
            groups or {*keys.schema.names} - keys.naming
        ):
            for panel in _keys_with(keys, test, groups, timed):
                pivot = _pivot(keys, panel, test, numbers)
                scale = pivot and _explained(numbers[pivot.results[0]], test.codes) > OWN_SCALE
                if pivot and (scale or (not test.is_number and (groups or panel.times))):
                    found.append((not scale, test.levels, len(found), pivot))
                    break
    return min(found)[-1] if found else None


def _explained(ranks: pd.Series, codes: np.ndarray) -> float:
    return float(1 - (ranks - ranks.groupby(codes).transform("mean")).var() / ranks.var())


def _keys_with(
    keys: Keys, test: UnitColumn, groups: list[Any] | None, timed: Panel | None
) -> Iterator[Panel]:
    """The people and times at each of which there is one row for each test."""
    people = [([u.name], u.codes, u) for u in keys.units[:MOST_PAIRED] if u is not test]
    if groups:
        names = [name for name in groups if name != test.name]
        people = [(names, Panel(names).units(keys.frame), test)]
    timings = sorted(keys.timings(timed), key=lambda timing: not timing.is_clock)[:MOST_PAIRED]
    for (names, units, person), timing in product(people, [None, *timings]):
        panel = replace(timing.panel if timing else Panel(), groups=groups or [*names, test.name])
        if timing is None:
            is_key = not (timed and timed.times) and (bool(groups) or person.is_cluster)
            visits = units
        else:
            visits = joint_codes([units, timing.codes + 1], len(units))
            is_key = len({*panel.names}) == len(panel.names) and bool(
                groups
                or not any(are_crossed(part, test.codes) for part in (units, timing.codes + 1))
            )
        is_meant = groups or (len(np.unique(visits)) <= MOST_VISITS * len(visits))
        is_key = is_key and bool(is_meant) and are_crossed(visits, test.codes)
        if is_key and (groups or person.is_identity):
            yield panel


def _pivot(
    keys: Keys, panel: Panel, test: UnitColumn, numbers: dict[str, pd.Series]
) -> Pivot | None:
    """If just one number differs between the rows of a visit, and not by test alone."""
    frame, schema = keys.frame, keys.schema
    pivot = Pivot(schema.names, panel, Category.fit(test.name, column_of(frame, test.name)), [], [])
    times = pd.factorize(panel.moments(frame)[0])[0] + 1
    visits = joint_codes([pivot.visits.units(frame), times], len(frame))
    modelled = {str(c.name) for c in schema.elements if not getattr(c, "is_counter", False)}
    for name, series in ((str(name), series) for name, series in frame.items()):
        if name in panel.names or (name not in modelled and not _is_result(name, series, numbers)):
            continue
        if (series.groupby(visits).nunique() > 1).mean() < 0.02:
            pivot.shared.append(name)
        elif series.groupby(test.codes).nunique().max() > 1 or series.isna().any():
            pivot.results.append(name)
    pivot.results.sort(key=lambda name: name not in numbers)
    measured = [name for name in pivot.results if name in numbers]
    return replace(pivot, panel=panel.measure(frame)) if len(measured) == 1 else None


def _is_result(name: str, series: pd.Series, numbers: dict[str, pd.Series]) -> bool:
    """Numbers for some tests and words for others make a text that is passed through."""
    return (
        name in numbers
        and series.dtype.kind not in "iuf"
        and numbers[name].count() < series.count()
    )
