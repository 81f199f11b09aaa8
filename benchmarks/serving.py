"""A fitted model on new rows: the time for one row, and how often the warning of drift is right."""

import argparse
import json
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer

from benchmarks.protocol import options, row_imputer, split_rows
from benchmarks.records import Records
from moarm_core import Imputer, read_table
from moarm_data.errors import collect_warnings
from moarm_data.results.check import coverage

TABLES = (
    "ames",
    "loans",
    "causaldata-nhefs",
    "carData-Chile",
    "MASS-survey",
    "openintro-fastfood",
    "openintro-ncbirths",
    "wooldridge-lawsch85",
    "DAAG-biomass",
    "cluster-plantTraits",
)
SIZES, BATCHES = (1, 10, 100), 50


def find(folders: Sequence[Path], name: str) -> Path:
    return next(path for folder in folders for path in sorted(folder.glob(f"{name}.*")))


def real_options(name: str, about: str | None, tables: tuple[str, ...]) -> argparse.ArgumentParser:
    parser = options(name, about or "", tables)
    parser.add_argument("--more-data", type=Path, nargs="*", default=[], help="further folders")
    return parser


def one_row(frame: pd.DataFrame) -> dict[str, float]:
    """Medians over the test rows, which each method takes in turn."""
    train, test = split_rows(frame)
    imputer, simple = row_imputer().fit(train), SimpleImputer(strategy="most_frequent").fit(train)
    whole, records = imputer.transform(test), json.loads(test.to_json(orient="records"))
    calls: dict[str, tuple[Callable[[Any], Any], Callable[[int], Any]]] = {
        "simple": (simple.transform, lambda n: test.iloc[[n]]),
        "frame": (imputer.transform, lambda n: test.iloc[[n]]),
        "no gap": (imputer.transform, lambda n: whole.iloc[[n]]),
        "dict": (imputer.transform, records.__getitem__),
    }
    spent: dict[str, list[float]] = {name: [] for name in calls}
    for n in range(min(len(test), 300)):
        for name, (call, row_at) in calls.items():
            row, began = row_at(n), time.perf_counter()
            call(row)
            spent[name].append(time.perf_counter() - began)
    return {f"{name} seconds": float(np.median(own)) for name, own in spent.items()} | {
        f"{name} mean seconds": float(np.mean(own[1:])) for name, own in spent.items()
    }


def warning(imputer: Imputer, rows: pd.DataFrame) -> str:
    with collect_warnings() as warnings:
        imputer.transform(rows)
    return "".join(own for own in warnings if own.startswith("These rows differ"))


def drift(frame: pd.DataFrame) -> dict[str, Any]:
    """Batches of held-out rows: as they are, and with one of up to six numbers spoiled."""
    (train, test), random = split_rows(frame), np.random.default_rng(0)
    imputer = row_imputer().fit(train)

    def batch(size: int) -> pd.DataFrame:
        return test.sample(min(size, len(test)), random_state=random)

    found: dict[str, Any] = {"rows": len(train), "fresh all": bool(warning(imputer, test))}
    for size in SIZES:
        found[f"fresh {size}"] = sum(bool(warning(imputer, batch(size))) for _ in range(BATCHES))
    kinds = imputer.columns_["kind"]
    numbers = [
        name
        for name in kinds.index[kinds.isin(["number", "whole number"])]
        if train[name].nunique() > 10 and train[name].notna().mean() > 0.8
        if "running number" not in imputer.columns_["note"][name] and name != "rownames"
    ]
    names = [str(name) for name in random.permutation(numbers)[:6]]
    spoil: dict[str, Callable[[pd.Series], Any]] = {
        "times 100": lambda own: 100 * own,
        "empty": lambda own: np.nan,
        "shuffled": lambda own: random.permutation(own),
    }
    for fault, size in (*((fault, 100) for fault in spoil), ("times 100", 10), ("times 100", 1)):
        spoiled = [(name, batch(size)) for name in names]
        found[f"{fault} {size}"] = sum(
            repr(name) in warning(imputer, rows.assign(**{name: spoil[fault](rows[name])}))
            for name, rows in spoiled
        )
    return found | {"columns": len(names)}


def later_years(frame: pd.DataFrame) -> dict[str, Any]:
    early, late = frame[frame["year"] <= 2005], frame[frame["year"] >= 2014]
    imputer = row_imputer().fit(early)
    checked = imputer.check(late, refit=False)
    of_median = coverage(checked[checked["column"] == "median"])
    return {"coverage": of_median, "warning": warning(imputer, late)}


def main(arguments: Sequence[str] | None = None) -> None:
    parts = {"one row": one_row, "drift": drift, "later years": later_years}
    parser = real_options("serving", __doc__, ())
    parser.add_argument("--parts", nargs="+", default=[*parts], choices=parts)
    chosen = parser.parse_args(arguments)
    tables = {"one row": TABLES[:2], "drift": TABLES, "later years": ("ggplot2-txhousing",)}
    for part in chosen.parts:
        for name in chosen.tables or tables[part]:
            with collect_warnings():
                frame = read_table(find([chosen.data, *chosen.more_data], name))
                Records(chosen.out).add({"part": part, "table": name}, partial(parts[part], frame))


if __name__ == "__main__":
    main()
