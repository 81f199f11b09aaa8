"""Why some gaps are left as they are."""

from typing import NamedTuple


class Left(NamedTuple):
    element: int
    reason: str  # a fact, in words that like columns share
    where: str = ""  # a condition on the row, as a rule writes it; without one, all rows
    code: str = ""  # only the gaps that a file declares with this code
    is_answer: bool = False  # whether a cell is there says something, and the network learns that
    guess: str = ""  # what a blank may well mean

    @property
    def is_whole(self) -> bool:
        return not (self.where or self.code)
