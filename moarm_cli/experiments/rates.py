"""Error against the share of training cells that is missing, with half the test cells missing."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from sklearn.impute import KNNImputer

from moarm_cli.experiments.pacing import part_of, repeats
from moarm_cli.experiments.plots import Outcome, as_png, draw_curves
from moarm_cli.experiments.protocol import Split, imputer_for
from moarm_data.errors import InputError, collect_warnings, require_number
from moarm_data.progress import OnProgress, silent
from moarm_data.statistics.amputation import make_gaps

TEST_RATE = 0.5
GAPS = {"MCAR": "mcar", "MNAR": "self-masking"}
TITLES = {"MCAR": "MCAR: cells go at random", "MNAR": "MNAR: high numbers go more often"}
OURS = {
    "MO-ARM": "ignorable",
    "MO-ARM, the paper's mask model": "mnar",
    "MO-ARM, self-masking": "self-masking",
}
METHODS = (*OURS, "Nearest neighbours", "Mean or mode")
MEASURES = {"rmse": "RMSE, in standard deviations", "accuracy": "Categories that are right"}


def error_by_rate(
    frame: pd.DataFrame,
    rates: Sequence[float],
    masks: int | None,
    rows: int,
    seed: int,
    device: str = "auto",
    progress: OnProgress = silent,
) -> Outcome:
    for rate in rates:
        require_number("A rate", rate, 0, 1)
    split = Split.of(frame, rows, seed)
    if not split.schema.numbers:
        raise InputError("MNAR hides high numbers, and this table has no numbers. Use another.")
    cases, found = [*product(sorted({*rates}), GAPS)], []
    for mask, report in repeats(masks, progress):
        for index, (rate, gaps) in enumerate(cases):
            own = part_of(report, f"{gaps} at {rate:.0%}", index, len(cases))
            case = {"gaps": gaps, "rate": rate, "mask": mask + 1}
            found += [case | row for row in _measure(split, gaps, rate, seed + mask, device, own)]
    numbers = pd.DataFrame(found).dropna(axis=1, how="all")
    summary = numbers.pivot_table("rmse", ["gaps", "method"], "rate").reindex(METHODS, level=1)
    extent = split.extent(numbers["mask"].nunique())
    picture = _plot(numbers, f"Half of the test cells are missing\n{extent}")
    caption = f"RMSE by the training rate; {extent}"
    return Outcome(numbers, summary.rename(columns=_percent), caption, (picture,))


def _percent(rate: float) -> str:
    return f"{100 * rate:g}%"


def _measure(
    split: Split, gaps: str, rate: float, seed: int, device: str, progress: OnProgress
) -> list[dict[str, Any]]:
    train = make_gaps(split.train, GAPS[gaps], rate, seed=2 * seed)
    test = make_gaps(split.test, GAPS[gaps], TEST_RATE, seed=2 * seed + 1)
    fills = dict(_baselines(split, train, test))
    methods = [*OURS][: 1 if gaps == "MCAR" else None]  # the paper too has no mask model there
    for index, method in enumerate(methods):
        imputer = imputer_for(OURS[method], seed, device)
        with collect_warnings():
            imputer.fit(train, progress=part_of(progress, method, index, len(methods)))
            filled = split.schema.read(imputer.transform(test)).raw
        # A column with next to nothing left in it is not modelled.
        fills[method] = np.where(np.isnan(filled), fills[METHODS[-1]], filled)
    return [{"method": name} | score(split, test, fills[name]) for name in METHODS if name in fills]


def score(split: Split, test: pd.DataFrame, filled: np.ndarray) -> dict[str, float]:
    """Over the hidden cells. Errors count in the true spread, since MNAR shrinks the seen one."""
    whole, truth, given = (split.schema.read(part).raw for part in (split.train, split.test, test))
    count, hidden = len(split.schema.numbers), np.isnan(given) & np.isfinite(truth)
    errors = ((filled - truth) / _spreads(whole))[:, :count][hidden[:, :count]]
    right = pd.Series((filled == truth)[:, count:][hidden[:, count:]])
    return {"rmse": float(np.sqrt(np.mean(errors**2))), "accuracy": right.mean()}


def _spreads(raw: np.ndarray) -> np.ndarray:
    return pd.DataFrame(raw).where(np.isfinite(raw)).std(ddof=0).replace(0, 1).fillna(1).to_numpy()


def _baselines(
    split: Split, train: pd.DataFrame, test: pd.DataFrame
) -> Iterator[tuple[str, np.ndarray]]:
    """On standardised numbers, and on a column for each level of a category."""
    schema, count = split.schema, len(split.schema.numbers)
    raw = np.concatenate([schema.read(part).raw for part in (train, test)])
    raw[np.isinf(raw)] = np.nan
    centres = pd.DataFrame(raw[: len(train), :count]).mean().fillna(0).to_numpy()
    spreads = _spreads(raw[: len(train), :count])
    parts = [(raw[:, :count] - centres) / spreads]
    for column, codes in zip(schema.categories, raw[:, count:].T[..., None], strict=True):
        parts.append(np.where(np.isnan(codes), np.nan, codes == np.arange(len(column.levels))))
    known, given = np.split(np.hstack(parts), [len(train)])
    ends = np.cumsum([part.shape[1] for part in parts])[:-1]
    nearest = KNNImputer(n_neighbors=10, keep_empty_features=True).fit(known).transform(given)
    means = np.where(np.isnan(given), pd.DataFrame(known).mean().fillna(0), given)
    for name, filled in zip(METHODS[-2:], (nearest, means), strict=True):
        numbers, *levels = np.split(filled, ends, axis=1)
        yield name, np.column_stack([numbers * spreads + centres, *(p.argmax(1) for p in levels)])


def _plot(numbers: pd.DataFrame, title: str) -> bytes:
    measures = [measure for measure in MEASURES if measure in numbers]
    figure = Figure((9, 1.2 + 3 * len(measures)), layout="constrained")
    grid = figure.subplots(len(measures), len(GAPS), sharex=True, sharey="row", squeeze=False)
    for line, measure in zip(grid, measures, strict=True):
        for axes, gaps in zip(line, GAPS, strict=True):
            draw_curves(axes, numbers[numbers["gaps"] == gaps], "rate", measure, METHODS)
            axes.xaxis.set_major_formatter(lambda rate, _: _percent(rate))
            if measure == "accuracy":
                axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        line[0].set_ylabel(MEASURES[measure])
    for top, bottom, gaps in zip(grid[0], grid[-1], GAPS, strict=True):
        top.set_title(TITLES[gaps])
        bottom.set_xlabel("Training cells that are missing")
    handles = grid[0, -1].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(title)
    return as_png(figure)
