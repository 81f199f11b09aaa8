"""A visit's one state, and all that can change it. The page only shows it: see `views`."""

import contextvars
import secrets
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from face_app import storage
from face_app.canvases import Canvas, examples, first_fill, is_first_fill
from face_app.fills import Chosen, Fill, Order, Settings, filled_photo
from face_app.game import Attempt, Game
from face_app.pictures import CANVAS
from face_app.storage import Album
from moarm_core import InputError, read_face

MOST_WAITING = 40
FAILED = "The server could not do that. Try again, or try a smaller photo."


@dataclass(eq=False)
class Job:
    canvas: Canvas | None = None  # that it fills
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


class Photo(NamedTuple):
    canvases: tuple[Canvas, ...]
    fills: tuple[Chosen | None, ...]


@dataclass(frozen=True)
class State:
    canvases: tuple[Canvas, ...]  # one for each face of the photo on show
    fills: tuple[Chosen | None, ...]  # the last that was finished for each
    shelf: tuple[Photo, ...]  # the examples and then the upload, as they were when put away
    index: int = 0  # of the face that is on show
    sharpen: bool = True
    unopened: bytes | None = None  # an upload whose faces have not been found yet
    game: Game | None = None  # of the face on show
    attempt: Attempt | None = None
    opening: Job | None = None
    choosing: Job | None = None
    filling: Job | None = None
    stopped: bool = False
    refusal: str = ""
    refusals: int = 0  # so that the same mistake is told again

    @property
    def canvas(self) -> Canvas:
        return self.canvases[self.index]

    @property
    def chosen(self) -> Chosen | None:
        return self.fills[self.index]

    @property
    def photos(self) -> tuple[Photo, ...]:
        shown = Photo(self.canvases, self.fills)
        return tuple(shown if photo.canvases is self.canvases else photo for photo in self.shelf)

    @property
    def faces(self) -> dict[str, Canvas]:
        """Of all the photos, by name."""
        return {canvas.name: canvas for photo in self.shelf for canvas in photo.canvases}

    @property
    def jobs(self) -> set[Job]:
        return {job for job in (self.opening, self.choosing, self.filling) if job}

    def fills_with(self, index: int, chosen: Chosen | None) -> tuple[Chosen | None, ...]:
        return (*self.fills[:index], chosen, *self.fills[index + 1 :])

    def picked(self, choice: str) -> "State":
        if not self.chosen or choice not in self.chosen.fill.choices:
            return self
        return replace(self, fills=self.fills_with(self.index, Chosen(self.chosen.fill, choice)))

    def photo(self) -> str | None:
        """The file of the photo, with the fill of each face that has one."""
        chosen = [*filter(None, self.fills)]
        return filled_photo(chosen, self.sharpen) if chosen else None


