"""An analysis as a journal prints it, and the report that holds all that goes with it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from moarm_data.files.contents import Contents
from moarm_data.statistics.documents import figures
from moarm_data.statistics.documents.blocks import (
    INDENT,
    NONE,
    Block,
    Grid,
    Heading,
    Paragraph,
    decimals_for,
    number,
    p_value,
    signed,
)
from moarm_data.statistics.documents.sample import Sample
from moarm_data.statistics.estimates import ENDS, RATIOS, Analysis
from moarm_data.statistics.models.question import is_intercept
from moarm_data.statistics.tipping import Tipping


def results(found: Analysis, labels: Mapping[str, str] | None = None) -> Grid:
    question, labels = found.question, labels or {}
    ends = RATIOS if question.ratio else ENDS
    unit = question.ratio or ("coefficient" if question.has_null else "estimate")
    beside = found.is_pooled and found.complete_rows > 0
    header = ["Term", f"{_capital(unit)} (95% CI)", "p", "FMI", "Complete rows only"]
    shown = [True, True, question.has_null, found.is_pooled, beside]
    rows, factors = [], {term: name for name, own in found.factors.items() for term in own.levels}
    for term, row in found.terms.loc[[*found.written]].iterrows():
        label = labels.get(str(term), str(term).replace(":", " × ") if question.has_null else term)
        if name := factors.get(str(term)):
            factor = found.factors[name]
            label = INDENT + factor.levels[str(term)]
            if term == next(iter(factor.levels)):
                joint = p_value(found.tests["p"][name]) * (len(factor.levels) > 1)
                heading = " × ".join(labels.get(part, part) for part in factor.parts)
                rows.append([heading, "", joint, "", ""])
                if factor.reference:
                    rows.append([INDENT + factor.reference, "Reference", "", "", ""])
        elif is_intercept(str(term)) and question.ratio and len(found.terms) > 1:
            continue  # it is no ratio
        decimals = _decimals(row[ends], bool(question.ratio))
        cells = (_interval(own[ends], decimals) for own in (row, found.complete.loc[str(term)]))
        pooled, alone = cells
        pooled = "No finite estimate" if np.isnan(row["estimate"]) else pooled
        rows.append([str(label), pooled, p_value(row["p"]), number(row["fmi"], 2), alone])
    header, *rows = (
        [c for c, is_shown in zip(r, shown, strict=True) if is_shown] for r in (header, *rows)
    )
    return Grid(_capital(question.title), header, rows, _note(found, beside), "Results")


def sizes(found: Analysis) -> str:
    """N, and whichever of the events, R² and a mixed model's variances apply."""
    parts = [f"N = {found.rows:,}"]
    for name, value in found.figures.items():
        if name in ("events", "groups", "clusters"):
            parts.append(f"{value:,.0f} {name}")
        else:
            parts.append(f"{name} = {number(value, 2 if name == 'R²' else decimals_for(value, 3))}")
    return "; ".join(parts) + "."


def _note(found: Analysis, beside: bool) -> str:
    parts = [sizes(found)]
    if found.is_pooled:
        parts.append(
            f"Pooled over {len(found.tables)} completed data sets. FMI is the fraction of missing"
            " information."
        )
    parts += [f"The last column is from the {found.complete_cases}."] * beside
    if (found.tests["df1"] > 1).any():
        parts.append(f"A factor's p is of its joint test{' (D1)' * found.is_pooled}.")
    if any(":" in term for term in found.terms.index) and found.question.has_null:
        parts.append(
            "A part of an interaction holds where the other part is 0, or at its reference."
        )
    return " ".join(parts)


def _decimals(ends: pd.Series, is_ratio: bool) -> int:
    """Two as a rule, and more if the interval is too narrow for them to show it."""
    width = ends.iloc[2] - ends.iloc[1]
    needed = decimals_for(width if np.isfinite(width) else abs(ends.iloc[0]))
    return max(needed, 2 if is_ratio or not width >= 10 else 1 if width < 100 else 0)


def _interval(ends: pd.Series, decimals: int) -> str:
    estimate, low, high = (number(value, decimals) for value in ends)
    return estimate if NONE in (estimate, low) else f"{estimate} ({low} to {high})"


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def tipping_table(found: Tipping, term: str) -> Grid:
    question, curve = found.analysis.question, found.curve(term)
    decimals = _decimals(curve.loc[0.0, ENDS], bool(question.ratio))
    header = ["Shift", f"{_capital(question.ratio or 'estimate')} (95% CI)", "p"]
    rows = [
        [
            signed(shift).replace("-", "−") if shift else "None",
            _interval(row[ENDS], decimals),
            p_value(row["p"]),
        ]
        for shift, row in curve.iterrows()
    ]
    header, *rows = (row[: 2 + question.has_null] for row in (header, *rows))
    return Grid(f"{term}, with {found.what} shifted", header, rows, "", "Tipping point")


def document(
    found: Analysis | None,
    sample: Sample | None = None,
    tipping: tuple[Tipping, str] | None = None,
    labels: Mapping[str, str] | None = None,
    methods: str = "",
) -> list[Block]:
    """Whichever parts are given, in a paper's order. `tipping` comes with the term to show."""
    blocks: list[Block] = [Heading("Methods"), Paragraph(found.methods if found else methods)]
    if sample:
        blocks += [Heading("The sample"), *sample.table_one()]
    if found:
        blocks += [Heading("Results"), results(found, labels)]
    if tipping:
        sentence = Paragraph(tipping[0].sentence(tipping[1]))
        blocks += [
            Heading("Tipping point"),
            sentence,
            figures.tipping(*tipping),
            tipping_table(*tipping),
        ]
    if sample:
        blocks += [Heading("Missing data"), *sample.missing_data()]
    if found and (cautions := found.unfilled + found.notes):
        blocks += [Heading("For the authors: check before submitting"), *map(Paragraph, cautions)]
    return blocks


def sample_of(found: Analysis, by: str | None = None, file: Contents | None = None) -> Sample:
    """Of the variables that an analysis reads."""
    assert found.study
    question = found.question
    keys = {question.group, question.cluster, question.weights}
    names = [name for name in question.names if name not in keys]
    analysed = () if question.has_parts else question.names
    return Sample(found.study, names, by, file=file, weights=question.weights, analysed=analysed)
