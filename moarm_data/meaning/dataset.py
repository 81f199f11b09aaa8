"""A frame as one model sees it. It is read once, for all that a call does with it."""

from functools import cached_property

import pandas as pd

from moarm_data.columns.panels.pivot import Door
from moarm_data.meaning.gaps.choices import Choices
from moarm_data.meaning.gaps.verdicts import Verdicts
from moarm_data.meaning.structure import Structure


class Dataset:
    """The frame, its wide form, its values, and the verdicts on its gaps.

    Args:
        frame: the table as its owner gave it.
        stated: the same, with the values that its blanks are said to mean. A caller that has hidden
            cells on purpose passes this, so that they are not taken for such blanks.
    """

    def __init__(
        self,
        structure: Structure,
        choices: Choices,
        frame: pd.DataFrame,
        stated: pd.DataFrame | None = None,
    ) -> None:
        self.structure = structure
        self.choices = choices
        self.frame = frame
        if stated is None:
            stated = choices.spelled_out(frame)
        stated = structure.with_free_times(stated, choices.leave)
        self.door = Door(structure.pivot, stated, choices.leave)
        self.wide = self.door.wide
        self.rows = structure.schema.read(self.wide)

    @cached_property
    def verdicts(self) -> Verdicts:
        return Verdicts(self.structure, self.choices, self.wide, self.rows)
