"""What each part of the table model is worth: the same fills, with that part switched off."""

import argparse
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import torch

from benchmarks import draws, series
from benchmarks.protocol import TABLES, Split
from benchmarks.records import RESULTS, Records
from benchmarks.serving import find
from moarm_core import Imputer, make_gaps, read_table
from moarm_core.method import optimisers
from moarm_core.tabular.filling import blanks, table_model
from moarm_core.tabular.filling.filling import Filling
from moarm_core.tabular.networks.calibration import Calibration
from moarm_core.tabular.networks.network import TableNetwork
from moarm_core.tabular.settings import FOR_A_STEP
from moarm_data.columns.column import DATE, DAY
from moarm_data.errors import collect_warnings
from moarm_data.meaning import understanding

Switch = Callable[[], AbstractContextManager[Any]]
WHOLE, OTHER_SEED = "nothing", "another seed"
TEST_ROWS = 3000
# Real tables that have pairs, numbers that decide a skip, or constants of a unit.
WITH_RULES = (
    *("ames", "causaldata-nhefs", "bayesrules-basketball", "bayesrules-big_word_club"),
    *("openintro-acs12", "admiral-admiral_adsl", "Ecdat-USPS", "bayesrules-weather_australia"),
)
SETS = {
    "paper": TABLES,
    "small": draws.TABLES,
    "series": tuple(series.RUNS),
    "self-masking": (*TABLES, *draws.TABLES),
    "with rules": WITH_RULES,
    "made up": ("flats", "trips"),
}


def _without_factors() -> AbstractContextManager[Any]:
    made = Calibration.__init__

    def made_without(calibration: Calibration, *arguments: Any) -> None:
        made(calibration, *arguments)
        calibration.is_linear[:] = False

    return patch.object(Calibration, "__init__", made_without)


def _instead(owner: Any, name: str, replacement: Any) -> Switch:
    return partial(patch.object, owner, name, replacement)


# These parts shape the network, so it is trained again without each.
OF_TRAINING: dict[str, Switch] = {
    "linear guess": _instead(TableNetwork, "_linear_guess", lambda _, z, __: torch.zeros_like(z)),
    "factor model": _without_factors,
    "group means": _instead(understanding, "sharp_groups", lambda *_: []),
    "paired differences": _instead(understanding, "close_pairs", lambda *_: []),
    "whitening": _instead(optimisers, "WIDEST", 0),
}
OF_FILLING: dict[str, Switch] = {
    "clamp": _instead(
        table_model.TableModel, "_without_wild_guesses", lambda _, numbers, *__: numbers
    ),
    "pull": _instead(blanks, "OF_OTHER_GAPS", 0.0),
    "leading gaps": _instead(
        Filling, "_leading_gaps", lambda filling: np.zeros(filling.gaps.shape, dtype=bool)
    ),
    "deciders' medians": _instead(Filling, "_points", lambda _, cells: cells.point("mean")),
    "agreement in a unit": _instead(Filling, "_agreed", lambda f, values: f.rows.holding(values)),
}


def made_up(name: str, rows: int = 600) -> pd.DataFrame:
    """Flats whose coordinates lie in five cities, or trips whose length goes with their price."""
    random = np.random.default_rng(0)
    if name == "flats":
        cities = random.integers(5, size=rows)
        places = random.uniform(0, 50, (5, 2))[cities] + random.normal(0, 0.03, (rows, 2))
        frame = pd.DataFrame(places, columns=["latitude", "longitude"])
        return frame.assign(city=[*map("ABCDE".__getitem__, cities)], area=random.gamma(9, 8, rows))
    days = random.integers(2, 22, rows)
    start = pd.Timestamp("2015-01-01") + pd.to_timedelta(random.integers(3000, size=rows), "D")
    end = start + pd.to_timedelta(days, "D")
    return pd.DataFrame({"start": start, "end": end, "price": days * random.normal(90, 9, rows)})


