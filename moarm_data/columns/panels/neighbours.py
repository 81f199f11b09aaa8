"""For each cell, the nearest known cells of its column in its unit's other rows."""

from typing import NamedTuple

import numpy as np

from moarm_data.columns.panels.panel import Places

ALL = 2**30  # as a reach: every row on that side
WINDOW = 12  # rows on either side, for a local mean


class Reach(NamedTuple):
    """How many rows before and after a cell are hidden with it, as in an outage."""

    before: np.ndarray
    after: np.ndarray


class Sides(NamedTuple):
    """(B, columns) sorted positions of the nearest known cells, or -1, and what lies around."""

    last: np.ndarray
    next: np.ndarray
    to_last: np.ndarray  # in steps of time
    to_next: np.ndarray
    low: np.ndarray  # the hidden rows are low to high - 1
    high: np.ndarray
    start: np.ndarray  # (B, 1): the unit's rows are start to end - 1
    end: np.ndarray

    @property
    def lean(self) -> np.ndarray:
        """The next cell's weight on a straight line."""
        total = self.to_last + self.to_next
        between = np.divide(self.to_last, total, out=np.full(total.shape, 0.5), where=total > 0)
        return np.where(self.last < 0, 1, np.where(self.next < 0, 0, between))


class Neighbours:
    """Arrays here are sorted by unit and time; `order` sorts a table's rows so."""

    def __init__(self, places: Places, known: np.ndarray) -> None:
        self.order = np.lexsort((places.times, places.units))
        self.rank = np.argsort(self.order)
        units, self.times = places.units[self.order], places.times[self.order]
        self.start, self.end = (np.searchsorted(units, units, side) for side in ("left", "right"))
        self.known = known[self.order]
        usable = self.known & ~np.isnan(self.times)[:, None]
        count, self.columns = len(units), np.arange(known.shape[1])
        positions = np.arange(count, dtype=np.int32)[:, None]
        # Row k of each is the nearest known position below k, and from k on.
        self.below = np.full((count + 1, known.shape[1]), -1, dtype=np.int32)
        self.onward = np.full_like(self.below, count)
        np.maximum.accumulate(np.where(usable, positions, -1), out=self.below[1:])
        self.onward[:-1] = np.minimum.accumulate(np.where(usable, positions, count)[::-1])[::-1]
        self.counts = running_sum(self.known, np.int32)

    def sides(self, rows: np.ndarray, reach: Reach | None = None) -> Sides:
        """Around some rows of the table. A cell is never its own neighbour."""
        at = self.rank[rows, None]
        before, after = reach or [np.zeros((len(rows), len(self.columns)), dtype=int)] * 2
        start, end, now = self.start[at], self.end[at], self.times[at]
        low, high = np.maximum(at - before, start), np.minimum(at + 1 + after, end)
        last, following = self.below[low, self.columns], self.onward[high, self.columns]
        last = np.where((last >= start) & ~np.isnan(now), last, -1)
        following = np.where((following < end) & ~np.isnan(now), following, -1)
        to_last = np.where(last >= 0, now - self.times[last], 0)
        to_next = np.where(following >= 0, self.times[following] - now, 0)
        return Sides(last, following, to_last, to_next, low, high, start, end)

    def beyond(self, sides: Sides) -> Sides:
        """The second nearest on each side, or else the nearest again."""
        last = self.below[sides.last.clip(0), self.columns]
        following = self.onward[sides.next + 1, self.columns]
        return sides._replace(
            last=np.where((sides.last >= 0) & (last >= sides.start), last, sides.last),
            next=np.where((sides.next >= 0) & (following < sides.end), following, sides.next),
        )

    def pair(self, values: np.ndarray, sides: Sides) -> tuple[np.ndarray, np.ndarray]:
        """Sorted `values` on both sides; one side stands in for the other, and 0 for both."""
        last = np.where(sides.last >= 0, sides.last, sides.next)
        following = np.where(sides.next >= 0, sides.next, sides.last)
        has_side = last >= 0
        return values[last, self.columns] * has_side, values[following, self.columns] * has_side

    def line(self, values: np.ndarray, sides: Sides) -> np.ndarray:
        last, following = self.pair(values, sides)
        return last + sides.lean * (following - last)

    def mean(
        self, sums: np.ndarray, sides: Sides, window: int = ALL
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the unit's other cells, shrunk toward 0, and their count."""
        first = np.maximum(sides.low - window, sides.start)
        end = np.minimum(sides.high + window, sides.end)
        total, count = (
            s[end, self.columns]
            - s[sides.high, self.columns]
            + s[sides.low, self.columns]
            - s[first, self.columns]
            for s in (sums, self.counts)
        )
        return total / (count + 0.5), count

    def gap_reaches(self, column: int, gaps: np.ndarray) -> Reach:
        """Those of the real gaps in one column; `gaps` are in the table's order."""
        at = self.rank[gaps]
        last, following = self.below[at, column], self.onward[at + 1, column]
        return Reach(
            np.where(last >= self.start[at], at - last - 1, ALL),
            np.where(following < self.end[at], following - at - 1, ALL),
        )


def nearest_known(places: Places, raw: np.ndarray) -> np.ndarray:
    """(rows, columns, 2): the known value before and after each cell in its unit, or NaN."""
    near = Neighbours(places, ~np.isnan(raw))
    sides, ordered = near.sides(np.arange(len(raw))), raw[near.order]
    both = [np.where(at >= 0, ordered[at, near.columns], np.nan) for at in (sides.last, sides.next)]
    return np.stack(both, 2)


def sorted_within_runs(places: Places, values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """One column's values, with those in each run of `gaps` put in rising order."""
    order = np.lexsort((places.times, places.units))
    order = order[~np.isnan(places.times[order])]
    runs = np.cumsum(~gaps[order] | (np.diff(places.units[order], prepend=-1) != 0))
    at, values = order[gaps[order]], values.copy()
    values[at] = values[at][np.lexsort((values[at], runs[gaps[order]]))]
    return values


def rounds(places: Places | None, gaps: np.ndarray) -> list[np.ndarray]:
    """The rows with gaps, in groups to draw in turn: a unit's every 8th, every 4th and so on.

    The first step is as long as the longest outage. Outside a panel there is one round.
    """
    incomplete = np.flatnonzero(gaps.any(1))
    if not places or not len(incomplete):
        return [incomplete]
    near, longest = Neighbours(places, ~gaps), 1
    for column, own in enumerate(gaps.T):
        runs = np.minimum(
            1 + np.sum(near.gap_reaches(column, own), 0, np.int64),
            (near.end - near.start)[near.rank[own]],
        )
        longest = max(longest, int(runs.max(initial=1)))
    first_step = 2 ** (longest - 1).bit_length()
    place = (np.arange(len(gaps)) - near.start)[near.rank[incomplete]] | first_step
    steps = place & -place
    return [incomplete[steps == step] for step in np.unique(steps)[::-1]]


def running_sum(values: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    sums: np.ndarray = np.zeros((len(values) + 1, values.shape[1]), dtype=dtype)
    np.cumsum(values, axis=0, dtype=dtype, out=sums[1:])
    return sums


class Outages:
    """Draws reaches like those of a table's real gaps.

    Known cells nearly always have a known neighbour one step away. A model that learned only from
    those would trust the line far too much inside an outage.
    """

    KEPT = 1024

    def __init__(
        self, neighbours: Neighbours, gaps: np.ndarray, random: np.random.Generator, others: float
    ) -> None:
        """A share of `others` is of all lengths, for new rows and for drawing paths."""
        self.random = random
        self.pool = np.zeros((2, self.KEPT, gaps.shape[1]), dtype=int)
        longest = np.clip((neighbours.end - neighbours.start).max(), 2, 1024)
        for column in range(gaps.shape[1]):
            real = np.array(neighbours.gap_reaches(column, gaps[:, column]))
            if real.size:
                # Half by cell and half by run, or one long outage would crowd out all other gaps.
                by_run = 1 / (1 + real.clip(max=longest).sum(0))
                chances = 0.5 / len(by_run) + 0.5 * by_run / by_run.sum()
                self.pool[..., column] = real[:, random.choice(len(by_run), self.KEPT, p=chances)]
        count, width = int(others * self.KEPT), gaps.shape[1]
        lengths = longest ** random.random((count, width)) ** 1.5
        before = (lengths * random.random((count, width))).astype(int)
        made_up = np.stack([before, (lengths - before - 1).clip(0).astype(int)])
        self.pool[:, :count] = np.where(random.random(made_up.shape) < 0.08, ALL, made_up)

    def draw(self, rows: int) -> Reach:
        """(rows, columns). In some rows all columns are out together."""
        width = self.pool.shape[2]
        which = self.random.integers(self.KEPT, size=(rows, width))
        reach = self.pool[:, which, np.arange(width)]
        shared = reach[:, np.arange(rows), self.random.integers(width, size=rows), None]
        return Reach(*np.where(self.random.random((rows, 1)) < 0.2, shared, reach))


def hide_like_gaps(
    places: Places, known: np.ndarray, gaps: np.ndarray, share: float, random: np.random.Generator
) -> np.ndarray:
    """About `share` of each column's known cells, in runs as long as its real gaps."""
    near, hidden = Neighbours(places, known), np.zeros_like(known)
    sizes, count = near.end - near.start, len(known)
    for column in range(known.shape[1]):
        reach, wanted = near.gap_reaches(column, gaps[:, column]), share * known[:, column].sum()
        lengths = (1 + reach.before + reach.after).clip(max=count)
        # A run that starts or ends its unit is as long as it is; one with no neighbour is the unit.
        one_sided = 1 + np.minimum(reach.before, reach.after)
        lengths = np.where(np.maximum(reach.before, reach.after) == ALL, one_sided, lengths)
        lengths = lengths.clip(max=sizes[near.rank[gaps[:, column]]]).clip(max=max(1, wanted // 3))
        lengths = lengths.astype(int) if len(lengths) else np.ones(1, dtype=int)
        runs = random.choice(lengths, int(wanted) + 1, p=1 / lengths / (1 / lengths).sum())
        runs = runs[runs.cumsum() - runs / 2 < wanted]
        if len(runs):
            at = random.choice(np.flatnonzero(near.known[:, column]), len(runs))
            first = (at - runs // 2).clip(
                near.start[at], np.maximum(near.end[at] - runs, near.start[at])
            )
            edges = [
                np.bincount(edge, minlength=count + 1)
                for edge in (first, np.minimum(first + runs, near.end[at]))
            ]
            hidden[:, column] = ((edges[0] - edges[1]).cumsum() > 0)[near.rank]
    return hidden & known
