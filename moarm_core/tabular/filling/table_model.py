"""A fitted table model: from what is known of some rows to the conditional of their other cells."""

from copy import copy
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from moarm_core.method.hardware import LANES, PASS_ROWS, SMALL_PASSES, choose_device
from moarm_core.method.likelihoods import Cells, GaussianMixture
from moarm_core.method.missingness import MaskModel
from moarm_core.method.noise import Noise
from moarm_core.method.self_masking import tilt
from moarm_core.tabular.filling.blanks import given_blanks, with_other_gaps
from moarm_core.tabular.filling.conditional import RULED_OUT, Conditional, in_z
from moarm_core.tabular.networks.calibration import Calibration
from moarm_core.tabular.networks.context import Context, Surroundings, residuals
from moarm_core.tabular.networks.encoding import as_tensors
from moarm_core.tabular.networks.network import Ensemble, Size, TableNetwork
from moarm_core.tabular.networks.paper_network import PaperNetwork
from moarm_data.columns.schema import Rows
from moarm_data.meaning.structure import Structure

SURE = 0.3  # standard deviations: a row that settles a number this closely may lead it far out
GPU_WEIGHTS = 200_000  # a CPU is quicker for a network with fewer; see benchmarks/device.py


class TableModel(nn.Module):
    """Its networks may be on any device. What they give is read on the CPU."""

    slopes: Tensor

    def __init__(
        self,
        structure: Structure,
        size: Size | None,
        members: int,
        mechanism: str,
        seed: int,
        generator: torch.Generator | None = None,
    ) -> None:
        """Without a `size`, the network is the paper's."""
        super().__init__()
        self.structure = structure
        self.schema = schema = structure.schema
        self.book = structure.book
        self.size, self.mechanism, self.seed = size, mechanism, seed
        self.network = Ensemble(
            [
                TableNetwork(structure, size, generator)
                if size
                else PaperNetwork(schema, generator)
                for _ in range(members)
            ]
        )
        count, levels = len(schema.numbers), [len(column.levels) for column in schema.categories]
        self.mask_model = MaskModel(count, levels, generator) if mechanism == "mnar" else None
        self.context = Context(schema) if schema.has_context else None
        self.register_buffer("slopes", torch.zeros(count))
        # (2, numbers), in z: the range of the known values rounded outward and inward, and that of
        # the columns' own supports.
        ranges = [
            (
                *map(c.transform.forward, (c.observed, c.within or c.observed)),
                in_z(c, c.ends[0], c.ends[1]),
            )
            for c in schema.numbers
        ]
        self.observed, self.within, self.ends = (
            torch.from_numpy(np.array(ranges).reshape(-1, 3, 2)).float().permute(1, 2, 0)
        )

    def in_context(self, rows: Rows, at: Any = slice(None), off_by: Tensor | None = None) -> Rows:
        """The rows `at`, with what their units' other rows say. `off_by` are known `residuals`."""
        rows = self.book.among_neighbours(rows)
        if not (self.context and rows.places and len(rows)):
            return rows[at]
        off_by = self.residuals(rows.raw) if off_by is None else off_by
        around = Surroundings(self.context, rows.places, *self.encode(rows.raw), off_by)
        return replace(rows[at], context=around.of_many(np.arange(len(rows))[at]))

    def conditional(
        self,
        rows: Rows,
        *,
        missing: bool,
        rounded: bool = True,
        slopes: Tensor | None = None,
        exact: bool = True,
    ) -> Conditional:
        """Of each unknown cell: given that it is `missing`, or else that nobody has asked yet."""
        columns, supports = self.schema.elements, self.book.supports(rows, rounded, exact).of_all()
        cells, count = self._described(rows), len(self.schema.numbers)
        is_censored = torch.from_numpy(rows.is_censored[:, :count])
        if is_censored.any():  # such a cell informs the others through its expected value
            alone = Conditional.truncating(columns, supports, cells, rows.is_censored)
            expected = np.where(rows.is_censored, alone.point("mean"), rows.raw)
            informed = self._described(rows.holding(expected))
            cells = Cells(cells.numbers.where(is_censored, informed.numbers), informed.categories)
        if missing:
            if (slopes := (self.slopes if slopes is None else slopes).cpu()).any():
                given = self.encode(rows.raw)
                slopes = with_other_gaps(
                    self.book, self.network.calibration, rows.raw, given, slopes * ~is_censored
                )
                tilted = tilt(cells.numbers, slopes, *self.observed)
                cells = Cells(tilted, cells.categories)
            cells = given_blanks(self.structure, cells, rows)
            cells = cells.reweighted(self._against_unnamed(rows))
        return Conditional.truncating(columns, supports, cells, np.isnan(rows.raw))

    def by_chance(self, blanks: bool = True) -> "TableModel":
        """For cells that are hidden whatever their value. It shares this model's networks.

        Without `blanks`, an unknown follow-up says nothing of its deciding answer either.
        """
        if blanks and self.mechanism == "ignorable":
            return self
        other = copy(self)
        other._buffers, other._modules = dict(self._buffers), dict(self._modules)
        other.slopes, other.mask_model = torch.zeros_like(self.slopes), None
        if not blanks:
            even = [[1.0] * len(chances) for chances in self.structure.blanks]
            other.structure = replace(self.structure, blanks=even)
        return other

    def _against_unnamed(self, rows: Rows) -> dict[int, Tensor]:
        """Log-weights that rule out the levels for which there is no label to write."""
        weights = {}
        for element, column in self.schema.with_unnamed.items():
            if element not in rows.rare_at_hand:
                weights[element] = torch.zeros(len(column.levels), 1)
                weights[element][column.unnamed] = RULED_OUT
        return weights

    def _described(self, rows: Rows) -> Cells:
        """The network's distributions, before they are tilted or truncated."""
        values, known = self.encode(rows.raw)
        cells = self.predict(values, known, rows.context)
        numbers = self._without_wild_guesses(cells.numbers, values, known, rows)
        if pairs := self.network.pairs:  # last, so that nothing moves one of a pair alone
            numbers = pairs.together(numbers, values, known)
        return Cells(numbers, cells.categories)

    def _without_wild_guesses(
        self, numbers: GaussianMixture, values: Tensor, known: Tensor, rows: Rows
    ) -> GaussianMixture:
        """A guess leaves the range that was seen only where the rest of its row is sure of that.

        One wild value in the row doesn't count as being sure. No component lies beyond a column's
        ends, where truncation would take its weight for being a little off.
        """
        low, high = self.observed
        count = len(low)
        is_free = ~known[:, :count] & ~torch.from_numpy(rows.is_censored[:, :count])
        if (is_held := is_free & (numbers.mean.clamp(low, high) != numbers.mean)).any():
            tame = values.clone()
            tame[:, :count] = values[:, :count].clamp(1.5 * low - high / 2, 1.5 * high - low / 2)
            calm = (
                numbers if tame.equal(values) else self.predict(tame, known, rows.context).numbers
            )
            is_sure = (calm.weights.probs * calm.scales).sum(0) < SURE
            is_held &= ~(is_sure & (calm.mean.clamp(low, high) != calm.mean))
        reach = torch.where(is_held, self.within[:, None], self.ends[:, None])
        means = numbers.means.clamp(reach[0], reach[1]).where(is_free, numbers.means)
        return replace(numbers, means=means)

    def encode(self, raw: np.ndarray) -> tuple[Tensor, Tensor]:
        """The network has never seen a value where none applies, and isn't shown one."""
        return as_tensors(self.schema, np.where(self.book.skipped(raw), np.nan, raw))

    @torch.no_grad()
    def predict(self, values: Tensor, known: Tensor, context: Tensor | None = None) -> Cells:
        """The network's own distributions, which know of no support."""
        batches = []
        inputs = [part for part in (values, known, context) if part is not None]
        for batch in zip(*(part.split(PASS_ROWS) for part in inputs), strict=True):
            batches.append(self.network(*(part.to(self.device) for part in batch)))
        return Cells.concatenate(batches)

    def leave_out(
        self, values: Tensor, known: Tensor, hidden: Any, context: Tensor | None = None
    ) -> Cells:
        """The same, as if some cells were not known: a mask of them, or any index into `known`."""
        shown = known.clone()
        shown[hidden] = False
        return self.predict(values, shown, context)

    def pass_size(self, gaps: np.ndarray) -> int:
        """The smallest pass that gives rows with these gaps just what a whole pass would."""
        sizes = self._exact_passes if 0 < len(gaps) <= LANES else []
        # A batch is padded to the vector width, so that a row's result doesn't depend on its
        # position. A number in a relation is read alone, and needs the whole width for that.
        is_related = any(gaps[:, relation.elements].any() for relation in self.book.relations)
        spare = LANES if is_related else LANES / max(len(self.slopes), 1)
        return next((size for size in sizes if size >= min(len(gaps) + spare, LANES)), PASS_ROWS)

    @cached_property
    @torch.no_grad()
    def _exact_passes(self) -> list[int]:
        """Which they are depends on the processor, so they are tried out."""
        noise, width = Noise.by_position(0, PASS_ROWS, self.device), len(self.schema.elements)
        values, known = noise.normal(width), noise.uniform(width) < 0.7
        values[:, len(self.slopes) :] = 0

        def outputs(rows: int) -> Tensor:
            cells = self.network.members[0](values[:rows], known[:rows])
            parts = [cells.numbers.means, *(part.logits for part in cells.parts)]
            return torch.cat([part.transpose(0, 1).flatten(1) for part in parts], 1)

        whole = outputs(PASS_ROWS)
        return [size for size in SMALL_PASSES if outputs(size).equal(whole[:size])]

    def residuals(self, raw: np.ndarray) -> Tensor:
        """What only a panel's context needs."""
        if not self.context:
            return torch.empty(len(raw), 0)
        return residuals(self.network, *self.encode(raw), self.context)

    def widen(self, factor: float) -> None:
        if self.size:
            self.size = replace(self.size, widening=round(self.size.widening * factor, 3))
            self.network.widen(factor)

    def on(self, device: str) -> "TableModel":
        """ "auto" goes by the network alone, so a saved model fills as it did before saving."""
        weights = sum(weight.numel() for weight in self.network.members[0].parameters())
        return self.to(choose_device(device, is_light=weights < GPU_WEIGHTS))

    @property
    def device(self) -> torch.device:
        return self.slopes.device

    def config(self) -> dict[str, Any]:
        return {
            **self.structure.config(),
            "size": asdict(self.size) if self.size else None,
            "members": len(self.network.members),
            "mechanism": self.mechanism,
            "seed": self.seed,
        }

    @classmethod
    def restore(cls, config: dict[str, Any], tensors: dict[str, Tensor]) -> "TableModel":
        size = Size(**config["size"]) if config["size"] else None
        if config["members"] * (size.depth if size else 1) > len(tensors):
            raise ValueError("more layers than weights")
        structure = Structure.from_config(config)
        model = cls(structure, size, config["members"], config["mechanism"], config["seed"])
        if (loadings := tensors.get("network.calibration.loadings")) is not None:
            model.network.calibration = Calibration(model.schema, loadings.shape[1])
        model.load_state_dict(tensors)
        return model.eval()
