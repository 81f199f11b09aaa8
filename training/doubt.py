"""Learn the chance that a column's blanks are no gaps.

python -m training.doubt                       from the facts in training/doubt.csv
python -m training.doubt --keyed FOLDER ... --complete FOLDER     and first find those facts again

It prints how well the doubt does on tables that were left out. checkpoints/doubt.md is its card.
"""

import argparse
import json
import zlib
from collections.abc import Iterator, Sequence
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from moarm_core import Imputer, Table, make_gaps
from moarm_core.tabular.run import meaning_of
from moarm_data.errors import collect_warnings
from moarm_data.meaning.gaps.doubt import ASK_ABOVE, FEWEST_BLANKS, FILE, doubt, is_asked
from moarm_data.meaning.gaps.facts import FactFinder, with_products
from moarm_data.meaning.gaps.reasons import settled_gaps
from moarm_data.statistics.amputation import PATTERNS

FACTS = Path(__file__).with_suffix(".csv")
ABOUT = ["table", "source", "column", "view", "label"]
GAP, NO_GAP = "gap", "no gap"
# Few blanks that are no gaps get past the rules, so those that a rule settles are examples too.
AS_ASKED, WITHOUT_RULES, HIDDEN = "as asked", "without rules", "hidden on purpose"
WEIGHTS = {AS_ASKED: 1, WITHOUT_RULES: 0.5, HIDDEN: 0.4}
RDATASETS = "github.com/vincentarelbundock/Rdatasets"  # the source of a key that names none
COMPLETE = "github.com/ChristopheMuller/benchmark"
FOLDS = 10


class OpenBlanks(NamedTuple):
    column: str
    view: str
    rows: np.ndarray
    facts: dict[str, float]


def open_blanks(frame: pd.DataFrame) -> Iterator[OpenBlanks]:
    """Each column's blanks that no rule settles, and all of them where a rule settles some."""
    with collect_warnings():
        data = meaning_of(Imputer(group="auto", time="auto"), frame).data
    schema, raw = data.structure.schema, data.rows.answers
    if data.structure.pivot:  # a key speaks of the long table's columns
        return
    every, codes = np.ones(raw.shape, dtype=bool), schema.missing_codes(data.wide)
    _, unsettled = settled_gaps(data.structure, data.rows, codes, every, by_row=True)
    for view, is_open in ((AS_ASKED, unsettled), (WITHOUT_RULES, every)):
        finder = FactFinder(schema, raw, is_open)
        for element, column in enumerate(schema.elements):
            blank = np.isnan(raw[:, element]) & is_open[:, element]
            is_new = view == AS_ASKED or not unsettled[:, element].all()
            if is_new and FEWEST_BLANKS <= blank.sum() < is_open[:, element].sum():
                facts = finder.of(element, is_open[:, element]).facts
                yield OpenBlanks(str(column.name), view, blank, facts)


def keyed_columns(key_file: Path) -> Iterator[dict[str, Any]]:
    """A column takes the label that its key gives to most of those blanks."""
    key = json.loads(key_file.read_bytes())
    path = key_file.parents[1] / "tables" / f"{key_file.stem}.csv"
    # A key's conditions are written for the table as pandas reads it.
    gaps = {"keep_default_na": False, "na_values": ["", "NA"]}
    plain = pd.read_csv(path, **gaps, low_memory=False, encoding_errors="replace")
    for name, view, blank, facts in open_blanks(Table.read(path).frame):
        said = key["gaps"].get(name, {"kind": "either"})
        inside = plain.eval(said["where"], engine="python") if "where" in said else blank
        kinds = np.where(inside, said["kind"], said.get("rest", "either"))[blank]
        real, none = (kinds == "real").sum(), np.isin(kinds, ["none", "text"]).sum()
        if max(real, none) >= FEWEST_BLANKS:
            about = key_file.stem, key.get("source", RDATASETS), name, view
            yield dict(zip(ABOUT, [*about, NO_GAP if none > real else GAP], strict=True)) | facts


