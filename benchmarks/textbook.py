"""Does `analyse` give R's figures for the models in the help pages of survival, lme4 and MASS?"""

import argparse
import re
import subprocess
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from benchmarks.records import RESULTS, Records
from moarm_core import InputError, analyse
from moarm_data.errors import collect_warnings
from moarm_data.statistics.estimates import Analysis

# By the family and the link of R's call. Where it names none, neither do we.
FAMILIES = {("poisson", "log"): "poisson", ("binomial", "logit"): "logistic", ("", ""): None}
FAMILIES |= {("gaussian", "identity"): None}


def in_r(folder: Path, step: str) -> None:
    subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder, step], check=True)


def table_of(folder: Path, number: int) -> pd.DataFrame:
    """With R's factors as categories, in its order."""
    levels = pd.read_csv(folder / f"{number}.levels", dtype=str, keep_default_na=False)
    kinds = {name: pd.CategoricalDtype(own) for name, own in levels.groupby("column")["level"]}
    return pd.read_csv(folder / f"{number}.csv", dtype=kinds, keep_default_na=False, na_values="")


def ours(model: Any, frame: pd.DataFrame) -> Analysis:
    """With no options but those that R's call has."""
    formula = re.sub(r"\b(as\.)?factor\(", "C(", model.formula)
    cluster = model.cluster or None
    if found := re.search(r" \+ cluster\((\w+)\)", formula):
        formula, cluster = formula.replace(found[0], ""), found[1]
    family = FAMILIES.get((model.family, model.link), f"{model.family} ({model.link})")
    # R takes the weights of a model of categories for counts of cases.
    are_counts = model.fitter == "multinom" or model.family == "binomial"
    weighting: dict[str, Any] = {"frequencies" if are_counts else "weights": model.weights or None}
    with collect_warnings():
        return analyse(frame, formula, family, cluster, m=2, **weighting)


def compared(found: Analysis | str, path: Path) -> dict[str, Any]:
    """The largest differences, in R's standard errors. Terms are paired by their figures."""
    if isinstance(found, str):
        return {"refused": found}
    own, theirs = found.terms[["estimate", "se"]].dropna().to_numpy(), pd.read_csv(path).to_numpy()
    gaps = np.abs(own[:, None] - theirs) / theirs[:, 1:]
    largest = gaps[linear_sum_assignment(np.nan_to_num(gaps.sum(2), nan=1e9))].max(0)
    return {
        "model": found.question.title,
        "clustered by": found.question.clustered_by,
        "sandwich": has_sandwich(found),
        "terms": [len(own), len(theirs)],
        "estimates differ": largest[0],
        "errors differ": largest[1],
    }


def has_sandwich(found: Analysis) -> bool:
    return "sandwich" in found.methods


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=RESULTS / "textbook.jsonl")
    records = Records(parser.parse_args(arguments).out)
    with tempfile.TemporaryDirectory() as name:
        in_r(folder := Path(name), "list")
        models = pd.read_csv(folder / "models.csv", keep_default_na=False)
        cases, results, errors = {}, dict[int, Analysis | str](), []
        for number, model in enumerate(models.itertuples(index=False), 1):
            if records.has(case := model._asdict()):
                continue
            cases[number] = case
            try:
                results[number] = found = ours(model, table_of(folder, number))
            except InputError as error:
                results[number] = str(error)
                continue
            cluster = (found.question.clustered_by or "").replace(" and ", ";")
            errors.append((number, cluster, has_sandwich(found)))
        pd.DataFrame(errors, columns=["model", "cluster", "sandwich"]).to_csv(folder / "errors.csv")
        in_r(folder, "fit")
        for number, case in cases.items():
            records.add(case, partial(compared, results[number], folder / f"{number}.out"))


if __name__ == "__main__":
    main()
