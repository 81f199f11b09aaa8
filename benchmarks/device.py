"""Tests and times the table fit, the samplers and the face fill on a device, beside the CPU."""

import argparse
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from benchmarks.protocol import row_imputer
from benchmarks.records import Records, machine
from moarm_core import Imputer, Inpainter, InputError, make_gaps
from moarm_core.method.hardware import choose_device
from moarm_data.errors import collect_warnings

SUBJECTS = ("face", "500x10", "20000x10", "1000x50", "1000x200", "10000x50")
# A task's name, its work, and what must hold of the result. Results are arrays on the CPU, so a
# device has finished by the time that one is there.
Task = tuple[str, Callable[[], Any], Callable[[Any], bool]]


def table(shape: str) -> pd.DataFrame:
    """Curved functions of two hidden causes, and a category. A `shape` is like 500x10."""
    (rows, columns), random = map(int, shape.split("x")), np.random.default_rng(0)
    causes, noise = random.normal(size=(rows, 2)), random.normal(size=(rows, columns - 1))
    numbers = np.tanh(causes @ random.normal(size=(2, columns - 1))) + 0.1 * noise
    return pd.DataFrame(numbers).add_prefix("x").assign(side=np.where(causes[:, 0] > 0, "a", "b"))


def table_tasks(device: str, shape: str) -> Iterator[Task]:
    truth = table(shape)
    frame, numbers = make_gaps(truth, "mcar", 0.2), list(truth.select_dtypes("number"))
    gaps, imputer = frame[numbers].isna().to_numpy(), row_imputer(device=device, round_values=False)

    def is_near(other: pd.DataFrame, most: float, filled: pd.DataFrame) -> bool:
        errors = ((filled[numbers] - other[numbers]) / truth[numbers].std()).to_numpy()[gaps]
        return bool(np.sqrt(np.mean(errors**2)) < most)

    def holds(ends: tuple[pd.DataFrame, ...]) -> bool:
        inside = (ends[0] <= truth[numbers]) & (truth[numbers] <= ends[1])
        return bool(0.8 < inside.to_numpy()[gaps].mean() < 0.97)

    def is_as_on_cpu(filled: pd.DataFrame) -> bool:
        return is_near(Imputer.load(imputer.to_bytes(), "cpu").transform(frame), 0.01, filled)

    def are_near(tables: list[pd.DataFrame]) -> bool:
        return all(is_near(truth, 0.8, drawn) for drawn in tables)

    def under(mechanism: str) -> list[pd.DataFrame]:
        return row_imputer("fast", mechanism, device=device).fit(frame).sample(frame, 1)

    yield "fit and fill", partial(imputer.fit_transform, frame), partial(is_near, truth, 0.6)
    yield "fill", partial(imputer.transform, frame), is_as_on_cpu
    yield "intervals", partial(imputer.interval, frame), holds
    yield "a sample", partial(imputer.sample, frame, 1), are_near
    if frame.shape[1] <= 20:
        yield "5 completed tables", partial(imputer.complete, frame, 5), are_near
    for mechanism in ("self-masking", "mnar") if frame.size <= 10_000 else ():
        yield f"fit and sample under {mechanism}", partial(under, mechanism), are_near


def face_tasks(device: str) -> Iterator[Task]:
    """On a face that the model draws itself, with its eyes hidden."""
    on_cpu, inpainter = Inpainter.load(device="cpu"), Inpainter.load(device=device)
    missing = np.ones((64, 64), dtype=bool)
    face = on_cpu.mean(np.zeros((64, 64, 3), np.uint8), missing)
    missing[:24] = missing[38:] = False

    def is_near(most: float, images: np.ndarray) -> bool:
        errors = np.abs(images.astype(float) - on_cpu.mean(face, missing))
        return bool(errors[..., missing, :].mean() < most and not errors[..., ~missing, :].any())

    for name in ("8 samples, the first time", "8 samples"):
        yield name, lambda: inpainter.inpaint(face, missing).samples, partial(is_near, 40)
    yield "the mean", partial(inpainter.mean, face, missing), partial(is_near, 2)


def measure(tasks: Iterator[Task]) -> dict[str, float | str]:
    """Each task's seconds, or what went wrong."""
    outcomes: dict[str, float | str] = {}
    for name, work, holds in tasks:
        try:
            with collect_warnings():
                began, result = time.perf_counter(), work()
                seconds = time.perf_counter() - began
                outcomes[name] = seconds if holds(result) else "FAILED: a wrong result"
        except Exception as error:  # one failure should not hide the next
            traceback.print_exc()
            outcomes[name] = f"FAILED: {error!r}"
    return outcomes


def taken_by_auto(subject: str) -> str:
    if subject == "face":
        return str(choose_device())
    with collect_warnings():
        return str(row_imputer(max_seconds=0.1).fit(table(subject)).model_.device)


def tasks_on(device: str, subject: str) -> Iterator[Task]:
    if subject == "start":  # loads the device's kernels, which later tasks then don't wait for
        brief = row_imputer(device=device, max_seconds=0.2)
        yield "a first fit, cut short", partial(brief.fit, table("50x10")), lambda _: True
    else:
        yield from face_tasks(device) if subject == "face" else table_tasks(device, subject)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("device", nargs="?", default="auto", help="such as cuda, cuda:1 or mps")
    parser.add_argument("--on", nargs="+", default=SUBJECTS, help="face, or ROWSxCOLUMNS")
    parser.add_argument("--out", type=Path, help="a results file to add the figures to")
    chosen = parser.parse_args(arguments)
    try:
        names = dict.fromkeys(["cpu", str(choose_device(chosen.device))])
    except InputError as error:
        parser.error(str(error))
    has_failed = False
    for subject in ("start", *chosen.on):
        found = {name: measure(tasks_on(name, subject)) for name in names}
        auto = "" if subject == "start" else taken_by_auto(subject)
        shown = pd.DataFrame(found).map(lambda v: v if isinstance(v, str) else f"{v:.2f}")
        print(f"\nSeconds: {subject}{auto and ', where auto takes '}{auto}\n{shown.to_string()}")
        has_failed |= any(isinstance(v, str) for own in found.values() for v in own.values())
        if chosen.out:
            key = {"subject": subject, "torch": str(torch.__version__), "machine": machine()}
            Records(chosen.out).add(key, found.copy)
    if has_failed:
        sys.exit("Some tasks failed.")


if __name__ == "__main__":
    main()
