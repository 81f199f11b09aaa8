"""Two networks learn a ring: one from all rows, and one from the complete rows alone."""

import numpy as np

from moarm_core.small_models import Snapshot, watch_training
from table_app.ideas.screen import Film, Screen, Setting

ROWS, HELD_OUT = 400, 300
RADIUS, THICKNESS = 1.4, 0.08
# The steps that get a frame. Most changes come early.
STEPS = (5, 10, 15, 20, 30, 40, 50, 65, 80, 100, 125, 150, 175, 200, 250, 300)


def ring(rate: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows to train on, with `rate` percent of their cells missing, and whole rows to test on."""
    random = np.random.default_rng(2)
    angles = random.uniform(0, 2 * np.pi, ROWS + HELD_OUT)
    points = RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
    points += random.normal(0, THICKNESS, points.shape)
    is_gap = random.random((ROWS, 2)) < rate / 100
    return np.where(is_gap, np.nan, points[:ROWS]), points[ROWS:]


def opening(rate: int) -> Film:
    rows = ring(rate)[0].round(2)
    has_x, has_y = ~np.isnan(rows).T
    return {
        "radius": RADIUS,
        "steps": STEPS[-1],
        "complete": rows[has_x & has_y].tolist(),
        "onlyX": rows[has_x & ~has_y, 0].tolist(),
        "onlyY": rows[has_y & ~has_x, 1].tolist(),
        "frames": [{"caption": "Two networks are training on this table right now…", "step": 0}],
    }


def record(rate: int) -> Film:
    rows, held_out = ring(rate)
    is_known = ~np.isnan(rows)
    from_all = watch_training(rows[is_known.any(1)], held_out, STEPS)
    from_complete = watch_training(rows[is_known.all(1)], held_out, STEPS)
    frames = [
        {
            "step": step,
            "samples": [snapshot.samples.astype(float).round(2).tolist() for snapshot in both],
            "bounds": [round(snapshot.bound, 2) for snapshot in both],
            "caption": _caption(step, both, from_all[0]),
            "seconds": 0.4 if step else 1.5,
        }
        for step, *both in zip((0, *STEPS), from_all, from_complete, strict=True)
    ]
    return opening(rate) | {"frames": frames}


def _caption(step: int, both: list[Snapshot], untrained: Snapshot) -> str:
    if step == 0:
        return "Before training, both networks draw a shapeless cloud."
    if step < STEPS[-1]:
        return (
            f"Step {step}. Each step hides some known cells and asks for them back. Real gaps are"
            " neither shown nor scored."
        )
    if all(snapshot.bound < untrained.bound for snapshot in both):
        return "Both fail. Only complete rows show how x and y go together, and too few are left."
    lead = both[0].bound - both[1].bound
    if abs(lead) < 0.1:
        return "With this many complete rows, the two do about equally well. Hide more cells."
    if lead > 0:
        return (
            f"Using every row scores {lead:.1f} higher. Given only a few complete rows, a network"
            " learns them by heart, and leaves holes between them."
        )
    return f"This time the complete rows alone score {-lead:.1f} higher. Try another share."


SCREEN = Screen(
    "incomplete_rows",
    f"Each of {ROWS} rows is a point on a ring, but many have lost their x or their y. The usual"
    " cure is to throw those rows away. **This method learns from whatever cells a row has.**",
    "The bound that training raises, for a row with $L_o$ known cells (the paper's Algorithm 1)",
    r"\log p(x_o) \ge \mathbb E\big[\tfrac{L_o}{L_o - i + 1} \textstyle\sum_j \log"
    r" p_\theta(x_j \mid x_{z_{<i}})\big]",
    Setting("Cells that are missing", {rate: f"{rate}%" for rate in range(0, 100, 10)}, 80, True),
    record,
    opening,
)
