"""A visit's one state, and all that can change it. The page only shows it: see `views`."""

import contextvars
import secrets
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from skimage import data

from face_app import pictures, storage
from face_app.fills import FIRST, OUTSIDE_ZEROGPU, Fill, Order, Settings
from face_app.pictures import CANVAS, MASKS, enlarged
from face_app.storage import Album
from moarm_core import InputError, read_face
from moarm_core.faces.photo import Face

MOST_WAITING = 40
FAILED = "The server could not do that. Try again, or try a smaller photo."


@dataclass(frozen=True, eq=False)
class Canvas:
    """A face with a ready mask. The page's strokes lie on one canvas, and go with it."""

    face: Face
    mask: str
    album: Album
    name: str = field(default_factory=lambda: secrets.token_hex(8))

    @cached_property
    def layers(self) -> dict[str, str]:
        face, keep = self.face, self.album.picture
        return {
            "face": keep(face.crop(CANVAS), "face", face.profile),
            "mask": keep(pictures.layer(MASKS[self.mask]), "mask"),
            "hole": keep(pictures.layer(face.missing), "hole"),
        }


@dataclass(eq=False)
class Job:
    begun: bool = False
    preview: Fill | None = None
    future: Future[None] | None = None


class Line:
    """Jobs that take turns."""

    def __init__(self) -> None:
        self._worker = ThreadPoolExecutor(1)
        self._jobs: list[Job] = []

    def join(self, job: Job, work: Callable[[], None]) -> None:
        if len(self._jobs) > MOST_WAITING:
            raise InputError("Too many are waiting for a turn. Try again in a minute.")
        self._jobs.append(job)
        # ZeroGPU finds whose quota to use in the request's context.
        job.future = self._worker.submit(contextvars.copy_context().run, work)
        job.future.add_done_callback(lambda _: self._jobs.remove(job))

    def ahead_of(self, job: Job) -> int:
        jobs = list(self._jobs)
        return jobs.index(job) if job in jobs else 0


PHOTOS, FILLS = Line(), Line()


class Dropped(Exception):
    """The visitor no longer wants this job."""


@dataclass(frozen=True)
class State:
    canvas: Canvas
    fill: Fill | None = None  # the last that was finished for the canvas's face
    choice: str = FIRST
    sharpen: bool = True
    opening: Job | None = None
    filling: Job | None = None
    stopped: bool = False
    refusal: str = ""


@cache
def example() -> State:
    """NASA's portrait of Eileen Collins. ZeroGPU has no GPU to fill it with at start-up."""
    face, album = read_face(data.astronaut()), Album(example_folder())
    order = Order(face, enlarged(MASKS["Mouth"], CANVAS), Settings())
    result = OUTSIDE_ZEROGPU.inpaint(face.image, order.missing)
    return State(Canvas(face, "Mouth", album), Fill(order, result, album))


example_folder = cache(storage.visit_folder)


