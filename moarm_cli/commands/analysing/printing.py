"""An analysis as lines for a terminal."""

import textwrap
from collections.abc import Sequence

from moarm_cli.commands.terminal import aligned
from moarm_data.statistics.documents.blocks import (
    INDENT,
    Block,
    Grid,
    Paragraph,
    decimals_for,
    p_statement,
    p_value,
    significant,
)
from moarm_data.statistics.documents.results import sizes
from moarm_data.statistics.estimates import ENDS, RATIOS, Analysis


def as_text(blocks: Sequence[Block]) -> list[str]:
    lines = []
    for block in blocks:
        if isinstance(block, Grid):
            rows = [[cell.replace(INDENT, "  ") for cell in row] for row in block.rows]
            lines += ["", f"{block.title}:", *aligned([block.header, *rows])]
            lines += textwrap.wrap(block.note, 100)
        elif isinstance(block, Paragraph):
            lines += ["", *textwrap.wrap(block.text, 100)]
    return lines


def _interval(estimate: float, low: float, high: float) -> list[str]:
    """Four digits, and more where those would not tell the ends apart, as for a ratio near 1."""
    digits = max(4, decimals_for((high - low) / (abs(estimate) or 1)) + 1)
    return [
        significant(estimate, digits),
        f"{significant(low, digits)} to {significant(high, digits)}",
    ]


def estimates(found: Analysis) -> list[str]:
    question = found.question
    ends = RATIOS if question.ratio else ENDS
    header = ["term", question.unit, "se", *[question.ratio] * bool(question.ratio), "95% interval"]
    rows = [[*header, *["p"] * question.has_null, "fmi", "| complete rows", "95% interval"]]
    for term, row in found.terms.iterrows():
        pooled, alone = _interval(*row[ends]), _interval(*found.complete.loc[str(term), ends])
        cells = [significant(row.estimate), significant(row.se, 3), *pooled[not question.ratio :]]
        cells += [*[p_value(row.p)] * question.has_null, f"{row.fmi:.2f}", *alone]
        rows.append([str(term), *("-" if "nan" in cell else cell for cell in cells)])
    tests = [
        f"Joint test of {name}: F({test.df1:.0f}, {test.df2:.1f}) = {test.F:.2f},"
        f" {p_statement(test.p)}"
        for name, test in found.tests[found.tests["df1"] > 1].dropna().iterrows()
    ]
    heading = (
        f"pooled over {len(found.tables)} tables of {found.rows:,} rows, beside the"
        f" {found.complete_cases}"
        if found.is_pooled
        else f"on {found.rows:,} rows, in which nothing is imputed"
    )
    return [f"The {question.title}, {heading}:", *aligned(rows), *tests, sizes(found)]
