"""For a network of one's own on a table: its rows as tensors, and a distribution over a row."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.distributions import Distribution

from moarm_core.method.likelihoods import Categorical, GaussianMixture
from moarm_core.method.noise import Noise
from moarm_data.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

COMPONENTS = 3  # of each number's mixture of Gaussians
LEAST_SCALE = 0.02  # or a value that many rows share would have an infinite density


class Encoded:
    """A table's (rows, L) `values`, which of them are `known`, and each column's `levels`."""

    def __init__(self, frame: "DataFrame") -> None:
        from moarm_data.columns.coding import Coding  # which loads pandas

        self._coding = Coding(frame)
        values = torch.from_numpy(self._coding.values).float()
        self.values, self.known = values.nan_to_num(), ~values.isnan()
        self.levels = self._coding.levels

    def decode(self, values: Tensor) -> "DataFrame":
        """(rows, L) or (draws, rows, L) values as a frame, in the table's own units and words."""
        return self._coding.decode(torch.as_tensor(values).numpy(force=True))


def encode(frame: "DataFrame") -> Encoded:
    """Numbers become z-scores, and have 0 levels. Categories become the indices of their levels."""
    return Encoded(frame)


class Mixed(Distribution):
    """A distribution over a row, from (B, L, `Mixed.width(levels)`) outputs of a network.

    A number, whose `levels` is 0, gets a mixture of Gaussians. A category gets a softmax.
    """

    arg_constraints = {}  # noqa: RUF012  (torch reads it to print a distribution)

    def __init__(self, outputs: Tensor, levels: Sequence[int]) -> None:
        wanted = len(levels), self.width(levels)
        if outputs.shape[1:] != wanted:
            raise InputError(
                f"For these levels, outputs must have the shape (rows, {wanted[0]}, {wanted[1]}),"
                f" not {tuple(outputs.shape)}. Mixed.width(levels) gives the last number."
            )
        super().__init__(outputs.shape[:2], validate_args=False)
        self.levels = torch.as_tensor(levels, device=outputs.device)
        # Each element is read both ways, and its levels say which of the two counts.
        outputs = outputs.movedim(2, 0)
        logits, means, spreads = outputs[: 3 * COMPONENTS].chunk(3)
        self.numbers = GaussianMixture(logits, means, F.softplus(spreads) + LEAST_SCALE)
        is_level = torch.arange(len(outputs), device=outputs.device)[:, None, None] < self.levels
        self.categories = Categorical(outputs.where(is_level, -1e4))

    @staticmethod
    def width(levels: Sequence[int]) -> int:
        """How many outputs the network must give for each element."""
        return max(3 * COMPONENTS, *levels)

    @property
    def mean(self) -> Tensor:
        return self.numbers.mean.where(self.levels == 0, self.categories.mean)

    @property
    def probs(self) -> Tensor:
        """(B, L, width) chances of each category's levels, and zeros for a number."""
        return (self.categories.probs * (self.levels > 0)).movedim(0, 2)

    def log_prob(self, value: Tensor) -> Tensor:
        if value.ndim > 2:  # several draws of the rows
            return torch.stack([self.log_prob(draw) for draw in value])
        is_level = (value % 1 == 0) & (value >= 0) & (value < self.levels)
        of_level = self.categories.log_prob(value * is_level).where(is_level, -torch.inf)
        return self.numbers.log_prob(value).where(self.levels == 0, of_level)

    @torch.no_grad()
    def sample(self, sample_shape: Any = ()) -> Tensor:
        noise = Noise.drawn(torch.default_generator, self.batch_shape[0], self.levels.device)
        drawn = [
            self.numbers.sample(noise).where(self.levels == 0, self.categories.sample(noise))
            for _ in range(torch.Size(sample_shape).numel())
        ]
        return torch.stack(drawn).view(*sample_shape, *self.batch_shape)

    def quantiles(self, shares: Tensor) -> Tensor:
        of_levels = self.categories.quantiles(shares)
        return self.numbers.quantiles(shares).where(self.levels == 0, of_levels)

    def element(self, index: int) -> GaussianMixture | Categorical:
        return (self.categories if self.levels[index] else self.numbers).element(index)
