"""Simulated studies: how often no effect gives p < 0.05, and a small trial's bias beside mice's."""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.pooling import by_mice
from benchmarks.records import RESULTS, Records
from moarm_core import Imputer, analyse
from moarm_data.errors import collect_warnings
from moarm_data.statistics.estimates import combined
from moarm_data.statistics.models.specification import Specification

Random = np.random.Generator
BATCH = 10  # studies that are saved together
EFFECT, TRIAL, TREATED = 4.0, "after ~ arm + before", "arm = treated (vs control)"


def arms(units: int, random: Random) -> np.ndarray:
    return np.where(random.permutation(units) % 2, "treated", "control")


def visits(random: Random, people: int = 30, weeks: int = 12) -> pd.DataFrame:
    who = np.repeat(np.arange(people), weeks)
    y = random.normal(0, 3, people)[who] + random.normal(size=len(who))
    frame = pd.DataFrame({"person": [f"P{n:02}" for n in who], "arm": arms(people, random)[who]})
    return frame.assign(week=np.tile(np.arange(1, weeks + 1), people), y=y.round(2))


def clusters(random: Random, schools: int = 24) -> pd.DataFrame:
    """Schools of 6 to 14 pupils are randomised whole, and hold 15% of the variance."""
    school = np.repeat(np.arange(schools), random.integers(6, 15, schools))
    prior = random.normal(size=len(school))
    noise = 0.15**0.5 * random.normal(size=schools)[school]
    noise += 0.85**0.5 * random.normal(size=len(school))
    frame = pd.DataFrame({"school": school + 1, "arm": arms(schools, random)[school]})
    return frame.assign(prior=prior.round(2), y=(0.5 * prior + noise).round(2))


def counts(random: Random, rows: int = 200) -> pd.DataFrame:
    """They vary about nine times as much as Poisson's law allows."""
    age = random.normal(50, 12, rows).round()
    y = random.poisson(8 * np.exp(0.01 * (age - 50)) * random.gamma(1, 1, rows))
    return pd.DataFrame({"arm": arms(rows, random), "age": age, "y": y})


# How each is simulated, its formula and its family.
NULLS: dict[str, tuple[Callable[[Random], pd.DataFrame], str, str | None]] = {
    "visits": (visits, "y ~ arm", None),
    "clusters": (clusters, "y ~ arm + prior", None),
    "counts": (counts, "y ~ arm + age", "poisson"),
}


def without_effect(design: str, missing: float, m: int | None, first: int) -> dict[str, Any]:
    simulate, formula, family = NULLS[design]
    results = []
    for seed in range(first, first + BATCH):
        frame = simulate(random := np.random.default_rng(seed))
        frame["y"] = frame["y"].mask(random.random(len(frame)) < missing)
        with collect_warnings():
            results.append(analyse(frame, formula, family, m=m))
    return {
        "p": [found.terms["p"][TREATED] for found in results],
        "pooled": sum(found.is_pooled for found in results),
        "sandwich": sum("sandwich" in found.methods for found in results),
    }


def small_trial(random: Random, rows: int = 80) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A trial of 11 columns, and the same after a third have dropped out, the worse the sooner."""
    arm, before = arms(rows, random), random.normal(50, 10, rows)
    age, is_treated = random.normal(55, 12, rows), arm == "treated"
    level = 50 + 0.6 * (before - 50) - 0.1 * (age - 55) + random.normal(0, 4, rows)
    frame = pd.DataFrame({"arm": arm, "age": age.round(), "before": before.round(1)})
    frame["sex"] = random.choice(["female", "male"], rows)
    frame["site"] = random.choice(["north", "south", "west"], rows)
    for name in ("a", "b", "c", "d"):  # measured, and of hardly any use
        frame[name] = (random.normal(30, 5, rows) + 0.1 * before).round(1)
    for name, share in (("midway", 0.5), ("after", 1)):
        frame[name] = (level + share * EFFECT * is_treated + random.normal(0, 4.5, rows)).round(1)
    early = random.random(rows) < expit((before - 50) / 10 - 2)
    late = early | (random.random(rows) < expit((frame["midway"] - 51) / 9 - 1.6))
    return frame, frame.assign(midway=frame["midway"].mask(early), after=frame["after"].mask(late))


def with_effect(method: str, m: int | None, first: int) -> dict[str, Any]:
    trials = [small_trial(np.random.default_rng(seed)) for seed in range(first, first + BATCH)]
    whole, holed = ([*frames] for frames in zip(*trials, strict=True))
    with collect_warnings():
        if method == "analyse":  # its owner knows that those who dropped out have a value
            imputer = Imputer(fill=["midway", "after"])
            found = [analyse(frame, TRIAL, m=m, imputer=imputer).terms for frame in holed]
        elif method == "mice":
            completed = by_mice(holed, Path(__file__).with_name("pooling.R"), "pmm", m or 20)
            found = [analyse(tables, TRIAL).terms for tables in completed]
        else:
            found = [*map(as_it_is, whole if method == "full data" else holed)]
    return {end: [terms[end][TREATED] for terms in found] for end in ("estimate", "low", "high")}


def as_it_is(frame: pd.DataFrame) -> pd.DataFrame:
    question = Specification(TRIAL).question(frame)
    return combined(question, question.fits(frame))


METHODS = ("analyse", "mice", "complete rows", "full data")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--designs", nargs="*", choices=NULLS, default=list(NULLS), help="with no effect")
    add("--missing", type=float, default=0.15, help="the share of their outcomes")
    add("--methods", nargs="*", choices=METHODS, default=METHODS, help="for the small trial")
    add("--repeats", type=int, default=200)
    add("-m", type=int, help="completed tables; by default, as many as analyse takes")
    add("--out", type=Path, default=RESULTS / "trials.jsonl")
    chosen = parser.parse_args(arguments)
    records = Records(chosen.out)
    for first in range(0, chosen.repeats, BATCH):
        for design in chosen.designs:
            case = {"design": design, "missing": chosen.missing, "m": chosen.m, "first seed": first}
            records.add(case, partial(without_effect, *case.values()))
        for method in chosen.methods:
            case = {"method": method, "m": chosen.m, "first seed": first}
            records.add(case, partial(with_effect, *case.values()))


if __name__ == "__main__":
    main()
