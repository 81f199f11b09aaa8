"""Which of a new row's cells are there at all, in the columns whose blanks are no gaps.

Ticks and events go together: nobody has a second relapse without a first. So each column's chance
of a blank depends on the one column before it that says most about that (a tree of Chow and Liu).
"""

from typing import Any

import numpy as np

from moarm_data.meaning.structure import Structure


def presence_of(structure: Structure, raw: np.ndarray) -> list[list[Any]]:
    """Each such element, its leader, and its chance of a blank where that is known, and blank."""
    elements = structure.left_whole
    is_blank, applies = np.isnan(raw), structure.book.applies(raw)
    tree = []
    for count, element in enumerate(elements):
        blanks = is_blank[applies[:, element]]
        if not len(blanks):
            continue
        own, usual = blanks[:, element], blanks[:, element].mean()
        earlier = blanks[:, elements[:count]]
        ties = np.abs((own - usual) @ earlier) / earlier.std(0).clip(1e-9)
        leader = elements[int(ties.argmax())] if count else element
        kinds = [blanks[:, leader] == state for state in (False, True)]
        chances = [own[rows].mean() if count and rows.any() else usual for rows in kinds]
        tree.append([element, leader, *(round(float(chance), 4) for chance in chances)])
    return tree


def drawn_blanks(structure: Structure, count: int, seed: int) -> np.ndarray:
    """(count, elements)."""
    draws = np.random.default_rng(seed).random((count, len(structure.schema.elements)))
    blank = np.zeros(draws.shape, dtype=bool)
    for element, leader, *chances in structure.origin.presence:
        blank[:, element] = draws[:, element] < np.where(blank[:, leader], chances[1], chances[0])
    return blank
