"""The sections on faces."""

from matplotlib.figure import Figure

from benchmarks.faces import FILLS, PIXELS
from benchmarks.records import RESULTS, Records
from benchmarks.report.markup import COLOURS, markdown, results, save
from moarm_data.photos.masks import REGIONS


def accuracy() -> str:
    found = results("faces").query("part == 'accuracy'").set_index("mask")
    scattered, figure = found.drop("box"), Figure(figsize=(5, 3.2), layout="constrained")
    axes, shares = figure.subplots(), [int(mask[:-1]) for mask in scattered.index]
    axes.plot(shares, scattered["mean"], "o-", color=COLOURS[0], label="one-pass mean")
    axes.plot(shares, scattered["biharmonic"], "x--", color=COLOURS[3], label="biharmonic")
    axes.set(xlabel="pixels missing, %", ylabel="PSNR, dB")
    axes.legend(frameon=False)
    save(figure, "psnr")
    lines = {
        "Biharmonic, dB": found["biharmonic"],
        "One-pass mean, dB": found["mean"],
        "Mean over biharmonic, dB": found["mean"] - found["biharmonic"],
    }
    return markdown(
        ["Missing", *found.index],
        [[name, *values.map("{:.2f}".format)] for name, values in lines.items()],
    )


def posterior() -> str:
    found = results("faces").query("part == 'posterior'").set_index("mask")
    lines = {
        "Spread of the samples, levels of 255": found["spread"].map("{:.1f}".format),
        "Error of their average": found["error"].map("{:.1f}".format),
        "Spread over error": (found["spread"] / found["error"]).map("{:.2f}".format),
        "Truth within 1.645 `std` of the average": found["held"].map("{:.0%}".format),
        "Average below the one-pass mean, dB": found["average below mean"].map("{:.2f}".format),
    }
    return markdown(["", *found.index], [[name, *cells] for name, cells in lines.items()])


def part(part: str, field: str, forms: dict[str, str]) -> str:
    (row,) = (row for row in Records(RESULTS / "faces.jsonl").rows if row["part"] == part)
    lines = row[field] if field else {"": row}
    rows = [
        [name, *(f"{figures[key]:{form}}" for key, form in forms.items())]
        for name, figures in lines.items()
    ]
    return markdown(["", *forms], rows)


def looks() -> str:
    found = results("faces").query("part == 'looks'").set_index("mask")
    rows = [
        [
            fill,
            *(
                f"{row[f'fills.{fill}.distance']:.4f} ({row[f'fills.{fill}.psnr']:.1f})"
                for _, row in found.iterrows()
            ),
        ]
        for fill in FILLS
    ]
    ratios = found[f"fills.{FILLS[-1]}.distance"] / found[f"fills.{FILLS[1]}.distance"]
    rows.append(["finished over random order", *ratios.map("{:.2f}".format)])
    return markdown(["Distance (PSNR, dB)", *found.index], rows)


def repaint() -> str:
    found, rows = results("repaint"), []
    for method, cases in found.set_index("mask").groupby("method", sort=False):
        timing = cases.loc["timing"]
        figures = ("{distance:.4f} ({psnr:.1f})".format(**cases.loc[mask]) for mask in REGIONS)
        costs = f"{timing['training seconds'] / 60:.0f}", f"{timing['seconds']:.1f}"
        rows.append([method, *figures, *costs])
    header = ["Distance (PSNR, dB)", *REGIONS, "Minutes of training", "Seconds for 8 samples"]
    return markdown(header, rows)


SECTIONS = {
    "face posterior": posterior,
    "chosen pixels": lambda: part("choosing", "ways", dict.fromkeys(map(str, PIXELS), ".2f")),
}
