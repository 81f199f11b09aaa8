"""Long work, run one job at a time for all visitors, off the threads that draw pages."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import partial
from typing import Any

import streamlit as st

from moarm_core import InputError
from moarm_data.progress import OnProgress, Progress
from table_app import visitors

MOST_WAITING = 24


class Queue:
    def __init__(self) -> None:
        self.worker = ThreadPoolExecutor(1, "moarm-job")
        self.lock = threading.Lock()
        self.jobs: list[Job] = []

    def add(self, job: "Job") -> None:
        with self.lock:
            self.jobs = [
                other for other in self.jobs if other.wanted and not other.finished.is_set()
            ]
            if len(self.jobs) > MOST_WAITING:
                raise InputError(
                    "Too many people are waiting for this server. Try again in a minute."
                )
            self.jobs.append(job)
        self.worker.submit(self._run, job)

    def _run(self, job: "Job") -> None:
        job.run()
        with self.lock:
            self.jobs = [other for other in self.jobs if other is not job]

    def ahead_of(self, job: "Job") -> int:
        jobs = [other for other in self.jobs if other.wanted]
        return jobs.index(job) if job in jobs else 0


QUEUE = Queue()


class Job:
    """Runs `work`, unless its visitor cancels it or leaves."""

    def __init__(self, work: Callable[[OnProgress], Any], is_present: Callable[[], bool]) -> None:
        self.work: Callable[[OnProgress], Any] | None = work
        self.is_present = is_present
        self.progress = Progress("Starting", 0)
        self.result: Any = None
        self.error: str | None = None
        self.finished = threading.Event()

    @property
    def wanted(self) -> bool:
        return self.work is not None and self.is_present() and threading.main_thread().is_alive()

    def cancel(self) -> None:
        self.work = self.result = None

    def _report(self, progress: Progress) -> None:
        if not self.wanted:
            raise CancelledError
        self.progress = progress

    def run(self) -> None:
        try:
            work = self.work
            self._report(self.progress)
            self.result = work and work(self._report)
        except CancelledError:
            self.error = "The work was stopped, because the connection was lost. Start it again."
        except InputError as error:
            self.error = str(error)
        except Exception as error:  # the worker must outlive any one job
            logging.getLogger(__name__).exception("A job failed")
            self.error = (
                f"That failed ({type(error).__name__}). Your table is unchanged; try other"
                " settings."
            )
        finally:
            self.work = None
            self.finished.set()


def start(work: Callable[[OnProgress], Any]) -> Job:
    job = Job(work, partial(visitors.is_present, visitors.current()))
    try:
        QUEUE.add(job)
    except InputError as error:
        job.work, job.error = None, str(error)
        job.finished.set()
    return job


def draw_bar(place: Any, progress: Progress) -> None:
    stage, done, _ = progress
    place.progress(min(max(done, 0.0), 1.0), f"{stage}: {done:.0%}")


@st.fragment(run_every=0.5)
def watch(job: Job, on_cancel: Callable[[], None]) -> None:
    """A live bar, which redraws the page when the job ends."""
    if job.finished.is_set():
        st.rerun()
    if ahead := QUEUE.ahead_of(job):
        st.progress(0, f"Waiting in line: {ahead} ahead of you")
    else:
        draw_bar(st, job.progress)
    if st.button("Cancel", key=f"cancel-{id(job)}"):
        job.cancel()
        on_cancel()
        st.rerun()
