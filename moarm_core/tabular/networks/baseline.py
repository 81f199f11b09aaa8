"""Baselines: plain estimates of a number, around which the network then predicts.

On its column's whole scale, a network can't place a flat in its city, or the end of a trip to the
minute. Where a baseline applies, the network gives only the distance from it, in its own unit.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from torch import Tensor


class Given(NamedTuple):
    """What is known of B rows. The numbers are the first of the L elements."""

    values: Tensor  # (B, L), and 0 where unknown
    known: Tensor  # (B, L)
    numbers: Tensor  # (B, numbers), with the linear guess for each that is unknown
    has_number: Tensor  # (B, numbers)
    guess: Tensor  # (B, numbers), the linear guess alone
    context: Tensor | None  # what the other rows of a panel say


class Anchor(NamedTuple):
    """Where it `applies`, a number is centre + unit × the network's output. All is (B, numbers)."""

    applies: Tensor
    centre: Tensor
    unit: Tensor
    least_scale: Tensor | None = None  # if it is not the column's own


Logits = list[Tensor]  # for the categories with equally many levels: (levels, B, categories)


class Reading(NamedTuple):
    """What a baseline makes of some rows."""

    features: Tensor  # further inputs for the network
    # From the network's hidden layer and logits: the anchor, and the logits as it would have them.
    steer: Callable[[Tensor, Logits], tuple[Anchor, Logits]]


class Baseline(Protocol):
    inputs: int  # how many features it adds

    def read(self, given: Given) -> Reading: ...
