"""Filling the missing pixels of an aligned face."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from moarm_core.faces.network import UNet, load_network, to_images, to_values
from moarm_core.faces.orders import ORDERS, Order, is_spread
from moarm_core.faces.sampling import Sampler
from moarm_core.method.hardware import choose_device
from moarm_core.method.pixels import Bernoulli, LogisticMixture
from moarm_core.method.schedule import Schedule, block_schedule
from moarm_core.shipped import shipped
from moarm_data.errors import InputError, require_choice, require_count, require_number
from moarm_data.photos.choosing import best_pixels, pass_starts, worth
from moarm_data.progress import OnProgress, Progress, silent
from moarm_data.storage import Source

HALF_RANGE = 127.5  # the levels of a pixel in 1 of the network's values, which go from -1 to 1


@dataclass(frozen=True, eq=False)
class Inpainting:
    samples: np.ndarray  # (samples, 64, 64, 3) uint8
    average: np.ndarray  # of the samples
    mean: np.ndarray  # the posterior mean, from one forward pass
    std: np.ndarray  # (64, 64) float: the posterior's, from that pass, in levels of 255
    known: np.ndarray  # (samples, 64, 64) bool: given, or drawn by the model so far
    done: float = 1.0  # the share of steps taken; until 1, undrawn pixels show their mean
    blocks: tuple[int, ...] = ()  # how many pixels each step draws
    finished: bool = False  # whether the finisher painted the samples from those pixels


class Belief(NamedTuple):
    """What the model makes of a face from some of its pixels, in one pass."""

    mean: np.ndarray  # (64, 64, 3) uint8
    std: np.ndarray  # (64, 64) float, in levels of 255
    worth: np.ndarray  # (64, 64) float: how much each pixel would tell, beside the others


class Inpainter:
    def __init__(self, network: UNet, device: str = "auto", finisher: UNet | None = None) -> None:
        if finisher and (network.shape.binary or finisher.shape.side != network.shape.side):
            raise InputError("The finisher is for other images than the model. Train one for it.")
        self._device = choose_device(device)
        self._network = network.to(self._device).eval()
        self._finisher = finisher and finisher.to(self._device).eval()

    @classmethod
    def load(
        cls,
        source: Source | None = None,
        device: str = "auto",
        *,
        finisher: Source | None = None,
        is_light: bool = False,
    ) -> "Inpainter":
        """The bundled face model and its finisher, or those made in `training/`.

        For work that `is_light`, "auto" is the CPU, which is done before a GPU has started.
        """
        if source is None:
            source = shipped("checkpoints", "faces.moarm")
            finisher = shipped("checkpoints", "finisher.moarm") if finisher is None else finisher
        painter = None if finisher is None else load_network(finisher, "finisher")
        return cls(load_network(source), str(choose_device(device, is_light=is_light)), painter)

    def mean(self, image: np.ndarray, missing: np.ndarray) -> np.ndarray:
        """The posterior mean alone."""
        return self._means(*self._tensors(image, missing))[0]

    def belief(self, image: np.ndarray, missing: np.ndarray) -> Belief:
        mean, std = self._mean_and_std(*self._tensors(image, missing))
        return Belief(mean, std, worth((std / HALF_RANGE) ** 2, np.asarray(missing) == 0))

    def choose_pixels(self, image: np.ndarray, count: int) -> np.ndarray:
        """(count, 2) rows and columns of the pixels that tell most, in the order asked.

        Each choice depends only on the pixels that were asked for before it.
        """
        side = self._network.shape.side
        require_count("count", count)
        require_number("count", count, 1, side**2, ends=True)
        known = np.zeros((side, side), dtype=bool)
        asked: list[tuple[int, int]] = []
        for start, end in pairwise([*pass_starts(count), count]):
            asked += best_pixels(self.belief(image, ~known).worth, known, end - start)
            known[*np.transpose(asked)] = True
        return np.array(asked)

    def inpaint(
        self,
        image: np.ndarray,
        missing: np.ndarray,
        samples: int = 8,
        steps: int | None = None,
        seed: int = 0,
        *,
        temperature: float = 1.0,
        order: Order = "spread",
        finish: bool | None = None,
        schedule: Schedule = block_schedule,
        progress: OnProgress = silent,
    ) -> Inpainting:
        """Draw `samples` fills of the pixels where `missing` is True, each in `steps` blocks.

        The `order` chooses the sampler. In "spread" order the model draws a sketch of one pixel in
        eight, and a second network paints a clean picture from it. "random" is the paper's sampler.
        A (64, 64) array is an order of your own, with the lowest first. In those two the model
        draws every pixel. `finish` says outright whether the second network paints.

        Below a `temperature` of 1, each pixel is drawn nearer to its conditional mean. `schedule`
        is a function from the numbers of missing pixels and of steps to the blocks' sizes, or a
        list of sizes. A sketch takes the first of those blocks.
        """
        (result,) = self.watch(
            image,
            missing,
            samples,
            steps,
            seed,
            temperature=temperature,
            order=order,
            finish=finish,
            schedule=schedule,
            previews=0,
            progress=progress,
        )
        return result

    def watch(
        self,
        image: np.ndarray,
        missing: np.ndarray,
        samples: int = 8,
        steps: int | None = None,
        seed: int = 0,
        *,
        temperature: float = 1.0,
        order: Order = "spread",
        finish: bool | None = None,
        schedule: Schedule = block_schedule,
        previews: int = 8,
        progress: OnProgress = silent,
    ) -> Iterator[Inpainting]:
        """As `inpaint`, but yields up to `previews` unfinished states before the result."""
        require_count("previews", previews, least=0)
        values, known = self._tensors(image, missing)
        require_request(missing, samples, steps, seed, temperature)
        order = _checked_order(order, np.shape(missing))
        if finish and not self._finisher:
            raise InputError("This model has no finisher. Give one to `load`, or don't `finish`.")
        if finish is None:
            finish = self._finisher is not None and is_spread(order)
        finisher = self._finisher if finish else None
        sampler = Sampler(self._network, order, temperature, finisher, schedule)
        blocks = tuple(sampler.blocks(known, steps)[0].tolist())
        total = len(blocks)
        mean, std = self._mean_and_std(values, known)
        shown = {total * index // (previews + 1) for index in range(1, previews + 1)} | {total}
        values, known = values.expand(samples, -1, -1), known.expand(samples, -1)
        for step, (drawn, revealed) in enumerate(sampler.states(values, known, steps, seed), 1):
            progress(Progress("Sampling", step / total))
            if step in shown:
                images = to_images(drawn) if step == total else self._means(drawn, revealed)
                average = images.mean(0).round().astype(np.uint8)
                so_far = revealed.view(images.shape[:3]).cpu().numpy().copy()
                yield Inpainting(images, average, mean, std, so_far, step / total, blocks, finish)

    @torch.no_grad()
    def _one_pass(
        self, values: Tensor, known: Tensor
    ) -> tuple[np.ndarray, LogisticMixture | Bernoulli]:
        """The pictures with their mean in each gap, and the distribution that it is the mean of."""
        pixels = self._network(values, known)
        return to_images(torch.where(known[..., None], values, pixels.mean)), pixels

    def _means(self, values: Tensor, known: Tensor) -> np.ndarray:
        parts = zip(values.split(4), known.split(4), strict=True)
        return np.concatenate([self._one_pass(*part)[0] for part in parts])

    def _mean_and_std(self, values: Tensor, known: Tensor) -> tuple[np.ndarray, np.ndarray]:
        (mean,), pixels = self._one_pass(values, known)
        variance = (pixels.variance.mean(-1) * ~known).view(mean.shape[:2])
        return mean, HALF_RANGE * variance.sqrt().cpu().numpy()

    def _tensors(self, image: np.ndarray, missing: np.ndarray) -> tuple[Tensor, Tensor]:
        shape, image, missing = self._network.shape, np.asarray(image), np.asarray(missing)
        expected = (shape.side, shape.side, 1 if shape.binary else 3)
        if image.shape != expected or image.dtype != np.uint8:
            raise InputError(
                f"The image must be {expected} of uint8, as read_face gives it, not {image.shape}"
                f" of {image.dtype}."
            )
        if missing.shape != expected[:2] or not np.isin(missing, (0, 1)).all():
            raise InputError(
                f"The mask must be {expected[:2]} of bool, with True where a pixel is to be filled."
            )
        known = torch.from_numpy(missing == 0).reshape(1, -1)
        return to_values(image[None]).to(self._device), known.to(self._device)


def _checked_order(order: Order, shape: tuple[int, ...]) -> Order:
    if isinstance(order, str):
        require_choice("order", order, ORDERS)
        return order
    ranks = np.asarray(order)
    if ranks.shape != shape or ranks.dtype.kind not in "biuf" or np.isnan(ranks).any():
        raise InputError(
            f"An order is 'spread', 'random' or a {shape} array of numbers with no NaN, whose"
            f" lowest is drawn first. This one is {ranks.shape} of {ranks.dtype}."
        )
    return ranks


def require_request(
    missing: np.ndarray, samples: int, steps: int | None, seed: int, temperature: float
) -> None:
    require_count("samples", samples)
    require_count("steps", 1 if steps is None else steps)
    require_count("The seed", seed, least=0)
    require_number("temperature", temperature, 0, 2, ends=True)
    if not np.any(missing):
        raise InputError(
            "Nothing is masked. Paint over the part of the face that should be filled."
        )
