"""Telling an identity, such as a person, from an attribute, such as an age."""

import re
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.kinds import is_named_like_identifier
from moarm_data.columns.panels.panel import unit_codes
from moarm_data.columns.values import as_numbers, content, gaps_of
from moarm_data.meaning.names import are_serial_numbers, look_like_people
from moarm_data.meaning.panels.trial import FEW_UNITS

MOST_ROWS, MOST_COLUMNS = 20_000, 60
MOST_ALONE = 0.1  # the share of rows that may be the only one of their unit, in a planned study


class UnitColumn:
    def __init__(self, name: Any, series: pd.Series, table: pd.DataFrame) -> None:
        """`table` holds the same rows' raw values, by the columns' names."""
        self.name, self._table, self._known = name, table, ~gaps_of(series)
        self.codes = unit_codes(series)
        self.levels = len(np.unique(self.codes[self._known]))
        self.is_number, self._series = content(series) == "number", series

    @staticmethod
    def may_be(series: pd.Series) -> bool:
        if content(series) in ("other", "date"):
            return False
        known = series[~gaps_of(series)]
        is_whole = content(series) != "number" or not (as_numbers(known) % 1).any()
        return is_whole and 1 < known.nunique() <= 0.8 * len(known)

    @property
    def is_cluster(self) -> bool:
        """Many small units, which only their own rows can tell about."""
        sizes = np.bincount(self.codes)
        is_small = (sizes > 1).sum() >= FEW_UNITS and (sizes**2).sum() <= 40 * len(self.codes)
        return bool(is_small and self.is_identity and not self.is_made_of_attributes())

    @property
    def are_few_alone(self) -> bool:
        """A study takes several rows of each unit. Of first names or titles, many come once."""
        return bool((np.bincount(self.codes)[self.codes[self._known]] == 1).mean() <= MOST_ALONE)

    @cached_property
    def is_declared(self) -> bool:
        """Whether the table itself shows that it means units: by names, numbers or layout."""
        if is_named_like_identifier(str(self.name)):
            return True
        labels = self._series[self._known].drop_duplicates()
        if not self.is_number and look_like_people(labels.tolist()):
            return True
        if self.is_number:
            is_numbered = np.ptp(as_numbers(labels)) < 1.3 * self.levels
        else:
            is_numbered = are_serial_numbers([re.sub(r"\d+$", "00", str(own)) for own in labels])
        runs = 1 + np.count_nonzero(np.diff(self.codes[self._known]))
        stand_together = runs - self.levels <= 0.1 * (self._known.sum() - self.levels)
        return bool(is_numbered or (stand_together and self.are_few_alone))

    def is_made_of_attributes(self) -> bool:
        """As a code is that joins a year and a grade."""
        table = self._table[self._known].iloc[:, :MOST_COLUMNS]
        levels, by_unit = table.nunique(), table.groupby(self.codes[self._known])
        traits = levels[(levels < 0.8 * self.levels) & (by_unit.nunique().max() == 1)]
        return any(
            self.levels <= traits[a] * traits[b] < 2 * self.levels
            and len(by_unit[[a, b]].first().drop_duplicates()) == self.levels
            for a, b in combinations(traits.index, 2)
        )

    @cached_property
    def is_identity(self) -> bool:
        """Of numbers that are names, 17 is no more like 18 than like 90."""
        if not self.is_number or is_named_like_identifier(str(self.name)):
            return True
        values = as_numbers(self._series)[self._known][:MOST_ROWS]
        table = self._table[self._known][:MOST_ROWS].drop(columns=str(self.name), errors="ignore")
        by_unit = table.iloc[:, :MOST_COLUMNS].rank().groupby(values)
        with np.errstate(all="ignore"):
            smoothness = by_unit.mean().apply(lambda means: means.dropna().autocorr())
        is_tested = by_unit.count() > 1
        is_constant = ((by_unit.nunique() > 1).sum() <= 0.02 * is_tested.sum()) & (
            is_tested.sum() >= FEW_UNITS
        )
        commonest = table.iloc[:, :MOST_COLUMNS].apply(lambda s: s.value_counts(True).max())
        if (is_constant & (smoothness < 0.5) & (commonest < 0.9)).any():
            return True  # each has traits of its own
        # A measurement thins out toward an end of its range, and other columns follow it.
        place = (values - values.min()) / np.ptp(values)
        is_flat = min((place < 0.15).mean(), (place > 0.85).mean()) > 0.08
        return bool(is_flat and not (smoothness > max(0.35, 3 / self.levels**0.5)).any())