@cache
def example() -> State:
    """What a visit starts with."""
    first, *others = examples()
    filled = Photo((first,), (Chosen(first_fill(Settings().way)),))
    shelf = filled, *(Photo((canvas,), (None,)) for canvas in others)
    return State(filled.canvases, filled.fills, shelf)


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
            largest = read_face(content)
            faces = [largest.choose(number + 1) for number in range(len(largest.found) or 1)]
            canvases = tuple(Canvas(f, Album(self.folder), f"Face {f.number}") for f in faces)
            index = largest.masked_faces[0].number - 1 if largest.hole.any() else 0
            # These are made here, where photos take turns.
            _ = canvases[index].layers, [canvas.thumbnail for canvas in canvases]
            with self._while_wanted(job):
                photo = Photo(canvases, (None,) * len(faces))
                shelf = *self.state.photos[: len(examples())], photo
                self._change(**photo._asdict(), shelf=shelf, index=index, filling=None)
                self._show(index, settings, click)

        with self.refusing():
            self._change(unopened=content, opening=None, stopped=click < self._cancelled)
            if not self.state.stopped:
                self._start("opening", PHOTOS, work, unopened=None)

    def choose_face(self, name: str, settings: Settings, click: float) -> None:
        with self.refusing():
            canvas, shelf = self.state.faces.get(name), self.state.photos
            if canvas is None or canvas is self.state.canvas:
                return
            (photo,) = (photo for photo in shelf if canvas in photo.canvases)
            index = photo.canvases.index(canvas)
            if photo.canvases is not self.state.canvases:
                self._change(**photo._asdict(), shelf=shelf, index=index, filling=None)
            self._show(index, settings, click)

    def ask(self, canvas: str, paint: np.ndarray, settings: Settings, click: float) -> None:
        """Paint on a photo that has been replaced, or is about to be, is dropped."""
        with self._lock:
            names = [canvas.name for canvas in self.state.canvases]
            if self.state.unopened and not self.state.opening:
                self.open(self.state.unopened, settings, click)
            elif canvas in names and not self.state.unopened:
                with self.refusing():
                    if not paint.any():
                        self.restore(canvas)
                    self._fill(names.index(canvas), paint, settings, click)

    def restore(self, canvas: str) -> None:
        """A face with no paint is as it was in the photo, unless that has a hole there."""
        with self._lock:
            for index, one in enumerate(self.state.canvases):
                if one.name == canvas and not one.face.share.any():
                    self._change(fills=self.state.fills_with(index, None))
                    if self.state.filling and self.state.filling.canvas is one:
                        self._change(filling=None)

    def cancel(self, click: float) -> None:
        """The first leaves an upload waiting, and a second lets go of it."""
        with self._lock:
            state = self.state
            self._cancelled = max(click, self._cancelled)
            stopped = state.stopped or bool(state.filling or state.opening)
            unopened = state.unopened if state.opening else None
            self._change(opening=None, filling=None, unopened=unopened, stopped=stopped, refusal="")

    def pick(self, choice: str) -> None:
        with self._lock:
            if not self.state.filling:
                self._change(fills=self.state.picked(choice).fills, refusal="")

    def begin_game(self) -> None:
        canvas = self.state.canvas

        def work(job: Job) -> None:
            game = canvas.game
            with self._while_wanted(job):
                self._change(game=game)

        with self.refusing():
            if not (self.state.game or self.state.choosing):
                self._start("choosing", FILLS, work)

    def play(self, pixels: Any, click: float) -> None:
        with self.refusing():
            game, last = self.state.game, self.state.attempt
            if game and not (last and last.click > click):
                self._change(attempt=game.attempt(click, pixels, Album(self.folder)))

    def sharpen(self, wanted: bool) -> None:
        self._change(sharpen=wanted)

    def refuse(self, reason: str) -> None:
        with self._lock:
            self._change(refusal=reason, refusals=self.state.refusals + 1)

    def end(self) -> None:
        self._change(**vars(example()))

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """Around what the visitor does. A refusal stays until the next thing that they do."""
        with self._lock:
            self._change(refusal="")
            try:
                yield
            except InputError as error:
                self.refuse(str(error))

    def _change(self, **changes: Any) -> None:
        with self._lock:
            old, self.state = self.state, replace(self.state, **changes)
        for job in old.jobs - self.state.jobs:
            if job.future:
                job.future.cancel()

    def _show(self, index: int, settings: Settings, click: float) -> None:
        """A transparent hole in a face is filled at once."""
        self._change(index=index, stopped=False, game=None, attempt=None, choosing=None)
        if self.state.canvas.face.share.any() and not self.state.chosen:
            self._fill(index, np.zeros((CANVAS, CANVAS), dtype=bool), settings, click)

    def _fill(self, index: int, paint: np.ndarray, settings: Settings, click: float) -> None:
        canvas = self.state.canvases[index]
        order = Order(canvas.face, paint, settings)

        def draw(job: Job) -> Fill:
            for result, notice in order.watch(lambda _: self._require_wanted(job)):
                self._require_wanted(job)
                fill = Fill(order, result, Album(self.folder), notice)
                if result.done < 1:
                    job.preview = fill
            return fill

        def work(job: Job) -> None:
            fill = first_fill(settings.way) if is_first_fill(order) else draw(job)
            # The photo is pasted here, where fills take turns.
            with self._while_wanted(job):
                ahead = replace(self.state, fills=self.state.fills_with(index, Chosen(fill)))
            ahead.photo()
            with self._while_wanted(job):
                self._change(fills=self.state.fills_with(index, Chosen(fill)), filling=None)

        self._change(stopped=click < self._cancelled)
        if not self.state.stopped:
            self._start("filling", FILLS, work, canvas)

    def _start(
        self,
        slot: str,
        line: Line,
        work: Callable[[Job], None],
        canvas: Canvas | None = None,
        **afterwards: Any,
    ) -> None:
        job = Job(canvas)

        def run() -> None:
            refusal = ""
            try:
                self._require_wanted(job)
                job.begun = True
                work(job)
            except Dropped:
                return
            except InputError as error:
                refusal = str(error)
            except Exception:  # the visitor must hear of it, and the line go on
                traceback.print_exc()
                refusal = FAILED
            finally:
                job.preview = None
            with self._lock:
                if getattr(self.state, slot) is job:
                    self._change(**{slot: None}, **afterwards)
                    if refusal:
                        self.refuse(refusal)

        line.join(job, run)
        self._change(**{slot: job})

    def _require_wanted(self, job: Job) -> None:
        with self._lock:
            if job not in self.state.jobs:
                raise Dropped

    @contextmanager
    def _while_wanted(self, job: Job) -> Iterator[None]:
        with self._lock:
            self._require_wanted(job)
            yield
