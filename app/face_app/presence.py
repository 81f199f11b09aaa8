"""Who is here. A page holds one stream open, which tells it when its visit has changed."""

import asyncio
import json
import threading
import time
import traceback
from collections.abc import AsyncIterator
from dataclasses import replace

from starlette.requests import Request
from starlette.responses import FileResponse, Response, StreamingResponse
from starlette.routing import Route

from face_app import storage, views
from face_app.canvases import example_folder
from face_app.films import SCREENS, Film
from face_app.visits import FAILED, Visit, example

PATIENCE = 60.0  # seconds that a visit outlasts its stream, for the page to connect again
UPLOAD_SECONDS = 30.0  # by then, a whole upload has been read, and a stalled one is given up
VISITS: dict[str, Visit] = {}
_streams: list[str] = []  # the session of each
_deadlines: dict[str, float] = {}
_lock = threading.RLock()


def visit_of(session: str | None) -> Visit:
    with _lock:
        session = session or ""
        _deadlines[session] = time.monotonic() + PATIENCE
        if session not in VISITS:
            VISITS[session] = Visit()
        return VISITS[session]


def tidy() -> None:
    """End the visits whose time is up, and delete every file that none of the others needs."""
    with _lock:
        for session, deadline in list(_deadlines.items()):
            if session not in _streams and deadline <= time.monotonic():
                _end(session)
        held = {example_folder(), *(visit.folder for visit in VISITS.values())}
        storage.sweep(held, UPLOAD_SECONDS if VISITS else 0)


def keep_tidy() -> None:
    while True:
        time.sleep(1)
        tidy()


def end_all() -> None:
    """No job goes on to write a file."""
    for session in list(VISITS):
        _end(session)


def _end(session: str) -> None:
    with _lock:
        _deadlines.pop(session, None)
        if visit := VISITS.pop(session, None):
            visit.end()


def _stream(request: Request) -> Response:
    session = request.path_params["session"]

    async def changes() -> AsyncIterator[str]:
        with _lock:
            visit, told, quiet = visit_of(session), None, 0
            _streams.append(session)
        try:
            yield "retry: 1000\n\n"
            while VISITS.get(session) is visit and not request.app.stop_event.is_set():
                if told != (stamp := views.stamp(visit.state)):
                    yield f"data: {(told := stamp)}\n\n"
                elif (quiet := quiet + 1) % 150 == 0:
                    yield ":\n\n"  # or a proxy would close it
                await asyncio.sleep(0.1)
        finally:
            with _lock:
                _streams.remove(session)
                _deadlines[session] = time.monotonic() + PATIENCE

    return _events(changes())


def _film(request: Request) -> Response:
    """A face's name is a secret of its visitor's, as the addresses of their files are."""
    name, idea = request.path_params["face"], request.path_params["idea"]
    states = example(), *(visit.state for visit in list(VISITS.values()))
    canvas = next((state.faces[name] for state in states if name in state.faces), None)
    if canvas is None or idea not in SCREENS:
        return Response("There is no such face or screen.", status_code=404)
    options = SCREENS[idea].chosen(request.query_params)
    key = idea, *options

    async def frames() -> AsyncIterator[str]:
        film = canvas.films.setdefault(key, Film(SCREENS[idea].frames(canvas.face, *options)))
        try:
            async for frame in film.watch():
                yield f"data: {json.dumps(frame, allow_nan=False)}\n\n"
        except Exception:  # the visitor must hear of it, and the next one get another try
            traceback.print_exc()
            canvas.films.pop(key, None)
            yield f"event: failure\ndata: {FAILED}\n\n"

    return _events(frames())


def _events(stream: AsyncIterator[str]) -> Response:
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(stream, media_type="text/event-stream", headers=headers)


def _photo(request: Request) -> Response:
    """The request says what the page has chosen, since the visit may not have heard of it yet."""
    visit, asked = VISITS.get(request.path_params["session"]), request.query_params
    state = visit and visit.state.picked(asked.get("choice", ""))
    if path := state and replace(state, sharpen=asked.get("sharpen") != "false").photo():
        return FileResponse(path, filename="filled.png", headers={"Cache-Control": "no-store"})
    return Response("There is no filled photo. Fill one first.", status_code=404)


def _leave(request: Request) -> Response:
    _end(request.path_params["session"])
    return Response(status_code=204)


ROUTES = [
    Route("/film/{face}/{idea}", _film),
    Route("/visit/{session}", _stream),
    Route("/visit/{session}/photo", _photo),
    Route("/visit/{session}/leave", _leave, methods=["POST"]),
]
