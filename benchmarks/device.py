"""Tests and times the table fit, the samplers and the face fill on a device, beside the CPU."""

import argparse
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from benchmarks.records import Records
from moarm_core import Imputer, Inpainter, InputError, make_gaps
from moarm_core.errors import collect_warnings
from moarm_core.method.hardware import choose_device

# A task's name, its work, and what must hold of the result. Results are arrays on the CPU, so a
# device has finished by the time that one is there.
Task = tuple[str, Callable[[], Any], Callable[[Any], bool]]


def table(rows: int) -> pd.DataFrame:
    """Curved functions of two hidden causes, and a category."""
    random = np.random.default_rng(0)
    causes = random.normal(size=(rows, 2))
    numbers = np.tanh(causes @ random.normal(size=(2, 9))) + 0.1 * random.normal(size=(rows, 9))
    return pd.DataFrame(numbers).add_prefix("x").assign(side=np.where(causes[:, 0] > 0, "a", "b"))


def table_tasks(device: str, rows: int) -> Iterator[Task]:
    truth = table(rows)
    frame, numbers = make_gaps(truth, "mcar", 0.2), list(truth.select_dtypes("number"))
    gaps, imputer = frame[numbers].isna().to_numpy(), Imputer(device=device, round_values=False)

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
        return Imputer("fast", mechanism, device=device).fit(frame).sample(frame, 1)

    of = f"{rows:,} rows: "
    yield of + "fit and fill", partial(imputer.fit_transform, frame), partial(is_near, truth, 0.6)
    yield of + "fill", partial(imputer.transform, frame), is_as_on_cpu
    yield of + "intervals", partial(imputer.interval, frame), holds
    yield of + "5 samples", partial(imputer.sample, frame, 5), are_near
    yield of + "5 completed tables", partial(imputer.complete, frame, 5), are_near
    for mechanism in ("self-masking", "mnar") if rows <= 2000 else ():
        yield of + f"fit and sample under {mechanism}", partial(under, mechanism), are_near


def face_tasks(device: str) -> Iterator[Task]:
    """On a face that the model draws itself, with its eyes hidden."""
    on_cpu, inpainter = Inpainter.load(device="cpu"), Inpainter.load(device=device)
    missing = np.ones((64, 64), dtype=bool)
    face = on_cpu.mean(np.zeros((64, 64, 3), np.uint8), missing)
    missing[:24] = missing[38:] = False

    def is_near(most: float, images: np.ndarray) -> bool:
        errors = np.abs(images.astype(float) - on_cpu.mean(face, missing))
        return bool(errors[..., missing, :].mean() < most and not errors[..., ~missing, :].any())

    inpainter.mean(face, missing)  # first use is slower
    yield "face: the mean", partial(inpainter.mean, face, missing), partial(is_near, 2)
    yield "face: 8 samples", lambda: inpainter.inpaint(face, missing).samples, partial(is_near, 40)


def measure(device: str, sizes: Sequence[int], faces: bool) -> dict[str, float | str]:
    """Each task's seconds, or what went wrong."""
    outcomes: dict[str, float | str] = {}
    tasks = [task for rows in sizes for task in table_tasks(device, rows)]
    warm_up = Imputer(device=device, max_seconds=0.2)
    tasks.insert(0, ("first use", partial(warm_up.fit, table(50)), lambda _: True))
    for name, work, holds in [*tasks, *(face_tasks(device) if faces else ())]:
        try:
            with collect_warnings():
                began, result = time.perf_counter(), work()
                seconds = time.perf_counter() - began
                outcomes[name] = seconds if holds(result) else "FAILED: a wrong result"
        except Exception as error:  # one failure should not hide the next
            outcomes[name] = f"FAILED: {error!r}"
    return outcomes


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("device", nargs="?", default="auto", help="such as cuda, cuda:1 or mps")
    parser.add_argument("--rows", nargs="+", type=int, default=[500, 20_000])
    parser.add_argument("--no-faces", action="store_true")
    parser.add_argument("--out", type=Path, help="a results file to add the figures to")
    chosen = parser.parse_args(arguments)
    try:
        device = choose_device(chosen.device)
    except InputError as error:
        parser.error(str(error))
    names = dict.fromkeys(["cpu", str(device)])
    found = {name: measure(name, chosen.rows, not chosen.no_faces) for name in names}
    card = torch.cuda.get_device_name(device) if device.type == "cuda" else device.type
    print(f"Seconds with torch {torch.__version__}, on {card}:")
    print(pd.DataFrame(found).map(lambda v: v if isinstance(v, str) else f"{v:.2f}").to_string())
    for name, outcomes in found.items() if chosen.out else ():
        Records(chosen.out).add({"device": name if name == "cpu" else card}, outcomes.copy)
    if any(isinstance(outcome, str) for own in found.values() for outcome in own.values()):
        sys.exit("Some tasks failed.")


if __name__ == "__main__":
    main()
