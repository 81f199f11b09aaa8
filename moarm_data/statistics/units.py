"""Which rows belong together, as a person's visits do, or the pupils of a school."""

from functools import cached_property

import numpy as np
import pandas as pd

from moarm_data.columns.panels.panel import Panel
from moarm_data.meaning.panels.keys import Keys
from moarm_data.meaning.panels.units import UnitColumn
from moarm_data.meaning.structure import Structure
from moarm_data.statistics.models.question import Question
from moarm_data.statistics.models.values import is_constant_within, units_of

# With fewer levels, or fewer for each arm, a column is more likely a finer version of the arm.
FEWEST_CLUSTERS, FEWEST_IN_AN_ARM = 8, 3


def panel_of(structure: Structure) -> Panel | None:
    """In long format the test is no part of the unit: all of a person's tests go together."""
    return structure.pivot.visits if structure.pivot else structure.panel


class Units:
    def __init__(self, structure: Structure, frame: pd.DataFrame, are_sought: bool) -> None:
        """Units `are_sought` unless the table's owner said which column is one, or that none is."""
        self.structure = structure
        self.frame = frame
        self.panel = panel_of(structure)
        self.names = self.panel.names if self.panel else []  # of the unit and the time
        self.are_sought = are_sought

    def panel_for(self, question: Question) -> Panel | None:
        """The imputer's units; or else those that lie whole in one of the question's groups.

        Schools that were randomised whole may be too little alike to help the fills, and still
        make the errors of their pupils' comparison far too small.
        """
        if (self.panel and self.panel.groups) or self.structure.pivot or not self.are_sought:
            return self.panel
        arms = [units_of(self.frame, name) for name in question.arms if name in question.names]
        holding = [
            unit
            for arm in arms
            for unit in self._columns
            if str(unit.name) not in question.names
            and unit.levels >= max(FEWEST_CLUSTERS, FEWEST_IN_AN_ARM * arm.nunique())
            and is_constant_within(arm, Panel([unit.name]).units(self.frame))
            and unit.is_identity
        ]
        largest = min(holding, key=lambda unit: unit.levels, default=None)
        return Panel([largest.name]) if largest else self.panel

    @cached_property
    def _columns(self) -> list[UnitColumn]:
        return Keys(self.frame, self.structure.schema).units

    def resampled(self, question: Question) -> str | None:
        """The one column that ties rows together in the analysis, if it does so in this table."""
        if found := question.found:
            is_column = len(found.names) == 1 and len(np.unique(found.codes)) < len(self.frame)
            return found.names[0] if is_column else None
        name = question.cluster or question.group
        if not name or name not in question.names:
            return None
        return name if units_of(self.frame, name).dropna().duplicated().any() else None

    def lie_within(self, name: str) -> bool:
        """Whether the imputer has units, each of which lies in one cluster of this column."""
        if not self.panel or not self.panel.groups:
            return False
        return is_constant_within(units_of(self.frame, name), self.panel.units(self.frame))
