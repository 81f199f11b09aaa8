"""PSNR against the share of a face's pixels that is missing, with the paper's sampler."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from moarm_cli.experiments.pacing import part_of, repeats
from moarm_cli.experiments.plots import Outcome, as_png, draw_curves
from moarm_core.faces.inpainter import Inpainter
from moarm_core.faces.photo import Face
from moarm_data.errors import counted
from moarm_data.photos.figure import METHODS, SAMPLES, SHARES, STEPS, biharmonic
from moarm_data.photos.masks import scattered_mask
from moarm_data.photos.quality import psnr
from moarm_data.progress import OnProgress, silent


def psnr_by_share(
    inpainter: Inpainter,
    faces: Sequence[Face],
    masks: int | None,
    seed: int,
    progress: OnProgress = silent,
) -> Outcome:
    """The second picture shows the fills of the first face."""
    cases, found = [*product(enumerate(faces), SHARES)], []
    shown: dict[float, tuple[np.ndarray, ...]] = {}
    for mask, report in repeats(masks, progress):
        for index, ((photo, face), share) in enumerate(cases):
            own, truth = seed + mask * len(faces) + photo, face.image
            missing = scattered_mask(share, own) | face.missing
            part = part_of(report, f"photo {photo + 1}, {share:.0%} missing", index, len(cases))
            result = inpainter.inpaint(
                truth, missing, SAMPLES, STEPS, own, order="random", progress=part
            )
            smooth = biharmonic(truth, missing)
            fills = result.samples, result.average, result.mean, smooth
            case = {"missing": share, "photo": photo + 1, "mask": mask + 1}
            for method, fill in zip(METHODS, fills, strict=True):
                found.append(case | {"method": method, "psnr": psnr(fill, truth, ~face.missing)})
            given = np.where(missing[..., None], np.uint8(128), truth)
            shown.setdefault(share, (given, *result.samples, result.average, smooth, truth))
    numbers = pd.DataFrame(found)
    extent = f"{counted(len(faces), 'face')}, {counted(numbers['mask'].nunique(), 'mask')}"
    figure = Figure((7, 4.2), layout="constrained")
    draw_curves(axes := figure.subplots(), numbers, "missing", "psnr", METHODS)
    axes.set(xlabel="Pixels that are missing", ylabel="PSNR, in dB")
    axes.set_title(f"Random order, {STEPS} steps; {extent}")
    axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.legend(frameon=False)
    summary = numbers.pivot_table("psnr", "method", "missing").reindex(METHODS)
    return Outcome(
        numbers,
        summary.rename(columns="{:.0%}".format),
        f"PSNR in dB by the share of pixels missing; {extent}",
        (as_png(figure), _grid(shown)),
    )


def _grid(rows: dict[float, tuple[np.ndarray, ...]]) -> bytes:
    samples = (f"Sample {number + 1}" for number in range(SAMPLES))
    titles = "Given", *samples, "Average", "Biharmonic", "Truth"
    figure = Figure((1.2 * len(titles), 1.2 * len(rows)), layout="constrained")
    grid = figure.subplots(len(rows), len(titles), subplot_kw={"xticks": [], "yticks": []})
    for line, (share, pictures) in zip(grid, rows.items(), strict=True):
        line[0].set_ylabel(f"{share:.0%} missing")
        for axes, picture in zip(line, pictures, strict=True):
            axes.imshow(picture, interpolation="nearest")
    for axes, title in zip(grid[0], titles, strict=True):
        axes.set_title(title, size=10)
    return as_png(figure)
