"""What happens on a click. A visitor's photo is held in memory, until they leave."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import gradio as gr
import numpy as np
from skimage import data

from face_app import pictures
from face_app.pictures import CANVAS, enlarged
from moarm_core import Inpainter, InputError, read_face
from moarm_core.faces.inpainter import Inpainting
from moarm_core.faces.masks import REGIONS, region_mask, scattered_mask
from moarm_core.faces.photo import SIDE, Face

MASKS = {
    "Nothing": np.zeros((SIDE, SIDE), dtype=bool),
    **{name.capitalize(): region_mask(name) for name in REGIONS},
    **{f"{percent}% at random": scattered_mask(percent / 100) for percent in (50, 80, 90, 95, 98)},
}
EXAMPLE_MASK = "Mouth"
INPAINTER = Inpainter.load()  # ZeroGPU wants the model on its device before any request


def _watch(*arguments: Any, temperature: float) -> Iterator[Inpainting]:
    yield from INPAINTER.watch(*arguments, temperature=temperature, previews=5)


watch = sys.modules["spaces"].GPU(duration=20)(_watch) if "spaces" in sys.modules else _watch


@dataclass
class Visit:
    face: Face
    masked: Face | None = None  # the face of the last result, with its hole
    result: Inpainting | None = None


VISITS: dict[str | None, Visit] = {}


@cache
def example() -> Visit:
    """NASA's portrait of Eileen Collins, filled on the CPU: ZeroGPU has no GPU at start-up."""
    face, missing = read_face(data.astronaut()), MASKS[EXAMPLE_MASK]
    return Visit(
        face,
        face.with_crop_mask(missing),
        Inpainter.load(device="cpu").inpaint(face.image, missing),
    )


def _visit(request: gr.Request) -> Visit:
    return VISITS.setdefault(request.session_hash, Visit(**vars(example())))


def leave(request: gr.Request) -> None:
    VISITS.pop(request.session_hash, None)


def canvas(face: Face, mask: str) -> Any:
    return pictures.canvas(face.crop(CANVAS), MASKS[mask] | face.missing)


def choose_mask(mask: str, request: gr.Request) -> Any:
    return canvas(_visit(request).face, mask)


def open_photo(path: str | None, request: gr.Request) -> tuple[Any, ...]:
    if path is None:
        return (gr.skip(),) * 4
    try:
        face = read_face(path)
    except InputError as error:
        return gr.skip(), gr.skip(), gr.skip(), str(error)
    finally:
        Path(path).unlink(missing_ok=True)
    VISITS[request.session_hash] = Visit(face)
    return choose_face(1, request)


def choose_face(number: int, request: gr.Request) -> tuple[Any, ...]:
    visit = _visit(request)
    visit.face = face = visit.face.choose(number)
    faces = gr.Radio(
        list(range(1, len(face.found) + 1)),
        value=number if face.found else None,
        visible=len(face.found) > 1,
    )
    return (
        canvas(face, "Nothing"),
        "Nothing",
        faces,
        f"{face.notice or ''} Paint over a part, or pick a ready mask, then press **Fill it in**.",
    )


def summaries(result: Inpainting) -> tuple[Any, ...]:
    samples = [enlarged(sample) for sample in result.samples]
    return samples, enlarged(result.average), enlarged(result.mean), pictures.spread_map(result.std)


def fills(result: Inpainting) -> dict[str, np.ndarray]:
    samples = {f"Sample {number}": sample for number, sample in enumerate(result.samples, 1)}
    return samples | {"Average": result.average, "One-pass mean": result.mean}


def passes(pixels: int, steps: int) -> str:
    taken = min(steps, pixels)
    return (
        f"**{pixels:,} pixels** in **{taken} passes** of the network: one pixel at a time would"
        f" take {pixels / taken:.0f} times as many."
    )


def fill(
    editor: dict | None,
    samples: int,
    steps: int,
    seed: int | None,
    temperature: float,
    request: gr.Request,
) -> Iterator[tuple[Any, ...]]:
    """Yields the status, what the model sees, the summaries, the plot and the choice of fill."""
    visit, paint = _visit(request), pictures.painted(editor)
    face = visit.face
    missing = paint.reshape(SIDE, CANVAS // SIDE, SIDE, -1).any((1, 3)) | face.missing
    try:
        seen, pixels = pictures.with_mask(face.image, missing), int(missing.sum())
        for result in watch(
            face.image, missing, samples, steps, seed or 0, temperature=temperature
        ):
            if result.done < 1:
                yield (
                    f"Drawing pixels: {result.done:.0%} of the steps",
                    seen,
                    *summaries(result),
                    gr.skip(),
                    gr.skip(),
                )
    except InputError as error:
        yield str(error), *(gr.skip(),) * 7
        return
    visit.masked, visit.result = face.with_crop_mask(paint), result
    choice = gr.Dropdown(list(fills(result)), value="Sample 1")
    yield (
        passes(pixels, steps),
        seen,
        *summaries(result),
        pictures.schedule_plot(pixels, steps),
        choice,
    )


def paste(name: str, request: gr.Request) -> Any:
    visit = _visit(request)
    if visit.masked is None or visit.result is None or name not in fills(visit.result):
        return visit.face.photo
    return visit.masked.paste(fills(visit.result)[name])
