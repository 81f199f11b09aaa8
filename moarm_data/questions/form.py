"""A fixed form: one order of questions, from which a policy departs only for a reason."""

from typing import NamedTuple

import numpy as np

STRICT = 1e12  # a loyalty that no gain outweighs


class Form(NamedTuple):
    order: tuple[int, ...] = ()
    loyalty: float = STRICT  # how many times its own gain the form's next question counts
    is_enough: bool = False  # whether answers beyond the whole form were found to do harm

    def favouring_its_next(
        self, gains: np.ndarray, known: np.ndarray, is_open: np.ndarray
    ) -> np.ndarray:
        """(rows, elements) gains. A row with an answer out of turn goes by its gains alone."""
        if not self.order:
            return gains
        order, rows = np.array(self.order), np.arange(len(gains))
        place = is_open[:, order].argmax(1)
        following = order[place]
        in_turn = known[:, order] & (np.arange(len(order)) < place[:, None])
        follows = is_open[rows, following] & (in_turn.sum(1) == known.sum(1))
        # It need only come first. With more, it would be asked where nothing is worth asking.
        favoured = np.minimum(self.loyalty * (gains[rows, following] + 1e-9), 1.001 * gains.max(1))
        gains = gains.copy()
        gains[rows[follows], following[follows]] = favoured[follows]
        return gains

    def needless(self, known: np.ndarray) -> np.ndarray:
        """The cells that could only add noise: those beyond a form that is whole and enough."""
        is_whole = known[:, self.order].all(1, keepdims=True) & self.is_enough
        return is_whole & ~np.isin(np.arange(known.shape[1]), self.order)
