"""The endpoints of version 0.1.0, for scripts that call them. The page uses none of them.

They take and return what they always did, through hidden components, and act on the same visits.
"""

from collections.abc import Iterator
from concurrent.futures import wait
from pathlib import Path
from time import monotonic as now
from typing import Any
from weakref import WeakKeyDictionary

import gradio as gr
import numpy as np
from starlette.routing import Route

from face_app import pictures, presence, views
from face_app.fills import FIRST, WAYS, Fill, Settings
from face_app.pictures import CANVAS, MASKS, enlarged
from face_app.visits import Canvas, Job, Visit
from moarm_core.faces.presenting import usual_steps

# Such a script stays for as long as it holds Gradio's heartbeat.
ROUTES = [Route("/gradio_api/heartbeat/{session}", lambda request: presence.stream(request, 0))]
_paints: WeakKeyDictionary[Canvas, np.ndarray] = WeakKeyDictionary()


def _visit(request: gr.Request) -> Visit:
    return presence.visit_of(request.session_hash)


def _over(job: Job | None, seconds: float | None = None) -> bool:
    return not (job and job.future and wait([job.future], seconds).not_done)


def _editor(canvas: Canvas) -> dict[str, Any]:
    face, paint = canvas.face.crop(CANVAS), pictures.layer(MASKS[canvas.mask] | canvas.face.missing)
    return {
        "background": canvas.layers["face"],
        "layers": [canvas.album.picture(paint, "mask")] if paint.any() else [],
        "composite": canvas.album.picture(
            np.where(paint[..., 3:], paint[..., :3], face), "painted"
        ),
    }


def _opened(mask: str, request: gr.Request) -> tuple[Any, ...]:
    if refusal := _visit(request).state.refusal:
        return gr.skip(), gr.skip(), refusal, *(gr.skip(),) * 6
    editor, state = choose_mask(mask, request), _visit(request).state
    view = views.view(state)
    return editor, gr.update(**view["faces"]), view["status"]["value"], *(None,) * 6


def _results(status: str, shown: Fill) -> tuple[Any, ...]:
    given, *summaries = (shown.files[name] for name in views.SUMMARIES.values())
    return status, given, list(shown.samples.values()), *summaries


def arrive(request: gr.Request) -> None:
    _visit(request).end()


def choose_mask(mask: str, request: gr.Request) -> Any:
    _visit(request).choose_mask(mask, Settings(), now(), fill=False)
    return _editor(_visit(request).state.canvas)


def open_photo(path: str | None, mask: str, request: gr.Request) -> tuple[Any, ...]:
    if path is None:
        return (gr.skip(),) * 9
    _visit(request).open(Path(path).read_bytes(), Settings(), now(), fill=False)
    _over(_visit(request).state.opening)
    return _opened(mask, request)


def choose_face(number: int, mask: str, request: gr.Request) -> tuple[Any, ...]:
    _visit(request).choose_face(number, Settings(), now(), fill=False)
    return _opened(mask, request)


def take_paint(editor: dict[str, Any] | None, request: gr.Request) -> None:
    paint = _paints[_visit(request).state.canvas] = np.zeros((CANVAS, CANVAS), dtype=bool)
    for layer in (editor or {}).get("layers") or []:
        paint |= enlarged(np.ascontiguousarray(layer[..., 3]), CANVAS) >= 128


def fill(request: gr.Request, *settings: Any) -> Iterator[tuple[Any, ...]]:
    visit, told = _visit(request), None
    canvas = visit.state.canvas
    paint = _paints.get(canvas, enlarged(MASKS[canvas.mask], CANVAS))
    visit.ask(canvas.name, paint, Settings(*settings), now())
    job = visit.state.filling
    try:
        while job and not _over(job, 0.1):
            if (preview := job.preview) and preview is not told:
                yield *_results(views.status(visit.state), told := preview), gr.skip(), gr.skip()
    except GeneratorExit:
        visit.cancel(now())
        raise
    if (state := visit.state).refusal or not state.fill:
        yield state.refusal, *(gr.skip(),) * 7
    else:
        plot = pictures.schedule_plot(state.fill.result.blocks)
        choice = gr.update(choices=list(state.fill.choices), value=FIRST)
        yield *_results(views.status(state), state.fill), plot, choice


def paste(name: str, request: gr.Request) -> Any:
    done = _visit(request).state.fill
    if done is None or name not in done.choices:
        return gr.skip()
    return gr.update(**views.before_and_after(done, name, sharpen=True))


def pick_sample(click: gr.SelectData, request: gr.Request) -> tuple[Any, Any]:
    name = f"Sample {click.index + 1}"
    return name, paste(name, request)


def steps_for(way: str) -> int:
    return usual_steps(*WAYS[way])


def add() -> None:
    """To the page that is being built."""
    off: dict[str, Any] = {"visible": False}
    mask, way = gr.Radio(list(MASKS), **off), gr.Radio(list(WAYS), **off)
    faces, choice = gr.Radio([1], **off), gr.Dropdown(allow_custom_value=True, **off)
    editor, photo, file = gr.ImageEditor(format="png", **off), gr.ImageSlider(**off), gr.File(**off)
    samples, steps, seed = (gr.Number(precision=0, maximum=n, **off) for n in (16, 256, None))
    seen, *summaries = (gr.Image(**off) for _ in range(4))
    results = [gr.Markdown(**off), seen, gr.Gallery(**off), *summaries]
    opened, settings = (
        [editor, faces, *results, photo],
        [samples, steps, seed, gr.Number(**off), way],
    )
    # Gradio numbers the repeats, as in `fill_1`.
    signatures: list[tuple[Any, ...]] = [
        (arrive, None, None),
        (take_paint, editor, None),
        (steps_for, way, steps),
        (choose_mask, mask, editor),
        *[(open_photo, [file, mask], opened)] * 2,
        (choose_face, [faces, mask], opened),
        *[(fill, settings, [*results, gr.Plot(**off), choice])] * 4,
        *[(paste, choice, photo)] * 5,
        (pick_sample, None, [choice, photo]),
    ]
    never = gr.Button(**off)
    for function, inputs, outputs in signatures:
        queued = function not in (arrive, take_paint, steps_for)
        never.click(function, inputs, outputs, queue=queued, api_visibility="private")
