"""Filling the missing pixels of an aligned face."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from moarm_core.faces.network import UNet, load_network, to_images, to_values
from moarm_core.faces.orders import ORDERS
from moarm_core.faces.sampling import TEMPERATURE, Sampler
from moarm_core.method.hardware import choose_device
from moarm_core.method.schedule import Schedule, block_schedule
from moarm_core.shipped import shipped
from moarm_data.errors import InputError, require_choice, require_count, require_number
from moarm_data.progress import OnProgress, Progress, silent
from moarm_data.storage import Source


@dataclass(frozen=True, eq=False)
class Inpainting:
    samples: np.ndarray  # (samples, 64, 64, 3) uint8
    average: np.ndarray  # of the samples
    mean: np.ndarray  # the posterior mean, from one forward pass
    std: np.ndarray  # (64, 64) float: the spread of the samples, in levels of 255
    done: float = 1.0  # the share of steps taken; until 1, undrawn pixels show their mean
    blocks: tuple[int, ...] = ()  # how many pixels each step draws
    finished: bool = False  # whether the finisher painted the samples from those pixels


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
        return to_images(self._mean(*self._tensors(image, missing)))[0]

    def inpaint(
        self,
        image: np.ndarray,
        missing: np.ndarray,
        samples: int = 8,
        steps: int | None = None,
        seed: int = 0,
        *,
        temperature: float = TEMPERATURE,
        order: str = ORDERS[0],
        finish: bool | None = None,
        schedule: Schedule = block_schedule,
        progress: OnProgress = silent,
    ) -> Inpainting:
        """Draw `samples` fills of the pixels where `missing` is True, each in `steps` blocks.

        With `finish`, only a sketch of a few pixels is drawn, and a second network paints a clean
        picture from it. That is the default, unless the model's own draws are asked for: by the
        paper's `order`, "random", or by a `temperature` of 1. Below 1, each pixel is drawn nearer
        to its conditional mean, which trades variety for a cleaner look.

        `schedule` is a function from the numbers of pixels to draw and of steps to the blocks'
        sizes, or a list of sizes. A list is for all missing pixels, unless `finish` is given.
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
        temperature: float = TEMPERATURE,
        order: str = ORDERS[0],
        finish: bool | None = None,
        schedule: Schedule = block_schedule,
        previews: int = 8,
        progress: OnProgress = silent,
    ) -> Iterator[Inpainting]:
        """As `inpaint`, but yields up to `previews` unfinished states before the result."""
        require_count("previews", previews, least=0)
        values, known = self._tensors(image, missing)
        require_request(missing, samples, steps, seed, temperature)
        require_choice("order", order, ORDERS)
        if finish and not self._finisher:
            raise InputError("This model has no finisher. Give one to `load`, or don't `finish`.")
        if finish is None:
            is_exact = order == "random" or temperature >= 1 or not callable(schedule)
            finish = self._finisher is not None and not is_exact
        finisher = self._finisher if finish else None
        sampler = Sampler(self._network, order, temperature, finisher, schedule)
        blocks = sampler.blocks(int((~known).sum()), steps)
        total, mean = len(blocks), to_images(self._mean(values, known))[0]
        shown = {total * index // (previews + 1) for index in range(1, previews + 1)} | {total}
        values, known = values.expand(samples, -1, -1), known.expand(samples, -1)
        for step, (drawn, revealed) in enumerate(sampler.states(values, known, steps, seed), 1):
            progress(Progress("Sampling", step / total))
            if step in shown:
                images = to_images(drawn if step == total else self._mean(drawn, revealed))
                average, spread = images.mean(0).round().astype(np.uint8), images.std(0).mean(-1)
                yield Inpainting(images, average, mean, spread, step / total, (*blocks,), finish)

    @torch.no_grad()
    def _mean(self, values: Tensor, known: Tensor) -> Tensor:
        parts = zip(values.split(4), known.split(4), strict=True)
        return torch.cat([torch.where(k[..., None], v, self._network(v, k).mean) for v, k in parts])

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
        return to_values(image[None]).to(self._device), torch.from_numpy(missing == 0).reshape(
            1, -1
        ).to(self._device)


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
