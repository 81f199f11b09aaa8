"""The sections on what to measure next."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from benchmarks.report.markup import COLOURS, markdown, results, save

FORMS = {"policy": "MO-ARM's policy", "lightgbm": "fixed, LightGBM", "linear": "fixed, linear"}
PAPER = {
    "histogram": "MO-ARM, histogram",
    "miwae": "MIWAE",
    "diffputer": "DiffPuter",
    "random": "MO-ARM, random order",
    "direct": "MO-ARM, direct",
    "policy": "MO-ARM, policy",
}


def _curves(part: str, figure: str = "errors") -> pd.DataFrame:
    """Tables by methods, each a curve that is the mean over the splits."""
    found = results("acquisition").query("part == @part").dropna(subset=figure)
    runs = found.groupby(["table", "method"])[figure]
    return runs.apply(lambda curves: np.mean([*curves], axis=0)).unstack()


def _plot(curves: pd.DataFrame, names: Mapping[str, str], file: str) -> None:
    down, across = -(-len(curves) // 3), min(len(curves), 3)
    figure = Figure(figsize=(10, 0.6 + 2.4 * down), layout="constrained")
    grid = figure.subplots(down, across, squeeze=False).flat
    for axes, (table, row) in zip(grid, curves.iterrows(), strict=False):
        for (key, name), colour, marker in zip(names.items(), COLOURS, "os^x", strict=False):
            steps = 1 + np.arange(len(row[key]))
            axes.plot(steps, row[key], color=colour, marker=marker, markersize=4, label=name)
        axes.set_title(str(table))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.supxlabel("columns asked", size="medium")
    figure.supylabel("error", size="medium")
    legend = figure.axes[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=4, frameon=False)
    save(figure, file)


def fixed_forms() -> str:
    curves = _curves("forms")
    _plot(curves, FORMS, "acquisition")
    means = curves.map(np.mean)
    best = means[["linear", "lightgbm"]].min(axis=1)
    ratios = means[["policy", "generated"]].div(best, axis=0)
    seconds = results("acquisition").query("part == 'forms' and method == 'policy'")
    rows = [
        [
            table,
            *(f"{own[method]:.4f}" for method in ("linear", "lightgbm", "policy")),
            *(f"{ratio:.3f}" for ratio in ratios.loc[table]),
            f"{seconds.loc[seconds['table'] == table, 'cpu seconds'].mean():.0f}",
        ]
        for table, own in means.iterrows()
    ]
    rows.append(["Mean", "", "", "", f"{ratios['policy'].mean():.3f}", "", ""])
    header = ["Mean error", "Fixed, linear", "Fixed, LightGBM", "Policy", "Over the better form"]
    return markdown([*header, "The same without data", "CPU seconds to train"], rows)


def fixed_lengths() -> str:
    curves, further = _curves("forms"), _curves("forms", "further")["policy"]
    rows = []
    for table, own in curves.iterrows():
        errors, form = further[table], min(own[["linear", "lightgbm"]], key=np.mean)
        ratios = [f"{a / b:.2f}" if b > 1e-6 else "–" for a, b in zip(errors, form, strict=False)]
        rises = errors[1:] / np.minimum.accumulate(errors[:-1]).clip(1e-6) - 1
        rows.append([table, *ratios, f"{max(rises.max(), 0):.1%}"])
    header = ["Over the better form, after", "1", "2", "3", "4", "5 questions"]
    return markdown([*header, "Most that the error rises, up to 10"], rows)


def mean_lengths() -> str:
    curves, stopping = _curves("forms"), _curves("forms", "stopping")
    ratios = {}
    for table, own in stopping.iterrows():
        form = min(curves.loc[table, ["linear", "lightgbm"]], key=np.mean)[1:4]
        ratios[table] = [*(own["policy"] / form), *(own["stop"] / form)]
    ratios["Mean"] = np.mean([*ratios.values()], axis=0).tolist()
    header = [f"{who}, {length}" for who in ("Policy", "Form with a stop") for length in (2, 3, 4)]
    rows = [[table, *(f"{ratio:.2f}" for ratio in own)] for table, own in ratios.items()]
    return markdown(["Over the better form", *header], rows)


def calibration() -> str:
    errors, expected = (_curves("forms", key)["policy"] for key in ("errors", "expected"))
    rows = [
        [table, f"{np.mean(own):.1%} wrong", f"{np.mean(errors[table]):.1%}"]
        for table, own in expected.items()
    ]
    rows += [
        [table, "90% inside the interval", f"{np.mean(own):.1%}"]
        for table, own in _curves("forms", "covered")["policy"].items()
    ]
    return markdown(["Over the five steps", "The policy expects", "It gets"], rows)


def paper() -> str:
    curves = _curves("paper")
    _plot(curves, PAPER, "acquisition-paper")
    rows = [
        [table, name, *(f"{error:.1%}" for error in row[key]), f"{np.mean(row[key]):.1%}"]
        for table, row in curves.iterrows()
        for key, name in PAPER.items()
    ]
    return markdown(["Wrong after", "", "1", "2", "3", "4", "5 columns", "Mean"], rows)


def questionnaire() -> str:
    rows = [
        [
            row["table"],
            row["columns"],
            f"{row['seconds']:.0f}",
            f"{row['bytes'] / 1e6:.2f}",
            *(f"{row[f'{on} median']:.0f} ({row[f'{on} most']:.0f})" for on in ("laptop", "phone")),
        ]
        for _, row in results("questionnaire").iterrows()
    ]
    header = ["", "Columns", "Seconds to make", "MB", "Next question, ms", "Six times slower"]
    return markdown(header, rows)


SECTIONS = {
    "questionnaire": questionnaire,
    "fixed forms": fixed_forms,
    "fixed lengths": fixed_lengths,
    "mean lengths": mean_lengths,
    "policy calibration": calibration,
    "acquisition against rivals": paper,
}
