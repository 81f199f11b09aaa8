"""Results files: a JSON object a line, so that a run can stop and go on."""

import json
import os
import platform
import re
import weakref
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import torch

from moarm_core.method.hardware import choose_device, has_bfloat16

RESULTS = Path(__file__).parent / "results"


def machine() -> str:
    """Virtual machines give one name to several generations, which the family tells apart."""
    about = Path("/proc/cpuinfo")
    text = about.read_text() if about.exists() else ""
    found = re.search(r"cpu family\s*: (\d+).*?model name\s*: ([^\n]*)", text, re.DOTALL)
    name = f"{found[2]} (family {found[1]})" if found else platform.processor()
    precision = "bfloat16" if has_bfloat16(torch.device("cpu")) else "float32"
    card = f", with an {torch.cuda.get_device_name()}" if choose_device().type == "cuda" else ""
    return f"{name}, {torch.get_num_threads()} of {os.cpu_count()} cores, {precision}{card}"


def machines(descriptions: Iterable[str]) -> str:
    """Each processor once, with the numbers of cores that were used on it."""
    used: dict[tuple[str, str], set[str]] = {}
    for description in descriptions:
        processor, cores, rest = re.split(r"(?<=, )(\d+)(?= of \d+ cores)", description)
        used.setdefault((processor, rest), set()).add(cores)
    return "; ".join(
        processor + " or ".join(sorted(cores, key=int)) + rest
        for (processor, rest), cores in used.items()
    )


def without_times(figures: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in figures.items() if "seconds" not in key}


def _say_if_idle(path: Path, cases: Counter[str]) -> None:
    if cases["saved"] and not cases["measured"]:
        print(
            f"Nothing was measured: every case asked for is already saved in {path}. To measure"
            " again, give --out a new file, or delete those lines from this one."
        )


class Records:
    def __init__(self, path: Path) -> None:
        self.path, self.cases = path, Counter[str]()
        weakref.finalize(self, _say_if_idle, path, self.cases)  # when the script is done with it

    @property
    def rows(self) -> list[dict[str, Any]]:
        """Read anew each time, as another run may be adding to the file."""
        lines = self.path.read_text().splitlines() if self.path.exists() else []
        return [json.loads(line) for line in lines]

    def has(self, key: Mapping[str, Any]) -> bool:
        return any(key.items() <= row.items() for row in self.rows)

    def add(self, key: Mapping[str, Any], measure: Callable[[], Mapping[str, Any]]) -> None:
        """Measure and save a case, unless the file has it."""
        if self.has(key):
            self.cases["saved"] += 1
            return
        self.cases["measured"] += 1
        text = json.dumps({**key, "machine": machine(), **measure()})
        row = json.loads(
            text,
            parse_float=lambda digits: float(f"{float(digits):.5g}"),
            parse_constant=lambda _: None,
        )
        if self.has(key):
            return
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a") as file:
            print(json.dumps(row), file=file)
        print(json.dumps(row), flush=True)