class Visit:
    """Each change replaces `state` whole. A job may change it only while the state names the job.

    A `click` is the page's clock: requests can overtake each other on their way here.
    """

    def __init__(self) -> None:
        self.state = example()
        self.folder: Path = storage.visit_folder()
        self.name = secrets.token_hex(8)
        self._lock = threading.RLock()
        self._cancelled = float("-inf")

    def open(self, content: bytes, settings: Settings, click: float) -> None:
        def work(job: Job) -> None:
            face = read_face(content)
            canvas = Canvas(face, self.state.canvas.mask, Album(self.folder))
            canvas.layers  # noqa: B018  (made here, where photos take turns)
            with self._while_wanted(job):
                mask = self.state.canvas.mask
                canvas = canvas if mask == canvas.mask else replace(canvas, mask=mask)
                self._show(canvas, settings, click)

        with self.refusing():
            self._start("opening", PHOTOS, work)

    def choose_face(self, number: int, settings: Settings, click: float) -> None:
        with self.refusing():
            old = self.state.canvas
            canvas = Canvas(old.face.choose(number), old.mask, Album(self.folder))
            self._show(canvas, settings, click)

    def choose_mask(self, mask: str, settings: Settings, click: float) -> None:
        with self.refusing():
            canvas = Canvas(self.state.canvas.face, mask, Album(self.folder))
            self._show(canvas, settings, click)

    def ask(self, canvas: str, paint: np.ndarray, settings: Settings, click: float) -> None:
        """Paint from an older canvas is dropped: the new one is being filled already."""
        with self._lock:
            if canvas == self.state.canvas.name:
                with self.refusing():
                    self._fill(paint, settings, click)

    def cancel(self, click: float) -> None:
        with self._lock:
            self._cancelled = max(click, self._cancelled)
            stopped = self.state.stopped or bool(self.state.filling or self.state.opening)
            self._change(opening=None, filling=None, stopped=stopped, refusal="")

    def pick(self, choice: str) -> None:
        with self._lock:
            fill = self.state.fill
            if fill and choice in fill.choices and not self.state.filling:
                self._change(choice=choice, refusal="")

    def sharpen(self, wanted: bool) -> None:
        self._change(sharpen=wanted)

    def refuse(self, reason: str) -> None:
        self._change(refusal=reason)

    def end(self) -> None:
        self._change(**vars(example()))

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """Around what the visitor does. A refusal stays until the next thing that they do."""
        with self._lock:
            self.refuse("")
            try:
                yield
            except InputError as error:
                self.refuse(str(error))

    def _change(self, **changes: Any) -> None:
        with self._lock:
            old, self.state = self.state, replace(self.state, **changes)
        for job in {old.opening, old.filling} - {self.state.opening, self.state.filling}:
            if job and job.future:
                job.future.cancel()

    def _show(self, canvas: Canvas, settings: Settings, click: float) -> None:
        """A ready mask is filled at once, in place of any fill under way."""
        kept = self.state.fill if canvas.face is self.state.canvas.face else None
        self._change(canvas=canvas, fill=kept, filling=None, stopped=False)
        if (MASKS[canvas.mask] | canvas.face.missing).any():
            self._fill(enlarged(MASKS[canvas.mask], CANVAS), settings, click)

    def _fill(self, paint: np.ndarray, settings: Settings, click: float) -> None:
        order = Order(self.state.canvas.face, paint, settings)

        def work(job: Job) -> None:
            for result, notice in order.watch(lambda _: self._require_wanted(job)):
                self._require_wanted(job)
                fill = Fill(order, result, Album(self.folder), notice)
                if result.done < 1:
                    job.preview = fill
            fill.pasted(FIRST, self.state.sharpen)
            with self._while_wanted(job):
                self._change(fill=fill, choice=FIRST, filling=None)

        self._change(stopped=click < self._cancelled)
        if not self.state.stopped:
            self._start("filling", FILLS, work)

    def _start(self, slot: str, line: Line, work: Callable[[Job], None]) -> None:
        job = Job()

        def run() -> None:
            refusal = {}
            try:
                self._require_wanted(job)
                job.begun = True
                work(job)
            except Dropped:
                return
            except InputError as error:
                refusal = {"refusal": str(error)}
            except Exception:  # the visitor must hear of it, and the line go on
                traceback.print_exc()
                refusal = {"refusal": FAILED}
            finally:
                job.preview = None
            with self._lock:
                if getattr(self.state, slot) is job:
                    self._change(**{slot: None}, **refusal)

        line.join(job, run)
        self._change(**{slot: job})

    def _require_wanted(self, job: Job) -> None:
        with self._lock:
            if job not in (self.state.opening, self.state.filling):
                raise Dropped

    @contextmanager
    def _while_wanted(self, job: Job) -> Iterator[None]:
        with self._lock:
            self._require_wanted(job)
            yield
