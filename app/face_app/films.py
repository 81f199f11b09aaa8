"""The frames of the three screens that show the method at work. The browser plays them.

Each frame is made once, when its first viewer comes to it. So a screen opens at once, and the
viewers of an example face share all of its frames.
"""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np

from face_app.fills import OUTSIDE_ZEROGPU
from face_app.pictures import data_url, greyed
from moarm_core.faces.inpainter import Inpainting
from moarm_core.faces.photo import Face
from moarm_core.faces.sampling import SCHEDULES
from moarm_data.photos import figure
from moarm_data.photos.masks import region_mask, scattered_mask
from moarm_data.photos.quality import psnr, roughness

Frame = dict[str, Any]  # the first of a film also holds what never changes, and its `length`
HIDDEN = {
    "all": scattered_mask(1.0),
    "98": scattered_mask(0.98),
    "90": scattered_mask(0.9),
    "half": region_mask("half"),
    "eyes": region_mask("eyes"),
}
# The average takes many samples, so each has fewer steps than the paper's 64.
AVERAGED, AVERAGE_STEPS = 32, 16
BATCH = 4  # samples that are drawn together, each batch from the next seed
_worker = ThreadPoolExecutor(1)  # films take turns frame by frame


def blocks(face: Face, hidden: str, steps: str, seed: str) -> Iterator[Frame]:
    """One draw under each schedule, in one order of the pixels. Frame n is after step n."""
    missing = HIDDEN[hidden] | face.missing

    def side(schedule: Any) -> Iterator[Frame]:
        states = OUTSIDE_ZEROGPU.watch(
            face.image,
            missing,
            samples=1,
            steps=int(steps),
            seed=int(seed),
            order="random",
            schedule=schedule,
            previews=int(steps),
        )
        first, before = next(states), ~missing
        yield _so_far(first.mean, before, before) | {"sizes": first.blocks}
        for state in chain([first], states):
            (picture,), (known,) = state.samples, state.known
            yield _so_far(picture, known, before)
            before = known
        yield _so_far(picture, known, known) | {"roughness": roughness(picture)}

    frames = zip(*map(side, SCHEDULES.values()), strict=True)
    yield {"length": int(steps) + 2, "real": roughness(face.image), "sides": next(frames)}
    yield from ({"sides": sides} for sides in frames)


def _so_far(mean: np.ndarray, known: np.ndarray, before: np.ndarray) -> Frame:
    return {
        "pixels": data_url(greyed(mean, ~known)),
        "mean": data_url(mean),
        "known": int(known.sum()),
        "newest": np.argwhere(known & ~before).tolist(),
    }


def average(face: Face, hidden: str) -> Iterator[Frame]:
    """Frame k has the k-th sample, and the average of the first k."""
    missing = HIDDEN[hidden] | face.missing
    belief = OUTSIDE_ZEROGPU.belief(face.image, missing)
    yield {
        "length": AVERAGED + 1,
        "steps": AVERAGE_STEPS,
        "given": data_url(greyed(face.image, missing)),
        "truth": data_url(face.image),
        "mean": data_url(belief.mean),
        "spread": _root_mean_square(belief.std[missing]),
    }
    samples: list[np.ndarray] = []
    for seed in range(AVERAGED // BATCH):
        for sample in _draw(face, missing, BATCH, AVERAGE_STEPS, seed).samples:
            samples.append(sample)
            so_far = np.mean(samples, axis=0)
            yield {
                "sample": data_url(sample),
                "average": data_url(so_far.round().astype(np.uint8)),
                "distance": _root_mean_square((so_far - belief.mean)[missing]),
            }


def _root_mean_square(levels: np.ndarray) -> float:
    return float(np.sqrt(np.mean(levels**2)))


def paper_figure(face: Face) -> Iterator[Frame]:
    """Frame n has the n-th row, as `moarm experiment faces` draws it for its first mask."""
    masks = [scattered_mask(share) | face.missing for share in figure.SHARES]
    yield {
        "length": len(masks) + 1,
        "percents": [round(100 * share) for share in figure.SHARES],
        "methods": figure.METHODS,
        "given": [data_url(greyed(face.image, missing)) for missing in masks],
        "truth": data_url(face.image),
    }
    for missing in masks:
        result = _draw(face, missing, figure.SAMPLES, figure.STEPS, seed=0)
        smooth = figure.biharmonic(face.image, missing)
        fills = result.samples, result.average, result.mean, smooth
        scores = [psnr(fill, face.image, ~face.missing) for fill in fills]
        yield {
            "pictures": [data_url(fill) for fill in (*result.samples, result.average, smooth)],
            # The exact fill of a blank picture scores infinity, which JSON can't hold.
            "scores": [score if math.isfinite(score) else None for score in scores],
        }


def _draw(face: Face, missing: np.ndarray, samples: int, steps: int, seed: int) -> Inpainting:
    return OUTSIDE_ZEROGPU.inpaint(face.image, missing, samples, steps, seed, order="random")


class Option(NamedTuple):
    title: str
    labels: dict[str, str]  # of each value that a link can give
    usual: str


class Screen(NamedTuple):
    frames: Callable[..., Iterator[Frame]]  # from a face, and the value of each option
    options: dict[str, Option]

    def chosen(self, asked: Mapping[str, str]) -> tuple[str, ...]:
        """What a link leaves out, or misspells, has its usual value."""
        return tuple(
            asked[name] if asked.get(name) in option.labels else option.usual
            for name, option in self.options.items()
        )


SCREENS = {
    "blocks": Screen(
        blocks,
        {
            "hidden": Option(
                "Hidden",
                {"all": "Everything, for a new face", "98": "98%", "90": "90%", "half": "Half"},
                "all",
            ),
            "steps": Option("Steps", {n: n for n in ("4", "8", "16", "32", "64")}, "16"),
            "seed": Option("Another draw", {n: n for n in ("1", "2", "3", "4")}, "1"),
        },
    ),
    "average": Screen(
        average,
        {"hidden": Option("Hidden", {"98": "98%", "eyes": "The eyes", "half": "Half"}, "98")},
    ),
    "figure": Screen(paper_figure, {}),
}


class Film:
    """Only the server's event loop watches a film, so it needs no lock."""

    def __init__(self, frames: Iterator[Frame]) -> None:
        self._frames = frames
        self._made: list[Future[Frame | None]] = []

    async def watch(self) -> AsyncIterator[Frame]:
        for index in count():
            if index == len(self._made):
                self._made.append(_worker.submit(lambda: next(self._frames, None)))
            # A viewer who leaves must not cancel a frame that others are waiting for.
            frame = await asyncio.shield(asyncio.wrap_future(self._made[index]))
            if frame is None:
                return
            yield frame
