"""What happens on a click. Each action changes the visit, and only `show` changes the page."""

import zlib
from pathlib import Path
from typing import Any

import gradio as gr

from face_app import pictures, views
from face_app.fills import Settings
from face_app.presence import visit_of
from moarm_core import InputError

LET_GO = (
    "The connection was lost for too long, so the server let go of your photo and its fills. Upload"
    " it again."
)


def marks(view: dict[str, Any]) -> dict[str, int]:
    return {part: zlib.crc32(repr(properties).encode()) for part, properties in view.items()}


def show(known: dict[str, Any], request: gr.Request) -> dict[str, Any]:
    """Updates for the parts that differ from what the page is `known` to show."""
    visit = visit_of(request.session_hash)
    if known.get("visit", visit.name) != visit.name:
        visit.refuse(LET_GO)
    state = visit.state
    stamp, view = views.stamp(state), views.view(state)
    updates = {
        part: gr.update(**views.drawn(part, view[part]))
        for part, mark in marks(view).items()
        if mark != known.get("marks", {}).get(part)
    }
    link: dict[str, Any] = {
        "session": request.session_hash,
        "visit": visit.name,
        "stamp": str(stamp),
    }
    link["answers"] = known.get("answers", 0) + 1  # the page hears only of a value that differs
    link |= {"marks": marks(view), "refusal": state.refusal, "refusals": state.refusals}
    link["busy"] = views.status(state) if state.opening or state.filling else ""
    return updates | {"link": gr.update(value=link)}


def guide(request: gr.Request) -> dict[str, Any]:
    return views.guide(f"http://{request.headers.get('host', '')}")


def upload(click: float, path: str | None, request: gr.Request, *settings: Any) -> None:
    if path:
        visit_of(request.session_hash).open(Path(path).read_bytes(), Settings(*settings), click)


def face(click: float, chosen: gr.EventData, request: gr.Request, *settings: Any) -> None:
    visit_of(request.session_hash).choose_face(chosen.name, Settings(*settings), click)


def ask(click: float, canvas: dict[str, str], request: gr.Request, *settings: Any) -> None:
    visit = visit_of(request.session_hash)
    try:
        visit.ask(canvas["name"], pictures.painted(canvas["paint"]), Settings(*settings), click)
    except InputError:
        visit.refuse("The paint did not arrive whole. Press Fill it in again.")


def resample(click: float, canvas: dict[str, str], request: gr.Request, *settings: Any) -> None:
    """Another sampler shows its effect at once, if there is anything to fill."""
    if canvas["paint"]:
        ask(click, canvas, request, *settings)


def restore(cleared: gr.EventData, request: gr.Request) -> None:
    visit_of(request.session_hash).restore(cleared.name)


def stop(click: float, request: gr.Request) -> None:
    visit_of(request.session_hash).cancel(click)


def pick(choice: str, request: gr.Request) -> None:
    visit_of(request.session_hash).pick(choice)


def sample(chosen: gr.EventData, request: gr.Request) -> None:
    pick(chosen.name, request)


def sharpen(wanted: bool, request: gr.Request) -> None:
    visit_of(request.session_hash).sharpen(wanted)


def game(request: gr.Request) -> None:
    visit_of(request.session_hash).begin_game()


def play(clicked: gr.EventData, request: gr.Request) -> None:
    visit_of(request.session_hash).play(clicked.pixels, clicked.click)
