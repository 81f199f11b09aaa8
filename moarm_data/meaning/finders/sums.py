"""Finding columns that add up, or are the mean of others."""

from collections.abc import Iterator

import numpy as np

from moarm_data.columns.column import DATE, Numeric
from moarm_data.meaning.finders.evidence import FEWEST_ROWS, SEARCH_SHARE, Evidence
from moarm_data.meaning.regression import closest, trimmed_fit
from moarm_data.rules.forms.equation import SHORT_NOISE
from moarm_data.rules.forms.one_of import value_for_on
from moarm_data.rules.tokens import spell_name, spell_number
from moarm_data.time_limit import in_time

MOST_TERMS, MOST_PARTNERS = 14, 150
TWIN_SHARE = 0.99  # of the variance that two columns share


def find_sums(table: Evidence) -> Iterator[str]:
    numbers = {e: c for e, c in table.numbers.items() if np.ptp(c.observed) and not value_for_on(c)}
    if len(numbers) < 2:
        return
    search, basis = _Search(table, numbers), np.empty((0, len(table.columns)))
    targets = in_time(range(len(numbers)), SEARCH_SHARE)
    found = {frozenset(t): t for target in targets if (t := search.terms(target))}
    for terms in sorted(found.values(), key=len):
        signs = np.zeros(len(table.columns))
        signs[[search.elements[index] for index in terms]] = list(terms.values())
        is_new = np.linalg.matrix_rank(np.vstack([basis, signs])) > len(basis)
        if is_new and (text := _verified(signs, table)):
            basis = np.vstack([basis, signs])
            yield text


