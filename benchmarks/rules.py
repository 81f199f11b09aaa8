"""How many planted rules are found, how many found ones are false, and how long that takes."""

import argparse
import time
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.cost import cost, in_fresh_process
from benchmarks.protocol import load, options, row_imputer
from benchmarks.records import Records
from moarm_core import make_gaps, read_table
from moarm_data.meaning.search import found_rules
from moarm_data.meaning.understanding import understand

PLANTED = {
    "skip by level": "per_day only if smokes = yes",
    "skip by two clauses": "births only if sex = f and age >= 20",
    "skip by a zero": "built only if area > 0",
    "sum": "total = food + rent + travel",
    "difference": "net = gross - tax",
    "order of dates": "start <= end",
    "order of numbers": "sold <= stock",
    "one of": "one of walk, bus, car",
    "percentage": "0 <= score <= 100",
}
SKIPPED = {"per_day": "smokes == 'no'", "births": "sex == 'm' or age < 20", "built": "area == 0"}


def planted(
    rows: int, seed: int, noise_columns: int = 10, rows_seed: int | None = None
) -> pd.DataFrame:
    """A complete table that obeys `PLANTED`, beside related columns that obey nothing."""
    scales, centres = np.random.default_rng(seed).uniform([1, 0], [20, 90], (noise_columns, 2)).T
    random = np.random.default_rng(seed if rows_seed is None else rows_seed)
    shared = random.normal(size=(rows, 1))
    z = 0.6 * shared + 0.8 * random.normal(size=(rows, 8 + noise_columns))
    food, rent, travel, gross = (np.exp(0.5 * z[:, :4]) * [300, 900, 100, 4000]).round(2).T
    tax = (gross * random.uniform(0.1, 0.4, rows)).round(2)
    start = pd.Timestamp("2019-01-01") + pd.to_timedelta(random.integers(1500, size=rows), "D")
    stock, mode = random.integers(1, 200, rows), random.choice(3, rows, p=[0.2, 0.3, 0.5])
    frame = pd.DataFrame(
        {
            "sex": random.choice(["f", "m"], rows),
            "age": random.integers(10, 70, rows),
            "smokes": np.where(z[:, 4] > 0.3, "yes", "no"),
            "per_day": random.poisson(np.exp(2.3 + 0.3 * z[:, 4])),
            "births": random.poisson(1.6, rows),
            "area": np.where(random.random(rows) < 0.1, 0, (400 * np.exp(0.3 * z[:, 5])).round()),
            "built": (1980 + 12 * z[:, 6]).round(),
            **{
                "food": food,
                "rent": rent,
                "travel": travel,
                "total": (food + rent + travel).round(2),
            },
            **{"gross": gross, "tax": tax, "net": (gross - tax).round(2)},
            "start": start,
            "end": start + pd.to_timedelta(random.poisson(4, rows), "D"),
            "stock": stock,
            "sold": random.binomial(stock, random.beta(2, 1, rows)),
            **{name: (mode == index) * 1 for index, name in enumerate(("walk", "bus", "car"))},
            "score": (100 - np.exp(1.5 + z[:, 7])).clip(0).round(1),
        }
    )
    others = z[:, 8:] * scales + centres
    frame = pd.concat([frame, pd.DataFrame(others.round(1)).add_prefix("x")], axis=1)
    return frame.assign(
        **{name: frame[name].mask(frame.eval(rows)) for name, rows in SKIPPED.items()}
    )


def mistyped(frame: pd.DataFrame, share: float, seed: int) -> pd.DataFrame:
    """Some cells replaced by another row's."""
    random = np.random.default_rng(seed)
    others = frame.iloc[random.permutation(len(frame))].set_axis(frame.index)
    return frame.mask(random.random(frame.shape) < share, others)


