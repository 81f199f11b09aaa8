"""How large a network a table gets, and how it is trained."""

import math
from dataclasses import dataclass, replace

import numpy as np

from moarm_core.method.trainer import Recipe
from moarm_core.tabular.networks.network import Size


@dataclass(frozen=True)
class Effort:
    """A preset's recipe for a large table."""

    width: int
    depth: int
    steps: int
    batch: int
    members: tuple[int, int, int]  # networks that are mixed, from small tables to large
    dropout: float = 0.0
    weight_decay: float = 0.02


EFFORTS = {
    "fast": Effort(64, 2, 270, 1024, (1, 1, 1)),
    "default": Effort(96, 3, 960, 768, (1, 1, 1)),
    "best": Effort(128, 3, 1800, 768, (6, 6, 2), dropout=0.1, weight_decay=0.05),
}
PRESETS = (*EFFORTS, "paper")


@dataclass(frozen=True)
class ForSmall:
    """Every preset's recipe for a small table. A pair is for 200 rows and for 1,000."""

    steps: tuple[int, int]
    batch: tuple[int, int]
    pieces: tuple[int, int]
    more_components: tuple[int, int]  # than three
    dropout: tuple[float, float]
    weight_decay: tuple[float, float]
    rate: float
    momentum: float
    lean: float


FREE = ForSmall((120, 400), (96, 160), (8, 16), (1, 2), (0.1, 0.05), (0.2, 0.1), 0.015, 0.85, 1)
HELD_BACK = ForSmall(
    (150, 400), (128, 256), (0, 4), (0, 0), (0.3, 0.15), (0.5, 0.35), 0.01, 0.95, 0
)


@dataclass(frozen=True)
class Plan:
    size: Size | None  # None for the paper's network
    recipe: Recipe
    members: int = 1
    mean_weight: float = 0.0  # of a Huber loss on each number's mean, beside the likelihood
    category_weight: float = 1.0
    lean: float = 0.0  # toward large contexts: a row to fill shows more than a row in training
    pattern_matched: bool = False  # masks are like the table's own gaps
    continues: bool = False  # the network is fitted already, and needs no easing in
    even: bool = False  # every target weighs the same, which is less noisy than the paper's bound


def plan_for(preset: str, rows: int, columns: int, alike: float = 1) -> Plan:
    """Rows that are `alike`, in a series or a unit, count as one for the network's size."""
    if preset == "paper":
        epoch = math.ceil(rows / 1024)
        recipe = Recipe(
            6000 * epoch,
            min(rows, 1024),
            4e-4,
            muon=False,
            schedule="plateau",
            epoch=epoch,
            ema=0.999,
        )
        return Plan(None, recipe)
    effort, is_large = EFFORTS[preset], rows / alike > 1000
    # Calibration makes up for a network that has learned its rows by heart, so it may learn fine
    # detail. A panel's has no linear model to fall back on, and is held back more.
    own, narrow = (FREE, min(1, 20 / columns)) if alike == 1 else (HELD_BACK, 1)

    def for_rows(small: float, medium: float, large: float, count: float = rows / alike) -> float:
        """From 200, 1,000 and 8,000 rows: few rows need a small network that is held back."""
        return float(np.interp(math.log(count), np.log([200, 1000, 8000]), [small, medium, large]))

    # A wide table's columns must all pass through the hidden layer.
    width = max(for_rows(64, 96, effort.width), min(2 * columns, for_rows(64, 128, 256)))
    grain = 16 if is_large else 32
    size = Size(
        width=grain * round(width / grain),
        depth=round(for_rows(2, 2, effort.depth)),
        components=3 + round(narrow * for_rows(*own.more_components, 0)),
        pieces=round(for_rows(narrow * own.pieces[0], narrow * own.pieces[1], 8)),
        dropout=round(for_rows(*own.dropout, effort.dropout), 2),
        piece_gain=round(for_rows(1, 1, 0.5), 2),
    )
    # With few columns there are few conditionals to learn, and all of them are asked for.
    most = max(min(400, effort.steps), effort.steps * min(1, 0.2 + columns / 12))
    steps = round(for_rows(*own.steps, most, rows))
    lean = float(np.interp(columns, [4, 10], [0, 1.6]))
    # A wide row has more targets, so fewer rows give as steady a step.
    small, medium = (max(32, narrow * batch) for batch in own.batch)
    batch = for_rows(small, medium, effort.batch * min(1, max(0.5, 45 / columns)), rows)
    recipe = Recipe(
        steps,
        batch=32 * round(batch / 32),
        rate=for_rows(own.rate, own.rate, 0.015),
        weight_decay=for_rows(*own.weight_decay, effort.weight_decay),
        warmup=25 if is_large else steps // 10,
        cooldown=for_rows(1, 1, 0.6),
        momentum=for_rows(own.momentum, own.momentum, 0.85),
        whiten=is_large or own is FREE,
    )
    return Plan(
        size,
        recipe,
        members=round(for_rows(*effort.members)),
        mean_weight=2,
        category_weight=for_rows(1, 2, 3),
        lean=for_rows(min(lean, own.lean), min(lean, own.lean), lean),
        even=is_large or own is FREE,
    )


def plan_for_bootstrap(rows: int, columns: int, alike: float = 1) -> Plan:
    """How a fitted network is trained on, for estimates rather than for single fills.

    There is no weight decay and no loss on the mean, since both flatten relations. Each network's
    own error adds to the spread of its draws, which a little narrowing makes up for.
    """
    size = plan_for("default", rows, columns, alike).size
    assert size

    def for_rows(small: float, large: float) -> float:
        return float(np.interp(math.log(rows / alike), np.log([1000, 8000]), [small, large]))

    recipe = Recipe(160, 32 * round(for_rows(2, 6)), for_rows(0.008, 0.002), muon=False, warmup=5)
    size = replace(size, dropout=round(for_rows(0.2, 0), 2), widening=for_rows(0.9, 1))
    return Plan(size, recipe, pattern_matched=True, continues=True)


def plan_for_folds(rows: int, columns: int) -> Plan:
    """For networks that will see whole rows but for one cell."""
    plan = plan_for("fast", rows, columns)
    return replace(plan, recipe=replace(plan.recipe, batch=plan.recipe.batch // 2), lean=1.0)
