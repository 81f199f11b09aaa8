"""The time to read a table, beside pandas on the clean file."""

import argparse
import io
import timeit
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.records import RESULTS, Records
from moarm_core import make_gaps, read_table


def table(content: str, rows: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    if content == "small whole numbers":
        return pd.DataFrame(random.integers(16, size=(rows, 16))).add_prefix("c")
    frame = pd.DataFrame(random.normal(50, 20, (rows, 16)).round(4)).add_prefix("c")
    if content == "mixed":
        frame = frame.iloc[:, :8].assign(
            name=[f"person {index}" for index in range(rows)],
            day=pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(1500, size=rows), "D"),
            **{
                f"k{index}": random.choice(["north", "south", "far east"], rows)
                for index in range(6)
            },
        )
    return make_gaps(frame, "mcar", 0.1)


def measure(content: str, form: str, rows: int) -> dict[str, float]:
    frame, file = table(content, rows), io.BytesIO()
    {"xlsx": frame.to_excel, "parquet": frame.to_parquet}.get(form, frame.to_csv)(file, index=False)
    own = clean = file.getvalue()
    if form == "messy csv":
        text = frame.to_csv(index=False, sep=";", decimal=",", na_rep="?", date_format="%d.%m.%Y")
        own = f"A title\n\n{text}\nSource: a script\n".encode("utf-16")
    theirs = {"xlsx": pd.read_excel, "parquet": pd.read_parquet}.get(form, pd.read_csv)
    readers = (lambda: read_table(own), lambda: theirs(io.BytesIO(clean)))
    # In turns, so that a slow spell of the machine falls on both.
    turns = range(1 if form == "xlsx" else 15)
    least = np.min([[timeit.timeit(read, number=1) for read in readers] for _ in turns], 0)
    return {"seconds": least[0], "pandas seconds": least[1]}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[30_000, 300_000])
    parser.add_argument("--out", type=Path, default=RESULTS / "reading.jsonl")
    chosen = parser.parse_args(arguments)
    cases = [
        ("small whole numbers", "csv"),
        ("decimals", "csv"),
        *product(["mixed"], ["csv", "messy csv", "parquet", "xlsx"]),
    ]
    records = Records(chosen.out)
    for (content, form), rows in product(cases, chosen.rows):
        rows //= 10 if form == "xlsx" else 1  # both readers take minutes on a large workbook
        records.add(
            {"content": content, "form": form, "rows": rows}, partial(measure, content, form, rows)
        )


if __name__ == "__main__":
    main()
