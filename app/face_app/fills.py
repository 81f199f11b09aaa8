"""A fill: what is asked for, how it is drawn, and the pictures of it."""

import io
import secrets
import sys
import traceback
import zipfile
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from face_app import pictures
from face_app.pictures import CANVAS, enlarged
from face_app.storage import Album
from moarm_core import Inpainter
from moarm_core.faces.inpainter import Inpainting, require_request
from moarm_core.faces.photo import Face
from moarm_data.photos.masks import without_specks
from moarm_data.photos.placement import SIDE
from moarm_data.photos.quality import psnr

WAYS = {  # the order of the pixels, and whether a sketch is finished
    "A sketch, then finish it": ("spread", True),
    "Every pixel, spread out": ("spread", False),
    "The paper's: every pixel, in a random order": ("random", False),
}
FIRST = "Sample 1"
INPAINTER = Inpainter.load()  # ZeroGPU wants the model on its device before any request
IS_ON_A_SPACE = "spaces" in sys.modules
OUTSIDE_ZEROGPU = Inpainter.load(device="cpu") if IS_ON_A_SPACE else INPAINTER
NO_QUOTA = "Your GPU time on Hugging Face has run out for now, so the CPU drew this."
NO_GPU = "No GPU could be had, so the CPU drew this."


def _watch(*arguments: Any, **options: Any) -> Iterator[Inpainting]:
    yield from INPAINTER.watch(*arguments, **options)


_on_gpu = sys.modules["spaces"].GPU(duration=20)(_watch) if IS_ON_A_SPACE else None


@dataclass(frozen=True)
class Settings:
    samples: int = 8
    steps: int | None = None
    seed: int | None = 0
    temperature: float = 1.0
    way: str = next(iter(WAYS))


@dataclass(frozen=True, eq=False)
class Order:
    """All that a fill needs, taken at the click: the canvas may change while it waits."""

    face: Face
    paint: np.ndarray  # (CANVAS, CANVAS) bool
    settings: Settings

    def __post_init__(self) -> None:
        # From inside its GPU function, ZeroGPU would show only the error's class.
        require_request(self.missing, *self._numbers, self.settings.temperature)

    @property
    def _numbers(self) -> tuple[int, int | None, int]:
        return self.settings.samples, self.settings.steps, self.settings.seed or 0

    @cached_property
    def missing(self) -> np.ndarray:
        touched = self.paint.reshape(SIDE, CANVAS // SIDE, SIDE, -1).any((1, 3))
        return np.asarray(touched | self.face.missing)

    @cached_property
    def masked(self) -> Face:
        return self.face.with_crop_mask(without_specks(self.paint))

    def watch(self, at_each_step: Callable[[Any], None]) -> Iterator[tuple[Inpainting, str]]:
        """Each state of the fill, with a notice if the CPU had to stand in for a GPU."""
        order, finish = WAYS[self.settings.way]
        arguments = self.face.image, self.missing, *self._numbers
        options: dict[str, Any] = {"order": order, "finish": finish, "previews": 2}
        options["temperature"], notice = self.settings.temperature, ""
        if _on_gpu:  # in another process, which can't call back
            try:
                yield from ((state, notice) for state in _on_gpu(*arguments, **options))
                return
            except Exception as error:  # whatever is wrong with the GPU, the CPU can still draw
                notice = NO_QUOTA if "quota" in getattr(error, "title", "") else NO_GPU
                if notice == NO_GPU:
                    traceback.print_exc()
        for state in OUTSIDE_ZEROGPU.watch(*arguments, **options, progress=at_each_step):
            yield state, notice


@dataclass(frozen=True, eq=False)
class Fill:
    """A result, or a preview of one. Its pictures are made once, and go when it does."""

    order: Order
    result: Inpainting
    album: Album
    notice: str = ""
    name: str = field(default_factory=lambda: secrets.token_hex(8))
    photos: dict[Hashable, str] = field(default_factory=dict)  # whole ones, by what they hold

    @cached_property
    def choices(self) -> dict[str, np.ndarray]:
        samples = {f"Sample {n}": sample for n, sample in enumerate(self.result.samples, 1)}
        return samples | {"Average": self.result.average, "One-pass mean": self.result.mean}

    @cached_property
    def scores(self) -> dict[str, float]:
        """The PSNR of each choice. There is none if only a hole in the photo itself was filled."""
        face = self.order.face
        if not (self.order.missing & ~face.missing).any():
            return {}
        return {name: psnr(fill, face.image, ~face.missing) for name, fill in self.choices.items()}

    @cached_property
    def files(self) -> dict[str, str]:
        """Of each choice, and of what the model was given and is unsure of."""
        face = self.order.face
        shown = {name: enlarged(pixels) for name, pixels in self.choices.items()}
        shown["Given"] = enlarged(pictures.greyed(face.image, self.order.missing))
        files = {name: self.album.picture(p, name, face.profile) for name, p in shown.items()}
        spread = pictures.spread_map(self.result.std)
        return files | {"Uncertainty": self.album.picture(spread, "Uncertainty")}

    @property
    def samples(self) -> dict[str, str]:
        return {name: self.files[name] for name in list(self.choices)[:-2]}

    @cached_property
    def archive(self) -> str:
        with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
            for number, path in enumerate(self.samples.values(), 1):
                archive.write(path, f"sample-{number}.png")
        return self.album.add(content.getvalue(), "samples.zip")

    @cached_property
    def before(self) -> str:
        return self.album.add(self.order.face.encode(self.order.face.photo), "before.png")


class Chosen(NamedTuple):
    """A face's finished fill, and which of its pictures goes into the photo."""

    fill: Fill
    choice: str = FIRST


def filled_photo(chosen: Sequence[Chosen], sharpen: bool) -> str:
    """The file of the photo with all these fills in it."""
    first = chosen[0].fill
    key = sharpen, *((fill.name, choice) for fill, choice in chosen)
    if key not in first.photos:
        face, photo = first.order.masked, None
        for fill, choice in chosen:
            masked = fill.order.masked
            pasted = masked.paste(fill.choices[choice], sharpen)
            painted = masked.share | (masked.hole & ~fill.order.face.hole)
            photo = pasted if photo is None else np.where(painted[..., None], pasted, photo)
            face = replace(face, hole=face.hole | masked.hole)
        assert photo is not None
        first.photos[key] = first.album.add(face.encode(photo), "filled.png")
    return first.photos[key]
