"""Finding the rows in which a column is never known, because it doesn't apply there.

That is a claim, so it takes a sharp edge on something that reads as an answer. Where there is only
the fact that a column is never recorded, `gaps/overlap.py` says that.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from moarm_data.columns.column import WHOLE, Category, Modelled
from moarm_data.columns.values import level_key
from moarm_data.meaning.finders.evidence import Evidence
from moarm_data.meaning.gaps.search import FEW_LEVELS, GapSearch, tolerated
from moarm_data.meaning.gaps.sharpness import failing
from moarm_data.rules.clause import COMPARISONS, Clause
from moarm_data.rules.conditions import condition_text
from moarm_data.rules.forms.skip import Skip
from moarm_data.rules.rulebook import Rulebook
from moarm_data.rules.tokens import spell_name

MOST_AGES = 120  # a questionnaire routes by an age or a count, and not by a measurement
LEAST_BORROWED = 9  # nats
_ANSWER = re.compile(r"(n|no|not|non|none|never|false|0|m|male|man|men)\b")


def find_skips(table: Evidence) -> Iterator[str]:
    raw, columns = table.rows.answers, table.columns
    given = [Skip(e, (*own,)) for part in table.known for e, own in part.conditions.items()]
    search = GapSearch(table.schema, raw, table.usable, table.measured)
    deciders = {e for e in table.measured if not search.clocks.get(e)}
    found = []
    for target, clauses in search.best_clauses(must_be_at_hand=True).items():
        claims = [c for c in clauses if c.element in deciders and _is_answer(c, columns, raw)]
        if sharp := search.sharp(target, claims):
            found.append(Skip.of(target, sharp))
    found += _borrowed(search.raw, found, search.targets)
    for skip in _nested(found, given, raw, columns):
        condition = condition_text(skip.condition, columns)
        yield f"{spell_name(columns[skip.target].name)} only if {condition}"


def _is_answer(clause: Clause, columns: Sequence[Modelled], raw: np.ndarray) -> bool:
    """Follow-ups go with a few answers, or with all but "none". Two sites could be just sites."""
    column, values = columns[clause.element], raw[:, clause.element]
    levels = np.unique(values[~np.isnan(values)])
    if clause.sign in COMPARISONS:
        is_sign = levels[0] <= 0 and (clause.holds(levels) == (levels > 0)).mean() > 0.98
        return bool(is_sign or (column.kind == WHOLE and len(levels) <= MOST_AGES))
    if len(levels) > FEW_LEVELS:
        return False
    outside = levels[clause.fails(levels)]
    if not isinstance(column, Category) or column.coded:
        return len(levels) == 2 or 2 * len(outside) > len(levels) or outside.tolist() == [0]
    said = column.values(levels if len(levels) == 2 else outside).map(level_key)
    return 2 * len(outside) > len(levels) or any(map(_ANSWER.match, said))


def _borrowed(raw: np.ndarray, sure: list[Skip], targets: list[int]) -> list[Skip]:
    """A clause that holds for one column needs less evidence for another."""
    shared = {clause: failing([clause], raw) for skip in sure for clause in skip.clauses}
    borrowed = []
    for target in sorted(set(targets) - {skip.target for skip in sure}):
        known = ~np.isnan(raw[:, target])
        fitting = [
            (out.sum(), clause)
            for clause, out in shared.items()
            if clause.element != target
            and not known[out].any()
            and -np.log1p(-known.mean()) * out.sum() > LEAST_BORROWED + np.log(len(shared))
        ]
        if fitting:
            borrowed.append(Skip.of(target, [max(fitting, key=lambda pair: pair[0])[1]]))
    return borrowed


def _nested(
    found: list[Skip], given: list[Skip], raw: np.ndarray, columns: Sequence[Modelled]
) -> list[Skip]:
    """A clause on a column that is itself skipped takes on that column's clauses.

    So one is dropped if the target is known where its decider doesn't apply, or if it only repeats
    what another implies.
    """
    known = ~np.isnan(raw)
    taken, kept = {skip.target for skip in given}, list(given)
    for skip in sorted(found, key=lambda skip: -known[:, skip.target].sum()):
        decides = {skip.target}
        while more := {s.target for s in kept if not decides.isdisjoint(s.elements[1:])} - decides:
            decides |= more
        clauses = [clause for clause in skip.clauses if clause.element not in decides]
        if clauses and skip.target not in taken:
            kept.append(Skip.of(skip.target, clauses))
    book, result = Rulebook(columns, kept), []
    off = book.skipped(raw)
    for target in (target for target in book.conditions if target not in taken):
        answered = known[:, target]
        outside = {c: off[:, c.element] | failing([c], raw) for c in book.necessary[target]}
        for clause in list(outside):
            rows = off[:, clause.element]
            if (rows & answered).sum() > tolerated(rows.sum(), answered.sum(), np.array(len(rows))):
                del outside[clause]
        for clause in sorted(outside, key=lambda c: outside[c].sum()):
            others = [rows for other, rows in outside.items() if other is not clause]
            if others and (outside[clause] & ~np.any(others, axis=0)).sum() < 3:
                del outside[clause]
        off[:, target] = np.any([*outside.values()], axis=0)
        if outside:
            result.append(Skip.of(target, outside))
    return sorted(result, key=lambda skip: skip.target)
