"""What `moarm impute` says of its work."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

from moarm_core.errors import counted, listed

if TYPE_CHECKING:
    import pandas as pd

    from moarm_core import Imputer, Table
    from moarm_core.tabular.review.summary import Meaning, Outcome

MOST_LINES = 30  # of one list


def summary(
    table: "Table", imputer: "Imputer", filled: "pd.DataFrame", draws: int | None
) -> list[str]:
    from moarm_core.tabular.review.summary import Meaning, Outcome

    meaning, outcome = Meaning.of(imputer, table.frame), Outcome.of(imputer, table.frame, filled)
    return [
        *how_read(table),
        *_meaning(meaning),
        *_fills(outcome, meaning),
        *_mechanism(imputer, table.frame, draws),
    ]


def _indented(lines: list[str]) -> Iterator[str]:
    more = [f"and {len(lines) - MOST_LINES:,} more"] * (len(lines) > MOST_LINES)
    for line in [*lines[:MOST_LINES], *more]:
        yield from textwrap.wrap(
            line, 120, initial_indent="  ", subsequent_indent="      ", break_on_hyphens=False
        )


def how_read(table: "Table") -> Iterator[str]:
    rows, columns = table.frame.shape
    yield f"Read {counted(rows, 'row')} and {counted(columns, 'column')}."
    yield from (f"  {line}" for line in [*table.notes, *(f"Warning: {d}" for d in table.doubts)])


def _meaning(meaning: "Meaning") -> Iterator[str]:
    if meaning.panel:
        yield meaning.panel.sentence
        yield "  Later rows count too. --group none --time none turns this off."
    if meaning.rules:
        found = sum(rule.found for rule in meaning.rules)
        given = f", besides {len(meaning.rules) - found} given" * (found < len(meaning.rules))
        yield (
            f"Found {counted(found, 'rule')}{given}. To change them: --save-rules FILE, edit it,"
            " then --rules FILE --no-find-rules."
        )
        skips = [f"Only if {where}: {', '.join(names)}" for where, names in meaning.skips().items()]
        yield from _indented(skips)
        if meaning.panel and (constants := meaning.constants()):
            yield from _indented(
                [f"Constant within {meaning.panel.group}: {listed(constants, 12)}"]
            )
        yield from _indented([f"{rule.brief} ({rule.evidence})" for rule in meaning.relations()])
    yield from (f"Warning: {line}" for line in meaning.broken())
    if meaning.doubts:
        yield "Doubtful, so these gaps were filled. Give any that is right with --rule:"
        yield from _indented(meaning.doubts)
    if notes := meaning.notes():
        yield "Assumed from the values; --kind COLUMN=number turns it off:"
        yield from _indented(notes)


def _fills(outcome: "Outcome", meaning: "Meaning") -> Iterator[str]:
    described = {str(name): row for name, row in meaning.columns.iterrows()}
    counts = outcome.filled[outcome.filled > 0]
    yield f"Filled {counted(int(counts.sum()), 'gap')}{':' if len(counts) else '.'}"
    if len(counts) <= 12:
        yield from (f"  {n!r} ({described[str(n)]['kind']}): {c:,}" for n, c in counts.items())
    else:
        most = counts.sort_values(ascending=False, kind="stable")
        some = ", ".join(f"{name!r} {count:,}" for name, count in most[:10].items())
        yield from _indented([f"{some}, and {most[10:].sum():,} in {len(most) - 10} more columns"])
    if skipped := int(outcome.not_applicable.sum()):
        columns = counted(int((outcome.not_applicable > 0).sum()), "column")
        yield (
            f"Left {counted(skipped, 'cell')} in {columns} empty as not applicable;"
            " --not-applicable fill fills them."
        )
    if outcome.mostly_guessed:
        yield (
            f"Warning: {listed(outcome.mostly_guessed)}: mostly gaps, so mostly guesses. If a gap"
            " there means 'has none' or 'not asked', use --leave COLUMN, or --keep COLUMN=NA."
        )
    for name, left in outcome.left.items():
        reason = (
            described[str(name)]["reason"]
            if str(name) in described
            else "the model doesn't know it"
        )
        if reason:
            yield f"Passed through {name!r}: {reason}."
        elif left:
            yield f"Left {counted(left, 'gap')} in {name!r}."


def _mechanism(imputer: "Imputer", frame: "pd.DataFrame", draws: int | None) -> Iterator[str]:
    if imputer.cut_short_:
        yield "Training was cut short by --max-seconds."
    if imputer.mechanism == "self-masking":
        slopes = ", ".join(f"{n!r} {slope:+.1f}" for n, slope in imputer.slopes_.items() if slope)
        yield f"Slopes (+: high values go missing): {slopes or 'none was found'}."
    if imputer.mechanism == "mnar" and len(incomplete := frame[frame.isna().any(axis=1)].head(200)):
        sizes = imputer.effective_sample_size(incomplete, draws or 100)
        median = f"{sizes.median():.0f} of {draws or 100}"
        yield f"Effective sample size: a median of {median} draws a row."
