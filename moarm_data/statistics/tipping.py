"""A tipping-point analysis: how far the imputed values must be off to change the conclusion."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.panels.panel import column_of
from moarm_data.columns.values import as_numbers
from moarm_data.errors import InputError, listed
from moarm_data.progress import OnProgress, Progress, silent
from moarm_data.statistics.documents.blocks import signed, significant
from moarm_data.statistics.estimates import ENDS, RATIOS, Analysis, combined, fitted
from moarm_data.statistics.models.values import Values

STEPS = 4  # to each side


@dataclass(frozen=True, eq=False)
class Tipping:
    analysis: Analysis
    column: str
    arm: tuple[str, str] | None
    cells: int
    terms: pd.DataFrame  # by shift and term; without the shifts at which the model has no fit
    is_cut: bool  # there are such shifts

    @property
    def usual_term(self) -> str:
        """The last that names the arm, so an interaction's last visit; or the column's own."""
        terms, question = self.analysis.estimated, self.analysis.question

        def naming(name: str) -> list[str]:
            return [
                term for term in terms if re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", term)
            ]

        arms = [name for name in question.arms if name in question.names]
        found = naming(self.arm[0])[::-1] if self.arm else []
        found += [term for name in (self.column, *arms) for term in naming(name)]
        return [*found, *terms[::-1]][0]

    @property
    def what(self) -> str:
        where = f" where {self.arm[0]} = {self.arm[1]}" if self.arm else ""
        return f"the {self.cells:,} imputed values of {self.column}{where}"

    def curve(self, term: str) -> pd.DataFrame:
        """By shift: the "estimate", "low" and "high", as ratios if the model has those, and "p"."""
        if term not in (names := self.analysis.estimated):
            raise InputError(f"The model estimates no {term!r}. Its terms are {listed(names, 30)}.")
        curve = self.terms.xs(term, level="term")
        own = RATIOS if self.analysis.question.ratio else ENDS
        return curve[[*own, "p"]].set_axis([*ENDS, "p"], axis=1)

    def points(self, term: str) -> list[float]:
        """The nearest shift on each side at which an end of the interval crosses 0."""
        curve, crossings = self.terms.xs(term, level="term"), []
        for end in ("low", "high"):
            values, shifts = curve[end].to_numpy(), curve.index.to_numpy()
            for at in np.flatnonzero(np.diff(values > 0)):
                part = values[at] / (values[at] - values[at + 1])
                crossings.append(float(shifts[at] + part * (shifts[at + 1] - shifts[at])))
        below, above = ([c for c in sorted(crossings) if (c > 0) == side] for side in (False, True))
        return below[-1:] + above[:1]

    def sentence(self, term: str) -> str:
        shifts, row = self.curve(term).index, self.analysis.terms.loc[term]
        span = f"from {signed(shifts.min())} to {signed(shifts.max())}"
        opening = f"We shifted {self.what} by amounts {span}, in that column's own units."
        opening += " Further out, the model can't be fitted." * self.is_cut
        if not self.analysis.question.has_null:
            low, high = map(significant, self.curve(term)["estimate"].iloc[[0, -1]])
            return f"{opening} The estimate for {term} then runs from {low} to {high}."
        null, holds = int(bool(self.analysis.question.ratio)), row["low"] <= 0 <= row["high"]
        state = f"The 95% interval of {term} {'includes' if holds else 'excludes'} {null}"
        if not (points := self.points(term)):
            return f"{opening} {state} at every one of them, so the conclusion doesn't change."
        where = " or about ".join(signed(point, 2) for point in points)
        return f"{opening} {state} with no shift. That changes at a shift of about {where}."


def shiftable(analysis: Analysis) -> list[str]:
    """The numbers in the model that have imputed values."""
    study, question, names = analysis.study, analysis.question, []
    if study:
        long, fills = question.repeated.long(study.frame), study.fills(question)
        for name in dict.fromkeys([*question.used, *question.names]):
            is_filled = fills[question.repeated.sources([name])].any(axis=None)
            series = column_of(long, name)
            is_number = is_filled and name not in question.arms and Values(series).is_number
            names += [name] * bool(is_number and series.nunique() > 2)
    return names


def tipping_point(
    analysis: Analysis,
    column: Any,
    arm: tuple[Any, Any] | None = None,
    shifts: Sequence[float] | None = None,
    progress: OnProgress = silent,
) -> Tipping:
    """Shifts the imputed values of a `column`, perhaps in one `arm`: a column and its level."""
    study, question, column = analysis.study, analysis.question, str(column)
    if not study or column not in (choices := shiftable(analysis)):
        others = f"Choose one of {listed(choices)}." if study and choices else "This one has none."
        raise InputError(
            f"A tipping point shifts a number of the model that has imputed values, and {column!r}"
            f" is not one. {others}"
        )
    sources = question.repeated.sources([column])
    gaps = [np.isnan(as_numbers(column_of(study.frame, name))) for name in sources]
    rows = [np.ones(len(study.frame), dtype=bool)] * len(study.tables)
    if arm:
        arms = Values(column_of(study.frame, arm[0]), as_levels=True)
        code = arms.code(arm[1])
        rows = [arms.of(table).to_numpy() == code for table in study.tables]
        arm = arms.name, arms.level(code)
    filled = study.fills(question)[sources].to_numpy()
    if not (cells := round(np.mean([filled[own].sum() for own in rows]))):
        raise InputError(f"No value of {column!r} is imputed in that arm. Choose another.")
    if shifts is None:
        known = np.concatenate([as_numbers(column_of(study.frame, name)) for name in sources])
        quartiles = np.subtract(*np.nanquantile(known, [0.75, 0.25])) / 1.35 or np.inf
        step = _round_step(min(np.nanstd(known), quartiles) / 2)
        shifts = [step * count for count in range(-STEPS, STEPS + 1)]
    if not np.isfinite(
        shifts := sorted({0.0, *(round(float(shift), 12) for shift in shifts)})
    ).all():
        raise InputError("Each shift must be a finite number.")
    if shifts == [0]:
        raise InputError("A shift of 0 is the analysis as it is. Give other amounts too, or none.")
    found = {0.0: analysis.terms}
    for done, shift in enumerate(shifts):
        progress(Progress("Shifting the imputed values", done / len(shifts)))
        tables = [table.rename(columns=str) for table in study.tables]
        for table, own in zip(tables, rows, strict=True):
            for name, is_gap in zip(sources, gaps, strict=True):
                table[name] = as_numbers(table[name]) + shift * (is_gap & own)
        try:
            if shift:
                parts, _ = fitted(question, tables)
                found[shift] = pd.concat(combined(question, fits) for fits in parts)
        except InputError:  # such as the log of what is now negative
            continue
    if len(found) == 1:
        raise InputError("The model can't be fitted at any of these shifts. Give smaller ones.")
    terms = pd.concat(dict(sorted(found.items())), names=["shift", "term"])
    return Tipping(analysis, column, arm, cells, terms, len(found) < len(shifts))


def _round_step(size: float) -> float:
    power = 10 ** np.floor(np.log10(size))
    return float(power * min((1, 2, 2.5, 5, 10), key=lambda step: abs(np.log(step * power / size))))
