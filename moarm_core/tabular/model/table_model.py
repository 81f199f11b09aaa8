"""A fitted table model: its columns, its network, and what it assumes about gaps.

A row's L elements may be followed by further values that always count as known, so that the
sampler carries them along: the context of other rows, and then the ends in z that limits such as
"<0.5" give each number.
"""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from moarm_core.errors import warn
from moarm_core.method.likelihoods import (
    SPIKE_SCALE,
    Categorical,
    Cells,
    GaussianMixture,
    cut,
    pick,
)
from moarm_core.method.missingness import MaskModel, effective_sample_size, importance_weights
from moarm_core.method.model import whole_rows
from moarm_core.method.noise import Noise
from moarm_core.method.sampler import completions
from moarm_core.method.self_masking import tilt
from moarm_core.tabular.columns.schema import Encoded, Schema
from moarm_core.tabular.model import narrowing
from moarm_core.tabular.model.networks.context import Context, Surroundings, residuals
from moarm_core.tabular.model.networks.network import Ensemble, Size, TableNetwork
from moarm_core.tabular.model.networks.paper_network import PaperNetwork
from moarm_core.tabular.model.walls import clear_of_walls, reflected

WEIGHTED_DRAWS = 100  # the paper's K
MOST_STEPS = 64  # rows with more gaps than this are sampled in blocks
PASS_ROWS = 512


