"""Finding sums with weights, such as points = 3 * wins + draws. A term may be a logarithm."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from moarm_data.meaning.finders.evidence import SEARCH_SHARE, Evidence
from moarm_data.meaning.finders.exact_fit import exact_fit
from moarm_data.meaning.finders.sums import TWIN_SHARE
from moarm_data.meaning.regression import closest
from moarm_data.rules.forms.one_of import value_for_on
from moarm_data.rules.tokens import spell_number
from moarm_data.time_limit import in_time

SAMPLE_ROWS, MOST_PARTNERS, MOST_TERMS = 400, 100, 30
MOST_DIGITS = 2  # of a weight that somebody chose


def find_weighted_sums(table: Evidence) -> Iterator[str]:
    """For the columns that stand in no equation yet. Those that are computed tend to come last."""
    numbers = [e for e, c in table.numbers.items() if c.is_plain and not c.is_counter]
    if len(numbers) < 2:
        return
    values = table.sample(SAMPLE_ROWS)[:, numbers]
    near = closest([values], values, MOST_PARTNERS)
    # Over a short range, or with few values, a logarithm can't be told from a straight line.
    columns = [table.numbers[element] for element in numbers]
    has_log = np.array([0 < 3 * c.observed[0] < c.observed[1] and not c.levels for c in columns])
    tied = {e for part in table.known for r in part.relations if r.sign == "=" for e in r.elements}
    for target in in_time(reversed(range(len(numbers))), SEARCH_SHARE):
        if numbers[target] in tied or value_for_on(columns[target]):
            continue
        plain = near[target][near[target] != target]
        logged = plain[has_log[plain]]
        with np.errstate(all="ignore"):
            inputs = np.hstack([values[:, plain], np.log(values[:, logged])])
        if not (found := exact_fit(inputs, values[:, target], MOST_TERMS)):
            continue
        taken, slopes = found
        elements = [numbers[at] for at in np.concatenate([plain, logged])[taken]]
        # A column beside its own logarithm only traces some curve, and so do a spectrum's channels.
        is_curve = len(taken) > 1 and _has_twin(values[:, target], inputs[:, taken])
        is_shift = len(taken) == 1 and abs(abs(slopes[0]) - 1) < 0.02  # a matter for `find_sums`
        if is_curve or is_shift or len(set(elements)) < len(elements):
            continue
        terms = [
            table.name(element) if at < len(plain) else f"log({table.name(element)})"
            for at, element in zip(taken, elements, strict=True)
        ]
        for weights, constant in _round_figures(inputs[:, taken], values[:, target], slopes):
            text = f"{table.name(numbers[target])} = {_spelled(terms, weights, constant)}"
            if table.bears_out(*table.rule(text).constraints):
                tied |= {numbers[target], *elements}
                yield text
                break


def _has_twin(wanted: np.ndarray, inputs: np.ndarray) -> bool:
    alike = pd.DataFrame(inputs).corrwith(pd.Series(wanted))
    return bool((alike**2 > TWIN_SHARE).any())


def _round_figures(
    inputs: np.ndarray, wanted: np.ndarray, slopes: np.ndarray
) -> Iterator[tuple[list[float], float]]:
    """Weights of few digits that fit about as well as the slopes, with each plain constant."""

    def misfit(weights: np.ndarray | list[float]) -> tuple[float, float]:
        rest = wanted - inputs @ weights
        rest = rest[np.isfinite(rest)]
        return float(np.median(rest)), float(np.quantile(np.abs(rest - np.median(rest)), 0.9))

    room = 1.2 * misfit(slopes)[1] + 1e-7 * np.nanstd(wanted)
    for digits in range(1, MOST_DIGITS + 1):
        weights = [float(f"{slope:.{digits}g}") for slope in slopes]
        middle, error = misfit(weights)
        if error <= room:
            # A whole constant, such as the 32 of Fahrenheit, can be meant. Any other is fitted.
            constants = [0.0, float(round(middle))]
            near = (own for own in dict.fromkeys(constants) if abs(own - middle) <= room / 3)
            yield from ((weights, constant) for constant in near)
            return


def _spelled(terms: list[str], weights: list[float], constant: float) -> str:
    """Such as "3 * wins + draws - 10", with what is added before what is taken away."""
    parts = [
        (weight, term if abs(weight) == 1 else f"{spell_number(abs(weight))} * {term}")
        for weight, term in zip(weights, terms, strict=True)
    ]
    if constant:
        parts.append((constant, spell_number(abs(constant))))
    parts.sort(key=lambda part: part[0] < 0)
    text = " ".join(f"{'-' if weight < 0 else '+'} {words}" for weight, words in parts)
    return text.removeprefix("+ ")
