"""What every section needs: results, a Markdown table and a saved plot."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.records import RESULTS, Records, machines

DOCS = Path(__file__).parents[2] / "docs"
PAGES, IMAGES = sorted(DOCS.glob("benchmarks*.md")), DOCS / "images"
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#777777")


def results(name: str) -> pd.DataFrame:
    return pd.json_normalize(Records(RESULTS / f"{name}.jsonl").rows)


def markdown(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + re.sub(r"\bnan\b%?", "–", " | ".join(map(str, line))) + " |" for line in lines
    )


def hardware() -> str:
    scripts: dict[str, list[str]] = {}
    for path in sorted(RESULTS.glob("*.jsonl")):
        scripts.setdefault(machines(results(path.stem)["machine"]), []).append(f"`{path.stem}`")
    return markdown(["Script", "Measured on"], [(", ".join(s), m) for m, s in scripts.items()])


def save(figure: Figure, name: str) -> None:
    figure.savefig(IMAGES / f"{name}.png", dpi=110)