class TableModel(nn.Module):
    slopes: Tensor
    extremes: Tensor

    def __init__(
        self,
        schema: Schema,
        size: Size | None,
        members: int,
        mechanism: str,
        seed: int,
        generator: torch.Generator | None = None,
    ) -> None:
        """Without a `size`, the network is the paper's."""
        super().__init__()
        self.schema, self.size, self.mechanism, self.seed = schema, size, mechanism, seed
        self.rows: int | None = None  # that it was fitted on; format 1 doesn't say
        self.network = Ensemble(
            [
                TableNetwork(schema, size, generator) if size else PaperNetwork(schema, generator)
                for _ in range(members)
            ]
        )
        count, levels = len(schema.numbers), [len(column.levels) for column in schema.categories]
        self.mask_model = MaskModel(count, levels, generator) if mechanism == "mnar" else None
        self.context = Context(schema) if schema.panel else None
        self.register_buffer("slopes", torch.zeros(count))
        self.register_buffer("extremes", torch.zeros(2, count))  # the observed range of each number

    @property
    def device(self) -> torch.device:
        return self.slopes.device

    def config(self) -> dict[str, Any]:
        return {
            **self.schema.config(),
            "size": asdict(self.size) if self.size else None,
            "members": len(self.network.members),
            "mechanism": self.mechanism,
            "seed": self.seed,
            "rows": self.rows,
        }

    @classmethod
    def restore(cls, config: dict[str, Any], tensors: dict[str, Tensor]) -> "TableModel":
        size = Size(**config["size"]) if config["size"] else None
        if config["members"] * (size.depth if size else 1) > len(tensors):
            raise ValueError("more layers than weights")
        schema = Schema.from_config(config)
        model = cls(schema, size, config["members"], config["mechanism"], config["seed"])
        model.load_state_dict(tensors)
        model.rows = config.get("rows")
        return model.eval()

    def widen(self, factor: float) -> None:
        if self.size:
            self.size = replace(self.size, widening=round(self.size.widening * factor, 3))
            for member in self.network.members:
                member.size = self.size  # type: ignore[assignment]

    def span(self, element: int) -> tuple[float, float] | None:
        """The part of a number's observed range, in z, that is worth drawing."""
        if element >= len(self.schema.numbers):
            return None
        low, high = self.extremes[:, element].clamp(-4, 4).tolist()
        return low, high

    def inputs(self, source: Encoded) -> tuple[Tensor, Tensor]:
        """Values and what is known, with the further values that these rows have."""
        own, limits = source.values.shape[1], narrowing.limits_in_z(self.schema, source)
        end = own + (self.context.width if self.context else 0)
        # One allocation, as a long series' context is several times the size of its table.
        further = end - own + (0 if limits is None else 2 * limits.shape[2])
        values = F.pad(source.values, (0, further)) if further else source.values
        if self.context and self.schema.panel and len(values):
            places = self.schema.panel.locate(source.frame)
            off_by = self.residuals(source.values, source.known)
            around = Surroundings(self.context, places, source.values, source.known, off_by)
            around.write(np.arange(len(values)), values[:, own:end])
        if limits is not None:
            values[:, end:] = torch.cat([*limits], 1)
        return values, F.pad(source.known, (0, further), value=True)

    def residuals(self, values: Tensor, known: Tensor, network: nn.Module | None = None) -> Tensor:
        assert self.context
        return residuals(
            network or self.network, values, known, self.context.count, int(self.context.passes)
        )

    def belief(self, values: Tensor, known: Tensor) -> Cells:
        """The distribution of each unknown cell, if nobody has asked for it yet."""
        return self._describe(values, known, None)

    def withheld(self, values: Tensor, known: Tensor, slopes: Tensor | None = None) -> Cells:
        """The distribution of each unknown cell, given that it is a gap."""
        return self._describe(values, known, self.slopes if slopes is None else slopes)

    def _describe(self, values: Tensor, known: Tensor, slopes: Tensor | None) -> Cells:
        schema, length = self.schema, len(self.schema.elements)
        end = length + (self.context.width if self.context else 0)
        context = values[:, length:end] if self.context and values.shape[1] > length else None
        limits = torch.stack(values[:, end:].chunk(2, 1)) if values.shape[1] > end else None
        values, known = values[:, :length], known[:, :length]
        exact = narrowing.exact_values(schema, values, known)
        if schema.book.clauses:  # the network has never seen a value where none applies
            skipped = schema.book.skipped(exact)
            known = known & ~torch.from_numpy(skipped).to(known.device)
            exact[skipped] = np.nan
        cells: Cells = self.network(values, known, context)
        is_gap = slopes is not None
        if limits is not None:
            limited = limits.isfinite().any(0) & ~known[:, : limits.shape[2]]
            cells = self._informed(cells, values, known, context, limits, limited)
            slopes = None if slopes is None else slopes * ~limited
        if slopes is not None and slopes.any():
            cells = Cells(tilt(cells.numbers, slopes, *self.extremes), cells.categories)
        if not schema.rules and limits is None:
            return cells
        return narrowing.narrowed(schema, cells, exact, limits, is_gap)

    def _informed(
        self,
        cells: Cells,
        values: Tensor,
        known: Tensor,
        context: Tensor | None,
        limits: Tensor,
        limited: Tensor,
    ) -> Cells:
        """The other cells, given the expected value of each that has a limit."""
        if not limited.any():
            return cells
        padding, before = (0, known.shape[1] - limited.shape[1]), cells.numbers
        expected = F.pad(cut(before, *limits).mean, padding)
        after: Cells = self.network(
            torch.where(known, values, expected), known | F.pad(limited, padding), context
        )
        parts = (
            torch.where(limited, getattr(before, name), getattr(after.numbers, name))
            for name in ("logits", "means", "scales")
        )
        return Cells(GaussianMixture(*parts), after.categories)

    @torch.no_grad()
    def marginals(
        self, values: Tensor, known: Tensor, draws: int | None = None
    ) -> Iterator[tuple[Tensor, Cells]]:
        """The posterior of each cell of the rows that have gaps, a batch at a time.

        Yields row numbers, and distributions whose first rows are theirs. They come from one pass,
        or else from `draws` trajectories, which a mask model weighs.
        """
        incomplete = (~known).any(1).nonzero()[:, 0]
        if not len(incomplete):
            return
        if draws is None and self.mask_model is None:
            for rows in incomplete.split(PASS_ROWS):
                # Products round differently in batches of different sizes; a row's fill should not.
                padding = (0, 0, 0, PASS_ROWS - len(rows))
                yield (
                    rows,
                    self.withheld(
                        *(F.pad(t[rows], padding).to(self.device) for t in (values, known))
                    ),
                )
            return
        values, known = values[incomplete].to(self.device), known[incomplete].to(self.device)
        noise = Noise.by_content(self.seed, values, known)
        for part, drawn, weights in self._weighted(values, known, noise, draws or WEIGHTED_DRAWS):
            yield incomplete[part], self._as_distribution(drawn, weights)

    @torch.no_grad()
    def sample(self, values: Tensor, known: Tensor, count: int, seed: int) -> Tensor:
        """(count, rows, L) joint draws from the posterior."""
        values, known = values.to(self.device), known.to(self.device)
        noise = Noise.by_position(seed, len(values), self.device)
        choice = noise.uniform(count).T
        samples = torch.empty(count, len(values), len(self.schema.elements))
        draws = count if self.mask_model is None else max(WEIGHTED_DRAWS, 4 * count)
        for rows, drawn, weights in self._weighted(values, known, noise, draws):
            if self.mask_model is not None:
                chosen = pick(weights[:, None], choice[:, rows])
                drawn = drawn.gather(0, chosen[..., None].expand(-1, -1, drawn.shape[2]))
            samples[:, rows] = drawn.cpu()
        numbers = np.s_[..., : len(self.schema.numbers)]
        inside = reflected(self.schema.numbers, samples[numbers])
        samples[numbers] = samples[numbers].where(known[numbers].cpu(), inside)
        return samples

    def point_estimate(self, cells: Cells, point: str = "mean") -> Tensor:
        """The mean or median of each number, and the mode of each category."""
        numbers, half = cells.numbers, torch.full((1, 1, 1), 0.5, device=self.device)
        guesses = numbers.mean if point == "mean" else numbers.quantiles(half)[0]
        guesses = clear_of_walls(self.schema.numbers, numbers, guesses)
        return torch.cat([guesses, *(group.mode for group in cells.categories)], 1)

    @torch.no_grad()
    def effective_draws(self, values: Tensor, known: Tensor, draws: int = WEIGHTED_DRAWS) -> Tensor:
        values, known = values.to(self.device), known.to(self.device)
        batches = self._weighted(values, known, Noise.by_content(self.seed, values, known), draws)
        return torch.cat([effective_sample_size(weights) for _, _, weights in batches]).cpu()

    def _weighted(
        self, values: Tensor, known: Tensor, noise: Noise, draws: int
    ) -> Iterator[tuple[slice, Tensor, Tensor]]:
        """Batches of rows, with their (draws, rows, L) completions and (draws, rows) weights."""
        collapsed, length, ranks = 0, len(self.schema.elements), None
        if self.schema.rules:
            ranks = F.pad(
                torch.from_numpy(self.schema.book.ranks()).to(values), (0, values.shape[1] - length)
            )
        for rows, drawn in completions(
            whole_rows(self.withheld), values, known, noise, draws, steps=MOST_STEPS, ranks=ranks
        ):
            drawn = drawn[..., :length]
            weights = torch.full(drawn.shape[:2], 1 / draws, device=drawn.device)
            if self.mask_model is not None:
                asked, _ = narrowing.askable(self.schema, values[rows], known[rows])
                weights = importance_weights(self.mask_model, drawn, known[rows, :length], asked)
                collapsed += int((effective_sample_size(weights) < min(5, draws / 2)).sum())
            yield rows, drawn, weights
        if collapsed > 0.1 * len(values):
            warn(
                f"The importance weights collapsed in {collapsed:,} of {len(values):,} rows: fewer"
                f" than 5 of {draws} draws count, so those fills are noisy. Use more draws, or"
                " mechanism='self-masking'."
            )

    def _as_distribution(self, drawn: Tensor, weights: Tensor) -> Cells:
        """Weighted draws as a spike at each, so that they answer as one pass does."""
        count = len(self.schema.numbers)
        numbers, weights = drawn[..., :count], weights[..., None]
        logits = weights.clamp_min(1e-20).log().expand_as(numbers)
        categories = []
        for column, codes in zip(
            self.schema.categories, drawn[..., count:].long().unbind(2), strict=True
        ):
            shares = weights.new_zeros(len(column.levels), *weights.shape[1:]).scatter_add(
                0, codes[..., None], weights
            )
            categories.append(Categorical(shares.clamp_min(1e-20).log()))
        return Cells(
            GaussianMixture(logits, numbers, torch.full_like(numbers, SPIKE_SCALE)), categories
        )