def case_of(folders: Sequence[Path], kind: str, table: str, mask: int) -> tuple[Split, Imputer]:
    """A table with hidden cells, and the imputer that suits its set."""
    imputer = Imputer(round_values=False, random_state=mask)
    if kind == "series":
        is_a_file = table in series.REAL
        folder = find(folders, table if is_a_file else "life_expectancy").parent
        truth, _, names = series.load(folder, table)
        hidden = series.hidden_cells(truth[names], series.RUNS[table], mask)
        holed = truth.assign(**truth[names].astype(float).mask(hidden))
        return Split(holed, holed, truth), imputer
    truth = made_up(table) if kind == "made up" else read_table(find(folders, table))
    if kind != "with rules":
        imputer.set_params(**FOR_A_STEP)
    if kind == "paper":
        split = Split.of(truth, 0.3, mask)
        return Split(split.train, split.test[:TEST_ROWS], split.truth[:TEST_ROWS]), imputer
    if kind == "self-masking":
        truth = truth.sample(min(len(truth), 2 * TEST_ROWS), random_state=0)
        holed = make_gaps(truth, "self-masking", 0.3, seed=mask)
        return Split(holed, holed, truth), imputer.set_params(mechanism="self-masking")
    holed = truth.mask(np.random.default_rng(mask).random(truth.shape) < draws.RATE)
    return Split(holed, holed, truth), imputer


def score(imputer: Imputer, split: Split) -> dict[str, float]:
    """Errors count in each column's standard deviation, and are over the hidden cells."""
    model = imputer.model_
    truth, given, filled = (
        model.schema.read(frame)
        for frame in (split.truth, split.test, imputer.transform(split.test))
    )
    hidden = np.isnan(given.raw) & ~np.isnan(truth.raw)
    errors = np.where(hidden, filled.raw - truth.raw, np.nan)
    numbers, labels = np.hsplit(errors, [len(model.schema.numbers)])
    numbers = numbers / np.nanstd(truth.raw, 0)[: numbers.shape[1]].clip(1e-12)
    labels = labels[~np.isnan(labels)]
    invented = model.book.skipped(truth.raw) & np.isnan(truth.raw) & ~np.isnan(filled.raw)

    # The time between two dates is lost in the spread of either.
    dates = [at for at, column in enumerate(model.schema.numbers) if column.kind == DATE]
    spans = np.abs(np.diff(filled.raw[:, dates] - truth.raw[:, dates])) / DAY
    spans = spans[(hidden[:, dates[1:]] | hidden[:, dates[:-1]]) & ~np.isnan(spans)]

    def broken_rows(rows: Any) -> int:
        return sum(int(rule.broken(rows.raw, rows.places).sum()) for rule in model.structure.rules)

    return {
        "rmse": float(np.sqrt(np.nanmean(numbers**2))),
        "mae": float(np.nanmean(np.abs(numbers))),
        "accuracy": float((labels == 0).mean()) if len(labels) else np.nan,
        "days": float(spans.mean()) if len(spans) else np.nan,
        "invented": int(invented.sum()),
        "left": int((hidden & np.isnan(filled.raw)).sum()),
        "broken": broken_rows(filled) - broken_rows(given),
    }


def measure(split: Split, imputer: Imputer, only_filling: bool) -> dict[str, Any]:
    """By the part that is off. One that this table doesn't use is left out."""
    figures = {WHOLE: score(imputer.fit(split.train), split)}
    for part, switch in OF_FILLING.items():
        with switch():
            figures[part] = score(imputer, split)
    model = imputer.model_
    is_unused = {
        "factor model": not (model.network.calibration and model.network.calibration.has_linear),
        "group means": not model.structure.groups,
        "paired differences": not model.structure.pairs,
    }
    for part, switch in OF_TRAINING.items():
        if not (only_filling or is_unused.get(part)):
            with switch():
                figures[part] = score(imputer.fit(split.train), split)
    if not only_filling:
        imputer.set_params(random_state=model.seed + 100)
        figures[OTHER_SEED] = score(imputer.fit(split.train), split)
    same = pd.Series(figures[WHOLE]).equals
    changed = {part: found for part, found in figures.items() if not same(pd.Series(found))}
    return {"without": {WHOLE: figures[WHOLE]} | changed}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, nargs="+", required=True, help="folders that hold the tables")
    add("--sets", nargs="*", choices=SETS, default=list(SETS))
    add("--tables", nargs="+", help="in place of each set's own")
    add("--masks", nargs="+", type=int, default=[0])
    add("--out", type=Path, default=RESULTS / "parts.jsonl")
    chosen = parser.parse_args(arguments)
    records = Records(chosen.out)

    def of_table(kind: str, table: str, mask: int) -> dict[str, Any]:
        with collect_warnings():
            return measure(*case_of(chosen.data, kind, table, mask), kind == "self-masking")

    for mask, kind in product(chosen.masks, chosen.sets):
        for table in chosen.tables or SETS[kind]:
            case = {"set": kind, "table": table, "mask": mask}
            records.add(case, partial(of_table, kind, table, mask))


if __name__ == "__main__":
    main()
