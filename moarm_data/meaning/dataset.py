"""A frame as one model sees it. It is read once, for all that a call does with it."""

from copy import copy
from functools import cached_property
from typing import Any

import pandas as pd

from moarm_data.columns.panels.pivot import Door
from moarm_data.meaning.copies import with_copies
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
        self.stated = choices.spelled_out(frame) if stated is None else stated
        kept = [*choices.leave, *(name for name, _ in choices.leave_where)]
        copied = with_copies(structure.rules, structure.schema, self.stated, kept)
        timed = structure.with_free_times(copied, choices.leave)
        self.door = Door(structure.pivot, timed, choices.leave)
        self.wide = self.door.wide
        self.rows = structure.schema.read(self.wide)

    @cached_property
    def verdicts(self) -> Verdicts:
        return Verdicts(self.structure, self.choices, self.wide, self.rows)

    def part(self, at: Any) -> "Dataset":
        """Some rows of the wide form, which are not read again."""
        part = copy(self)
        part.frame = part.stated = part.wide = self.wide.iloc[at]
        part.door = Door(self.structure.pivot, part.wide)
        part.rows = self.rows[at]
        vars(part).pop("verdicts", None)
        return part
