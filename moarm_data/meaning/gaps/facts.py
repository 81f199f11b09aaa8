"""Plain facts about a column's blanks, from which the doubt is learned. None quotes a value."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.stats import rankdata

from moarm_data.columns.column import DATE, WHOLE, Category, Modelled
from moarm_data.columns.schema import Schema
from moarm_data.meaning.gaps.search import are_years, says_if_measured

MOST_CELLS, FEWEST_ROWS, MOST_ROWS = 400_000, 500, 4000  # of the sample in which rows are compared
MOST_LEVELS, MOST_INPUTS = 30, 12
EDGES = 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98  # finer at the ends
_NOTHING = re.compile(r"(?i)(no|none|not|never|false|absent|nothing)\b")


class Blanks(NamedTuple):
    facts: dict[str, float]
    teller: int  # the element whose values tell best where they are


class FactFinder:
    """For one table, of which `raw` holds the values."""

    def __init__(self, schema: Schema, raw: np.ndarray, is_open: np.ndarray) -> None:
        self.schema = schema
        self.raw = raw
        self.shares = (np.isnan(raw) & is_open).sum(0) / is_open.sum(0).clip(1)
        self.families = Counter(map(family_of, schema.elements))
        count = np.clip(MOST_CELLS // raw.shape[1], FEWEST_ROWS, MOST_ROWS)
        self.sampled = np.random.default_rng(0).permutation(len(raw))[:count]
        sample = raw[self.sampled]
        self.blanks = np.isnan(sample).astype(np.float32)
        # A column such as "bp_measured" tells the gaps of another without explaining them.
        is_flag = np.array([*map(says_if_measured, schema.elements, sample.T)])
        sample[:, is_flag] = np.nan
        bins = [*map(_bins, schema.elements, sample.T)]
        self.bins = sparse.vstack(bins, format="csr")
        self.bin_owners = np.repeat(np.arange(len(bins)), [own.shape[0] for own in bins])
        inputs, self.input_owners = schema.design_matrix(*schema.encode(sample))
        self.inputs = inputs / inputs.std(0).clip(1e-6)

    def of(self, element: int, is_open: np.ndarray) -> Blanks:
        """Of the element's blanks in the `is_open` rows, which hold its known cells too."""
        values = self.raw[:, element]
        blank = np.isnan(values) & is_open
        among = is_open[self.sampled]
        teller, by_one = self._told_by_one(element, blank[self.sampled], among)
        in_order = blank[is_open]
        share = in_order.mean()
        followed = (in_order[1:] & in_order[:-1]).sum() / blank.sum()
        column, panel = self.schema.elements[element], self.schema.panel
        facts = {
            "share": share,
            "log_blanks": np.log(blank.sum()),
            "share_settled": 1 - blank.sum() / np.isnan(values).sum(),
            "runs": (followed - share) / (1 - share),
            "log_rows": np.log(len(values)),
            "log_columns": np.log(self.raw.shape[1]),
            "log_namesakes": np.log(self.families[family_of(column)]),
            "has_time": bool(panel and panel.times),
            "has_unit": bool(panel and panel.groups),
            **by_one,
            "told_by_all": self._told_by_all(element, blank[self.sampled], among),
            **self._beside_others(element, share, blank[self.sampled], among),
            **_of_values(column, values[~np.isnan(values)]),
        }
        return Blanks({name: float(fact) for name, fact in facts.items()}, teller)

    def _told_by_one(
        self, element: int, blank: np.ndarray, among: np.ndarray
    ) -> tuple[int, dict[str, float]]:
        """How well the bins of any one other column tell the blanks from the known cells."""
        is_other = self.bin_owners != element
        rows, blanks = (self.bins @ cells.astype(float) * is_other for cells in (among, blank))

        def by_column(of_bins: np.ndarray) -> np.ndarray:
            return np.bincount(self.bin_owners, of_bins, self.raw.shape[1])

        rates = (by_column(blanks) / by_column(rows).clip(1)).clip(1e-9, 1 - 1e-9)
        rate = rates[self.bin_owners]
        # The variance between the bins, less what each bin would show by chance.
        between = by_column((blanks - rate * rows) ** 2 / rows.clip(1))
        between -= (by_column(1.0 * (rows > 0)) - 1).clip(0) * rates * (1 - rates)
        known = (among & ~blank).sum()
        explained = between * among.sum() / max(blank.sum() * known, 1)
        # A bin counts only if it is too large to be so empty or so full by chance.
        is_empty = (blanks >= 0.9 * rows) & (rows * np.log(rate) < -6)
        is_full = (blanks <= 0.03 * rate * rows) & (rows * np.log1p(-rate) < -5)
        return int(explained.argmax()), {
            "told_by_one": max(explained.max(), 0),
            "in_empty_bins": by_column(blanks * is_empty).max() / max(blank.sum(), 1),
            "in_full_bins": by_column((rows - blanks) * is_full).max() / max(known, 1),
        }

    def _told_by_all(self, element: int, blank: np.ndarray, among: np.ndarray) -> float:
        """The AUC of a ridge regression on the likeliest inputs, with each row left out in turn."""
        strengths = np.abs(_centred(blank, among) @ self.inputs) * (self.input_owners != element)
        chosen = np.argsort(-strengths)[: min(MOST_INPUTS, np.count_nonzero(strengths))]
        if not len(chosen):
            return 0.5
        x, blank = self.inputs[:, chosen][among].astype(float), blank[among]
        x -= x.mean(0)
        y = blank - blank.mean()
        weights = x @ np.linalg.inv(x.T @ x + 10 * np.eye(len(chosen)))
        left_out = y - (y - weights @ (x.T @ y)) / (1 - (weights * x).sum(1))
        below = rankdata(left_out)[blank].mean() - (blank.sum() + 1) / 2
        return float(max(below / (~blank).sum(), 0.5))

    def _beside_others(
        self, element: int, share: float, blank: np.ndarray, among: np.ndarray
    ) -> dict[str, float]:
        """How its blanks compare with those of the other columns, in number and in their rows."""
        centred = _centred(blank, among)
        counts = among.astype(np.float32) @ self.blanks
        spreads = np.sqrt(counts * (1 - counts / max(among.sum(), 1)) * (centred @ centred))
        ties = np.delete(centred @ self.blanks / spreads.clip(1e-3), element)
        shares = np.delete(self.shares, element)
        usual, others = np.median(shares) if len(shares) else 0, max(len(shares), 1)
        return {
            "excess": share - usual,
            "log_ratio": np.log((share + 0.005) / (usual + 0.005)),
            "others_with_gaps": (shares > 0).sum() / others,
            "others_as_empty": ((shares > share / 3) & (np.abs(ties) < 0.6)).sum() / others,
            "closest_tie": ties.max(initial=0),
            "most_opposed": ties.min(initial=0),
            "mean_tie": ties.sum() / others,
            "log_twins": np.log1p((ties > 0.98).sum()),
        }