class _Search:
    """Forward regression on a sample, until the coefficients come out as 1, -1 and 0."""

    def __init__(self, table: Evidence, numbers: dict[int, Numeric]) -> None:
        self.elements, columns = list(numbers), list(numbers.values())
        units = np.array([column.unit for column in columns])
        self.values = table.sample(max(800, 40_000 // len(numbers)))[:, self.elements] / units
        self.scales = np.array([column.spread for column in columns]) / units
        self.steps = np.array([column.step for column in columns]) / units
        z = (self.values - [column.mean / column.unit for column in columns]) / self.scales
        self.known = np.abs(z) < 30
        self.z = np.asfortranarray(np.where(self.known, z, 0))
        self.squares, self.present = (part.astype("f", "F") for part in (self.z**2, self.known))
        self.near = closest([z], z, MOST_PARTNERS)

    def terms(self, target: int) -> dict[int, float] | None:
        """Signs by index, whose sum is the same in most rows."""
        near = self.near[target]
        terms = self._among(target, near)
        # The same column in another unit, as a mean is of its total, leaves nothing to explain.
        if not terms and (is_twin := self._are_twins(target, near)).any():
            terms = self._among(target, near[~is_twin])
        return terms

    def _are_twins(self, target: int, others: np.ndarray) -> np.ndarray:
        products = self.z[:, target] @ self.z[:, others]
        own_squares = self.squares[:, target] @ self.present[:, others]
        their_squares = self.present[:, target] @ self.squares[:, others]
        return (products**2 > TWIN_SHARE * own_squares * their_squares) & (others != target)

    def _among(self, target: int, near: np.ndarray) -> dict[int, float] | None:
        support: list[int] = []
        rows = self.known[:, target]
        residual = self.z[:, target]
        z, squares, present = (part[:, near] for part in (self.z, self.squares, self.present))
        for _ in range(MOST_TERMS):
            sums = np.stack([rows, residual**2]).astype(np.float32)
            counts, variation = sums @ present
            share = (residual @ z) ** 2 / ((sums[0] @ squares) * variation + 1e-30)
            share[np.isin(near, [target, *support]) | (counts < FEWEST_ROWS + len(support))] = 0
            at = (share * counts / (counts + 20)).argmax()
            if share[at] < 0.02 or share[at] * counts[at] < 6:
                return None
            support.append(best := int(near[at]))
            rows = rows & self.known[:, best]
            residual = np.zeros(len(rows))
            slopes, residual[rows] = trimmed_fit(self.z[:, support][rows], self.z[rows, target])
            weights = slopes * self.scales[target] / self.scales[support]
            for count in {1, max(1, int((weights > weights.max() / 2).sum()))}:  # a sum, or a mean
                signs = np.round(count * weights).clip(-1, 1)
                error = (np.abs(weights - signs / count) * self.scales[support]).max()
                if signs.any() and error < 0.3 * self.scales[target] and count in (1, signs.sum()):
                    terms = {i: sign for i, sign in zip(support, signs, strict=True) if sign}
                    if completed := self._completed({target: -1.0 * count} | terms):
                        return completed
        return None

    def _completed(self, terms: dict[int, float]) -> dict[int, float] | None:
        """With the terms that are 0 in most rows, which a regression hardly sees."""
        while True:
            indices = list(terms)
            total = self.values[:, indices] @ np.array([*terms.values()])
            rows = ~np.isnan(total)
            total = total[rows] - np.median(total[rows])
            noise = 1e-6 * self.scales[indices].max()
            off = np.abs(total) > noise
            term = None
            if off.mean() <= 0.7 and len(terms) <= MOST_TERMS:
                term = self._further_term(total, self.values[rows], noise, indices)
            if term is None:
                steps = self.steps[indices]
                blurs = np.where(steps, steps, SHORT_NOISE * np.abs(self.values[:, indices][rows]))
                weights = np.abs([*terms.values()])  # of a mean, only the result is rounded
                rounding = blurs @ (weights * (weights == weights.max())) + noise
                return terms if (np.abs(total) > rounding).mean() < 0.05 else None
            terms = terms | term

    @staticmethod
    def _further_term(
        total: np.ndarray, others: np.ndarray, noise: float, taken: list[int]
    ) -> dict[int, float] | None:
        """A row counts for a term if that mends it, and against it if that breaks it."""
        off = np.abs(total) > noise
        after = np.abs(total[:, None] + np.multiply.outer([1, -1], others)) > noise
        gains = ((off[:, None].astype(int) - after) * ~np.isnan(others)).sum(1)
        gains[:, taken] = 0
        side, best = divmod(int(gains.argmax()), gains.shape[1])
        return {best: 1.0 - 2 * side} if gains[side, best] >= max(2, 0.3 * off.sum()) else None


def _verified(signs: np.ndarray, table: Evidence) -> str | None:
    """The rule, with the plainest constant that the rows bear out."""
    terms = {e: column for e, column in table.numbers.items() if signs[e]}
    is_mixed = signs.min() < -1 and (signs < 0).sum() > 1  # a mean takes nothing away
    if is_mixed or sum(signs[e] for e, column in terms.items() if column.kind == DATE):
        return None
    totals = table.raw[:, list(terms)] @ [signs[e] / column.unit for e, column in terms.items()]
    middle, first = float(np.nanmedian(totals)), table.raw[~np.isnan(totals), next(iter(terms))]
    # Two running numbers that differ by a constant only look related.
    are_counters = len(terms) == 2 and not signs.sum() and np.ptp(np.diff(first)) == 0
    constants = [0.0] if are_counters else [0.0, float(f"{middle:.2g}"), float(f"{middle:.6g}")]
    if np.mean(np.abs(totals - middle) < 1e-9 * abs(middle)) < 0.5 * np.isfinite(totals).mean():
        # Within rounding, any constant will do. Only a whole one can be meant.
        constants = [constant for constant in constants if not constant % 1]
    texts = (_spelled(signs, constant, terms) for constant in dict.fromkeys(constants))
    return next((text for text in texts if table.bears_out(*table.rule(text).constraints)), None)


def _spelled(signs: np.ndarray, constant: float, terms: dict[int, Numeric]) -> str:
    """With the side that has fewer terms first: "total = a + b", or "a + b = 100"."""
    if (count := -signs.min()) > 1:
        items = " + ".join(spell_name(column.name) for e, column in terms.items() if signs[e] > 0)
        return f"{spell_name(terms[int(signs.argmin())].name)} = ({items}) / {spell_number(count)}"
    dates = [e for e, column in terms.items() if column.kind == DATE]
    lone = min((1, -1), key=lambda sign: (signs == sign).sum() or np.inf)
    if len(dates) == 2 and len(terms) == 3 and not constant:
        (span,) = set(terms) - set(dates)
        late, early = sorted(dates, key=lambda e: signs[e] == signs[span])
        return "{} = {} - {}".format(*(spell_name(terms[e].name) for e in (span, late, early)))
    left, right = (
        " + ".join(spell_name(c.name) for e, c in terms.items() if signs[e] == sign)
        for sign in (lone, -lone)
    )
    constant *= lone
    if not right:
        return f"{left} = {spell_number(constant)}"
    rest = f" {'+-'[constant < 0]} {spell_number(abs(constant))}" if constant else ""
    return f"{left} = {right}{rest}"
