"""Do `analyse`'s 95% intervals hold the truth in Cox, mixed and clustered designs? Beside mice."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.pooling import by_mice, coverage
from benchmarks.records import RESULTS, Records
from moarm_core import analyse
from moarm_data.errors import collect_warnings
from moarm_data.statistics.estimates import combined
from moarm_data.statistics.models.specification import Specification

METHODS = ("analyse", "mice", "complete rows")
Random = np.random.Generator


class Design(NamedTuple):
    simulate: Callable[[Random], pd.DataFrame]
    formula: str
    truth: dict[str, float]
    cluster: str | None = None


def hidden(values: Any, cause: Any, random: Random) -> pd.Series:
    """Three in ten, the more often the higher a known `cause` is."""
    chance = expit((cause - np.mean(cause)) / np.std(cause) - 1.02)
    return pd.Series(values).mask(random.random(len(values)) < chance)


def survival(random: Random, rows: int = 200) -> pd.DataFrame:
    a, b, c = 0.4**0.5 * random.normal(size=rows) + 0.6**0.5 * random.normal(size=(3, rows))
    death = random.exponential(np.exp(-0.6 * a - 0.4 * b - 0.3 * c))
    time = np.minimum(death, random.exponential(2, rows))
    frame = pd.DataFrame({"time": time, "died": 1 * (time == death), "c": c})
    return frame.assign(a=hidden(a, c + 2 * frame["died"], random), b=hidden(b, -c, random))


def visits(random: Random, people: int = 60) -> pd.DataFrame:
    """Later scores are missing the more often, the higher a person's first was."""
    who, visit = np.repeat(np.arange(people), 4), np.tile(np.arange(4), people)
    arm = random.permutation(people)[who] % 2
    y = random.normal(size=people)[who] + random.normal(size=len(who))
    y += 0.5 * arm - 0.3 * visit - 0.3 * visit * arm
    first = y[visit == 0][who]
    is_gap = (visit > 0) & (
        random.random(len(y)) < expit((first - first.mean()) / first.std() - 0.5)
    )
    return pd.DataFrame({"id": who, "week": visit, "arm": arm, "y": pd.Series(y).mask(is_gap)})


def clusters(random: Random, count: int = 30, size: int = 8) -> pd.DataFrame:
    which = np.repeat(np.arange(count), size)
    arm, b = random.permutation(count)[which] % 2, random.normal(size=len(which))
    a = 0.5 * b + 0.5 * random.normal(size=count)[which] + 0.7 * random.normal(size=len(b))
    y = 0.5 * arm + 0.6 * a + 0.4 * b + 0.6 * random.normal(size=count)[which]
    y += random.normal(size=len(b))
    frame = pd.DataFrame({"id": which, "arm": arm, "b": b})
    return frame.assign(a=hidden(a, -b, random), y=hidden(y, b + arm, random))


DESIGNS = {
    "cox": Design(survival, "Surv(time, died) ~ a + b + c", {"a": 0.6, "b": 0.4, "c": 0.3}),
    "mixed": Design(
        visits, "y ~ I(week) * arm + (1 | id)", {"I(week)": -0.3, "arm": 0.5, "I(week):arm": -0.3}
    ),
    "clustered": Design(clusters, "y ~ arm + a + b", {"arm": 0.5, "a": 0.6, "b": 0.4}, "id"),
}


def results(
    design: Design, method: str, frames: list[pd.DataFrame], m: int
) -> Iterator[pd.DataFrame]:
    for data in (
        by_mice(frames, Path(__file__).with_suffix(".R"), m) if method == "mice" else frames
    ):
        if method == "complete rows":
            question = Specification(design.formula, cluster=design.cluster).question(data)
            yield combined(question, question.fits(data))
        else:
            with collect_warnings():
                terms = analyse(data, design.formula, cluster=design.cluster, m=m).terms
            yield terms


def measure(name: str, method: str, repeats: int, m: int, first_seed: int) -> dict[str, Any]:
    design, seeds = DESIGNS[name], range(first_seed, first_seed + repeats)
    frames = [design.simulate(np.random.default_rng(seed)) for seed in seeds]
    found = pd.concat(terms.loc[[*design.truth]] for terms in results(design, method, frames, m))
    return coverage(found, design.truth)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    add("--methods", nargs="+", choices=METHODS, default=METHODS)
    add("--repeats", type=int, default=100)
    add("-m", type=int, default=5, help="completed tables")
    add("--first-seed", type=int, default=0, help="tune on other seeds than those reported")
    add("--out", type=Path, default=RESULTS / "studies.jsonl")
    chosen = parser.parse_args(arguments)
    records = Records(chosen.out)
    for design, method in product(chosen.designs, chosen.methods):
        case = {"design": design, "method": method, "repeats": chosen.repeats, "m": chosen.m}
        case["first seed"] = chosen.first_seed
        records.add(case, partial(measure, *case.values()))


if __name__ == "__main__":
    main()
