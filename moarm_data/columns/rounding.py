"""Round numbers, to keep in place of those that only one row has.

A model and a page are handed to others, and the greatest income of a table is somebody's own.
"""

import numpy as np

from moarm_data.columns.support import Grid

STEPS_IN_RANGE = 20  # an extreme moves outward by at most one such step


def round_step(most: float) -> float:
    """The greatest of ..., 0.5, 1, 2, 5, 10, ... that is at most this."""
    power = 10.0 ** np.floor(np.log10(most))
    return float(power * max(digit for digit in (1, 2, 5) if digit * power <= most * (1 + 1e-9)))


def rounded_outward(value: float, way: int, span: float, grid: Grid | None = None) -> float:
    """A round number just above (`way` 1) or below (-1) one end of a range of length `span`.

    The sign is kept. A value stays if it is round already, as 100 is, or a step of a short scale.
    """
    if value == float(f"{value:.1g}"):
        return value
    room = min((span or abs(value)) / STEPS_IN_RANGE, abs(value) / 5)
    if not 1e-300 < room < np.inf or (grid and round_step(room) <= grid.step):
        return value
    step = round_step(room)
    beyond = float(f"{way * (np.floor(way * value / step + 1e-9) + 1) * step:.15g}")
    if grid:
        above, below = grid.within(beyond, beyond)
        beyond = float(above if way > 0 else below)
    return beyond if np.isfinite(beyond) and way * (beyond - value) > 0 else value


def round_range(
    distinct: np.ndarray, counts: np.ndarray, grid: Grid | None, outward: bool = True
) -> list[float]:
    """The least and the greatest of some sorted values, each rounded if only one row has it."""
    ends = [float(distinct[0]), float(distinct[-1])]
    span = ends[1] - ends[0]
    ways = (-1, 1) if outward else (1, -1)
    return [
        end if count > 1 else rounded_outward(end, way, span, grid)
        for end, count, way in zip(ends, counts[[0, -1]], ways, strict=True)
    ]


def round_knots(knots: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Rising quantiles, each rounded by less than the way to the next, and the two ends outward.

    Those among the `exact` values, which many rows share, stay as they are.
    """
    places, which = np.unique(knots, return_inverse=True)
    places = places.astype(float)
    steps = np.diff(places)
    rooms = np.minimum(np.r_[np.inf, steps], np.r_[steps, np.inf]) / 2
    rounded = places.copy()
    for at in np.flatnonzero(~np.isclose(places[:, None], exact, rtol=1e-6, atol=0).any(1)):
        if at in (0, len(places) - 1):
            rounded[at] = rounded_outward(places[at], 1 if at else -1, np.ptp(places))
        else:
            step = round_step(rooms[at])
            rounded[at] = float(f"{np.round(places[at] / step) * step:.15g}")
    return rounded[which]
