"""The average of K samples of one gap, settling on the mean that one pass gives."""

import numpy as np

from moarm_data.columns.values import shown
from table_app.ideas.beliefs import FLIPPER, MASS, axis, chances, knowing, penguins
from table_app.ideas.screen import Film, Screen, Setting
from table_app.plot_data import OneRow
from table_app.workspace import example

BIRD = 6
COUNTS = (*range(1, 10), *range(10, 50, 4), *range(50, 201, 10))  # the K of each frame
GIVEN = {"nothing": "Nothing", "flipper": "Its flipper", "all": "All the rest"}


def known_cells(given: str) -> dict[str, object]:
    bird = penguins().iloc[BIRD].drop(MASS)
    return bird[{"nothing": [], "flipper": [FLIPPER], "all": bird.index}[given]].to_dict()


def record(given: str) -> Film:
    known = known_cells(given)
    row = OneRow(example().filling_of(knowing(known)), 0)
    posterior = row.gap_posteriors[MASS]
    (samples,) = row.joint_draws([MASS], COUNTS[-1])
    averages = samples.expanding().mean()
    # The model's own fill is rounded to the 25 g of the scales, which would hide the settling.
    one_pass = round(np.average(posterior.probabilities.index, weights=posterior.probabilities))
    return {
        "axis": axis(MASS),
        "known": ", ".join(f"{name} {shown(value)}" for name, value in known.items()) or "nothing",
        "samples": samples.tolist(),
        "averages": averages.round().tolist(),
        "onePass": one_pass,
        "spread": float(samples.std()),
        "chances": chances(posterior, MASS),
        "frames": [
            {
                "count": count,
                "caption": _caption(count, round(averages.iloc[count - 1]), one_pass),
                "seconds": 1.2 if count < 4 else 0.3,
            }
            for count in COUNTS
        ],
    }


def _caption(count: int, average: float, one_pass: float) -> str:
    off = f"{abs(average - one_pass):,.0f} g from the one-pass mean"
    if count == 1:
        return f"One sample is one plausible mass: {average:,.0f} g, which is {off}."
    so_far = f"{count} samples average {average:,.0f} g, which is {off}."
    if count < COUNTS[-1]:
        return so_far
    return f"{so_far} The samples never settle: their spread is the doubt that remains."


SCREEN = Screen(
    "average",
    "How heavy is this penguin? Fill its gaps at random many times, each time in a new order."
    " **The samples scatter, but their average settles** near what a single pass of the network"
    " says.",
    "The Monte Carlo estimate (the paper's section 3.3)",
    r"\mathbb E[x_m \mid x_o] \approx \tfrac1K \textstyle\sum_{k=1}^{K} x_m^{(k)}",
    Setting("What is known of it", GIVEN, "flipper"),
    record,
)