def recovery(rows: int, rate: float, repeats: int) -> dict[str, Any]:
    """A found rule is false if over 1 in 200 fresh rows break it."""
    hits, false, total = dict.fromkeys(PLANTED, 0), [], 0
    for seed in range(repeats):
        frame = make_gaps(mistyped(planted(rows, seed), 0.002, seed), "mcar", rate, seed=seed)
        structure = understand(frame)
        schema, fresh = (
            structure.schema,
            structure.schema.read(planted(4000, seed, rows_seed=1000 + seed)),
        )
        true = [
            rule for rule in structure.rules if rule.broken(fresh.raw, fresh.places).mean() <= 0.005
        ]
        total += len(structure.rules)
        false += [str(rule) for rule in structure.rules if rule not in true]
        named = [
            {str(schema.elements[e].name) for f in r.constraints for e in f.elements} for r in true
        ]
        for kind, text in PLANTED.items():
            hits[kind] += {word.strip(",") for word in text.split()} & set(frame) in named
    return {"found": hits, "rules": total, "false": false}


def skips_in(frame: pd.DataFrame, seeds: int) -> dict[str, Any]:
    """A complete table with simulated gaps has no skip, and no gap to leave."""
    cases, wrong = [*product(("mcar", "mar", "self-masking"), (0.1, 0.3, 0.5), range(seeds))], []
    for pattern, rate, seed in cases:
        found = understand(make_gaps(frame, pattern, rate, seed=seed))
        unfilled = [str(rule) for rule in found.rules if rule.constraints[0].conditions]
        unfilled += [f"{found.schema.elements[e].name}: {why}" for e, why, *_ in found.left]
        wrong += [f"{pattern} {rate} {seed}: {words}" for words in unfilled]
    return {"masks": len(cases), "skips": wrong}


def growth(columns: int) -> dict[str, float]:
    frame = make_gaps(planted(1000, 0, columns - 22), "mcar", 0.1)
    with cost() as spent:
        understand(frame)
    return spent


def timing(frame: pd.DataFrame, with_fit: bool) -> dict[str, Any]:
    schema = understand(frame, find_rules=False).schema
    began = time.perf_counter()
    rules = found_rules([], schema, schema.read(frame))
    searched = time.perf_counter()
    figures = {"shape": frame.shape, "rules": [*map(str, rules)], "seconds": searched - began}
    if with_fit:
        row_imputer().fit(frame)
        figures["fit seconds"] = time.perf_counter() - searched
    return figures


def main(arguments: Sequence[str] | None = None) -> None:
    parser = options("rules", str(__doc__))
    add = parser.add_argument
    add("--parts", nargs="+", default=["planted", "skips", "time", "growth"])
    add("--rows", nargs="+", type=int, default=[300, 1000, 5000])
    add("--repeats", type=int, default=20)
    add("--seeds", type=int, default=3, help="masks for each pattern and rate")
    add("--files", nargs="*", type=Path, default=[], help="further tables to time")
    add("--wide", type=int, default=300, help="the columns of a made-up table to time")
    add("--columns", nargs="+", type=int, default=[200, 400, 800], help="of 1,000 rows")
    chosen: argparse.Namespace = parser.parse_args(arguments)
    records = Records(chosen.out)
    if "planted" in chosen.parts:
        for rows, rate in product(chosen.rows, (0.1, 0.3)):
            case = {"part": "planted", "rows": rows, "rate": rate, "repeats": chosen.repeats}
            records.add(case, partial(recovery, rows, rate, chosen.repeats))
    for table in chosen.tables:
        frame = load(chosen.data, table)
        if "skips" in chosen.parts:
            records.add({"part": "skips", "table": table}, partial(skips_in, frame, chosen.seeds))
        if "time" in chosen.parts:
            holed = make_gaps(frame, "mcar", 0.3)
            records.add({"part": "time", "table": table}, partial(timing, holed, True))
    if "time" in chosen.parts:
        wide = make_gaps(planted(100 * chosen.wide, 0, max(1, chosen.wide - 22)), "mcar", 0.1)
        further = {path.stem: read_table(path) for path in chosen.files} | {"made up": wide}
        for name, frame in further.items():
            records.add({"part": "time", "table": name}, partial(timing, frame, False))
    for columns in chosen.columns if "growth" in chosen.parts else ():
        case = {"part": "growth", "columns": columns}
        records.add(case, partial(in_fresh_process, growth, columns))


if __name__ == "__main__":
    main()