def with_products(facts: Any) -> Any:
    """The facts of a column, or a frame of them, with those that say more together than apart."""
    share = facts["share"]
    return {
        **facts,
        "share_squared": share**2,
        "share_of_dates": share * facts["is_date"],  # an event may not have happened
        "share_of_counts": share * counts_from_one(facts),
        "share_among_peers": share * facts["others_as_empty"],
        "told_among_peers": (facts["told_by_all"] - 0.5) * facts["others_as_empty"],
    }


def counts_from_one(facts: Any) -> Any:
    """A small count that starts at 1 and tails off may lack its zeros. A scale has no such tail."""
    is_small = facts["commonest"] > 0.15
    return facts["is_whole"] * facts["least_is_one"] * (facts["skew"] > 1) * is_small


def _of_values(column: Modelled, values: np.ndarray) -> dict[str, float]:
    levels, counts = np.unique(values, return_counts=True)
    is_word = isinstance(column, Category) and not column.coded
    facts = {
        "is_word": is_word,
        "is_date": column.kind == DATE or are_years(column, values),
        "is_whole": column.kind == WHOLE or (isinstance(column, Category) and column.coded),
        "log_levels": np.log(len(levels)),
        "distinct": len(levels) / len(values),
        "commonest": counts.max() / len(values),
    }
    if isinstance(column, Category) and is_word:
        says_none = any(_NOTHING.match(str(level)) for level in column.levels)
        return facts | {"says_none": says_none, "skew": 0, "least_is_one": 0, "least": 0}
    if isinstance(column, Category):
        values = np.array(column.levels, dtype=float)[values.astype(int)]
    scaled = values / (np.abs(values).max() or 1)
    spread = scaled.std() + 1e-12
    return facts | {
        "says_none": (values == 0).any(),
        "skew": np.mean(((scaled - scaled.mean()) / spread) ** 3).clip(-3, 5),
        "least_is_one": values.min() == 1,
        "least": (scaled.min() / spread).clip(-1, 5),
    }


def _bins(column: Modelled, values: np.ndarray) -> sparse.csr_array:
    """(bins, rows): a bin for each common level, or for each stretch of a number."""
    rows = np.flatnonzero(~np.isnan(values))
    levels, bins, counts = np.unique(values[rows], return_inverse=True, return_counts=True)
    if isinstance(column, Category):
        bins = np.argsort(np.argsort(-counts, kind="stable")).clip(max=MOST_LEVELS)[bins]
    elif len(levels) > len(EDGES):
        inner = np.quantile(values[rows], EDGES, method="lower")
        bins = np.searchsorted(np.unique([levels[1], *inner, levels[-1]]), values[rows], "right")
    shape = bins.max(initial=0) + 1, len(values)
    return sparse.csr_array((np.ones(len(rows)), (bins, rows)), shape)


def _centred(blank: np.ndarray, among: np.ndarray) -> np.ndarray:
    centred: np.ndarray = among * (blank - blank.sum() / max(among.sum(), 1))
    return centred.astype(np.float32)


def family_of(column: Modelled) -> str:
    """Numbered columns, such as "visit1" and "visit2", have the same."""
    return re.sub(r"\d+", "#", str(column.name))
