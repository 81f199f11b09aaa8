"""What every section needs: results, a Markdown table and a saved plot."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.records import RESULTS, Records

PAGE = Path(__file__).parents[2] / "docs" / "benchmarks.md"
IMAGES = PAGE.parent / "images"
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#777777")


def results(name: str) -> pd.DataFrame:
    return pd.json_normalize(Records(RESULTS / f"{name}.jsonl").rows)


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


def markdown(header: Sequence[Any], rows: Iterable[Sequence[Any]], measured: pd.DataFrame) -> str:
    lines = [header, ["---"] * len(header), *rows]
    table = "\n".join(
        "| " + re.sub(r"\bnan\b%?", "–", " | ".join(map(str, line))) + " |" for line in lines
    )
    return f"{table}\n\nMeasured on: {machines(measured['machine'])}."


def save(figure: Figure, name: str) -> None:
    figure.savefig(IMAGES / f"{name}.png", dpi=110)