def hidden_columns(path: Path, random: np.random.Generator) -> Iterator[dict[str, Any]]:
    """Ordinary gaps under each mechanism: in all columns and in a few, of many rows and of few."""
    whole = pd.read_csv(path).iloc[:, -12:]
    for mechanism in PATTERNS:
        for width in (whole.shape[1], random.integers(1, 4)):
            count = min(len(whole), random.choice([20, 100, 2000, 2000]))
            frame = whole.iloc[np.sort(random.permutation(len(whole))[:count])]
            rate = random.uniform(0.1, 0.5)
            holed = make_gaps(frame, mechanism, rate, seed=int(random.integers(1000)))
            kept = random.permutation(frame.columns)[width:]
            holed[kept] = frame[kept]
            table = f"{path.stem}, {mechanism} in {width}"
            for name, view, _, facts in open_blanks(holed.reset_index(drop=True)):
                if view == AS_ASKED:
                    yield (
                        dict(zip(ABOUT, [table, COMPLETE, name, HIDDEN, GAP], strict=True)) | facts
                    )


def learn(columns: pd.DataFrame) -> dict[str, Any]:
    """A logistic regression, as `doubt` reads it."""
    facts = pd.DataFrame(with_products(columns.drop(columns=ABOUT).astype(float)))
    # The columns of one table are much alike, so each counts for less.
    sizes = columns.groupby(["table", "view"])["table"].transform("size")
    weights = columns["view"].map(WEIGHTS) / sizes**0.5
    centres, spreads = facts.mean(), facts.std().clip(1e-9)
    model = LogisticRegression(C=0.1)
    model.fit((facts - centres) / spreads, columns["label"] == NO_GAP, weights)
    slopes = (model.coef_[0] / spreads).round(4)
    return {
        "intercept": round(float(model.intercept_[0] - slopes @ centres), 4),
        "facts": {name: [slopes[name], facts[name].min(), facts[name].max()] for name in facts},
    }


def fold_of(table: str) -> int:
    """By its name alone, so that it stays the same when tables are added."""
    return zlib.crc32(table.encode()) % FOLDS


def without_fold(columns: pd.DataFrame, fold: int) -> dict[str, Any]:
    return learn(columns[columns["table"].map(fold_of) != fold])


def left_out(columns: pd.DataFrame) -> pd.DataFrame:
    """The real columns, each judged by numbers that were learned without its table."""
    numbers = [without_fold(columns, fold) for fold in range(FOLDS)]
    real = columns[columns["view"] == AS_ASKED]
    cases = [(row, numbers[fold_of(row["table"])]) for row in real.to_dict("records")]
    return real.assign(doubt=[*starmap(doubt, cases)], asked=[*starmap(is_asked, cases)])


def report(columns: pd.DataFrame) -> None:
    real = left_out(columns)
    is_no_gap = real["label"] == NO_GAP
    print(f"{len(real)} columns of {real['table'].nunique()} tables, each left out in turn")
    print(f"AUC {roc_auc_score(is_no_gap, real['doubt']):.2f}")
    for label, asked in real.groupby("label")["asked"]:
        print(f"{label}: {asked.sum()} of {len(asked)} are asked about")
    bands = pd.cut(real["doubt"], [0, 0.05, 0.1, ASK_ABOVE, 0.5, 0.75, 1])
    by_band = real.assign(no_gap=is_no_gap).groupby(bands, observed=True)
    means = {"mean doubt": ("doubt", "mean"), "no gap": ("no_gap", "mean")}
    print(by_band.agg(columns=("doubt", "size"), **means).round(2))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--keyed", type=Path, nargs="+", help="each with keys/ and tables/")
    parser.add_argument("--complete", type=Path, help="tables without gaps")
    parser.add_argument("--facts", type=Path, default=FACTS)
    parser.add_argument("--out", type=Path, default=FILE)
    chosen = parser.parse_args(arguments)
    if bool(chosen.keyed) != bool(chosen.complete):
        parser.error("Give both --keyed and --complete, or neither.")
    if chosen.keyed:
        random = np.random.default_rng(0)
        keys = [key for folder in chosen.keyed for key in sorted(folder.glob("keys/*.json"))]
        rows = [row for key in keys for row in keyed_columns(key)]
        for path in sorted(chosen.complete.glob("*.csv")):
            rows += hidden_columns(path, random)
        pd.DataFrame(rows).to_csv(chosen.facts, index=False, float_format="%.4g")
    columns = pd.read_csv(chosen.facts, keep_default_na=False)
    report(columns)
    chosen.out.write_text(json.dumps(learn(columns), indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    main()
