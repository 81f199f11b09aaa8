"""What happens on a click."""

import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import gradio as gr
import numpy as np
from skimage import data

from face_app import pictures
from face_app.pictures import CANVAS, Serve, enlarged
from face_app.visits import VISITS, Visit, visit_of
from moarm_core import Inpainter, InputError, read_face
from moarm_core.faces.presenting import (
    REGIONS,
    SIDE,
    Face,
    Inpainting,
    region_mask,
    require_request,
    scattered_mask,
    usual_steps,
)

MASKS = {
    "Nothing": np.zeros((SIDE, SIDE), dtype=bool),
    **{name.capitalize(): region_mask(name) for name in REGIONS},
    **{f"{percent}% at random": scattered_mask(percent / 100) for percent in (50, 80, 90, 95, 98)},
}
EXAMPLE_MASK = "Mouth"
WAYS = {  # the order of the pixels, and whether a sketch is finished
    "A sketch, then finish it": ("spread", True),
    "Every pixel, spread out": ("spread", False),
    "Every pixel, in the paper's random order": ("random", False),
}
INPAINTER = Inpainter.load()  # ZeroGPU wants the model on its device before any request


def _watch(*arguments: Any, **options: Any) -> Iterator[Inpainting]:
    yield from INPAINTER.watch(*arguments, **options, previews=2)


watch = sys.modules["spaces"].GPU(duration=20)(_watch) if "spaces" in sys.modules else _watch


@cache
def example() -> Visit:
    """NASA's portrait of Eileen Collins, filled on the CPU: ZeroGPU has no GPU at start-up."""
    face, missing = read_face(data.astronaut()), MASKS[EXAMPLE_MASK]
    return Visit(
        face,
        face.with_crop_mask(missing),
        Inpainter.load(device="cpu").inpaint(face.image, missing),
    )


def arrive(request: gr.Request) -> None:
    start = example()
    VISITS[request.session_hash] = Visit(start.face, start.masked, start.result)


def canvas(visit: Visit, mask: str) -> Any:
    face = visit.face
    return pictures.canvas(face.crop(CANVAS), MASKS[mask] | face.missing, visit.serve)


def choose_mask(mask: str, request: gr.Request) -> Any:
    return canvas(visit_of(request), mask)


def open_photo(path: str | None, mask: str, request: gr.Request) -> tuple[Any, ...]:
    visit = visit_of(request)
    visit.asked = None
    if path is None:
        return (gr.skip(),) * 9
    visit.uploads.add(Path(path))
    try:
        visit.face = read_face(path)
    except InputError as error:
        return gr.skip(), gr.skip(), str(error), *(gr.skip(),) * 6
    return choose_face(1, mask, request)


def choose_face(number: int, mask: str, request: gr.Request) -> tuple[Any, ...]:
    """The last face's results go, and the ready mask stays, to be filled at once."""
    visit = visit_of(request)
    visit.face = face = visit.face.choose(number)
    visit.masked = visit.result = None
    has_hole = (MASKS[mask] | face.missing).any()
    visit.asked = (face, enlarged(MASKS[mask], CANVAS)) if has_hole else None
    faces = gr.Radio(
        list(range(1, len(face.found) + 1)),
        value=number if face.found else None,
        visible=len(face.found) > 1,
    )
    advice = (
        "Filling it in."
        if has_hole
        else "Paint over a part, or pick a ready mask, then press **Fill it in**."
    )
    return canvas(visit, mask), faces, f"{face.notice or ''} {advice}", *(None,) * 6


def summaries(result: Inpainting, serve: Serve) -> tuple[Any, ...]:
    return (
        [serve(enlarged(image), f"sample-{n}") for n, image in enumerate(result.samples, 1)],
        serve(enlarged(result.average), "average"),
        serve(enlarged(result.mean), "mean"),
        serve(pictures.spread_map(result.std), "uncertainty"),
    )


def fills(result: Inpainting) -> dict[str, np.ndarray]:
    samples = {f"Sample {number}": sample for number, sample in enumerate(result.samples, 1)}
    return samples | {"Average": result.average, "One-pass mean": result.mean}


def passes(pixels: int, result: Inpainting) -> str:
    taken = len(result.blocks)
    if result.finished:
        return (
            f"**{pixels:,} pixels.** The model drew {sum(result.blocks)} of them in **{taken}"
            " passes**, and a second network painted the rest: cleaner, but not an exact draw."
        )
    return (
        f"**{pixels:,} pixels** in **{taken} passes** of the network: one pixel at a time, the"
        f" exact draw, would take {pixels / taken:.0f} times as many."
    )


def steps_for(way: str) -> int:
    return usual_steps(*WAYS[way])


def take_paint(editor: dict | None, request: gr.Request) -> None:
    """At the click: during the wait for a turn, the photo may change and the editor's files go."""
    visit = visit_of(request)
    visit.asked = visit.face, pictures.painted(editor)


def fill(
    samples: int, steps: int, seed: int | None, temperature: float, way: str, request: gr.Request
) -> Iterator[tuple[Any, ...]]:
    """Yields the status, what the model sees, the summaries, the plot and the choice of fill."""
    visit = visit_of(request)
    if visit.asked is None:
        yield (gr.skip(),) * 8
        return
    face, paint = visit.asked
    missing = paint.reshape(SIDE, CANVAS // SIDE, SIDE, -1).any((1, 3)) | face.missing
    seen = visit.serve(pictures.with_mask(face.image, missing), "given")
    try:
        # From inside its GPU function, ZeroGPU would show only the error's class.
        require_request(missing, samples, steps, seed or 0, temperature)
        order, finish = WAYS[way]
        options = {"temperature": temperature, "order": order, "finish": finish}
        for result in watch(face.image, missing, samples, steps, seed or 0, **options):
            if visit.face is not face:  # another photo is on the canvas by now
                yield (gr.skip(),) * 8
                return
            if result.done < 1:
                status = f"Drawing pixels: {result.done:.0%} of the steps"
                yield status, seen, *summaries(result, visit.serve), gr.skip(), gr.skip()
    except InputError as error:
        yield str(error), *(gr.skip(),) * 7
        return
    visit.masked, visit.result = face.with_crop_mask(paint), result
    plot = pictures.schedule_plot(result.blocks)
    choice = gr.Dropdown(list(fills(result)), value="Sample 1")
    status = f"{face.notice or ''} {passes(int(missing.sum()), result)}"
    yield status, seen, *summaries(result, visit.serve), plot, choice


def before_and_after(face: Face, fill: np.ndarray, serve: Serve) -> dict[str, Any]:
    """The divider starts left of the hole: in the middle, it could hide the whole fill."""
    columns = face.hole.any(0)
    return {
        "value": (serve(face.photo, "before"), serve(face.paste(fill), "filled")),
        "slider_position": max(5.0, 100 * float(columns.argmax()) / columns.size - 6),
    }


def paste(name: str, request: gr.Request) -> Any:
    visit = visit_of(request)
    if visit.masked is None or visit.result is None or name not in fills(visit.result):
        return gr.skip()
    return gr.update(**before_and_after(visit.masked, fills(visit.result)[name], visit.serve))


def pick_sample(click: gr.SelectData, request: gr.Request) -> tuple[Any, Any]:
    name, result = f"Sample {click.index + 1}", visit_of(request).result
    return (name, paste(name, request)) if result and name in fills(result) else (gr.skip(),) * 2
