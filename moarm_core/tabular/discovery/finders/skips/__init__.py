"""Finding the rows in which a column is never known, because it doesn't apply there."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from moarm_core.tabular.columns.column import DATE, Modelled
from moarm_core.tabular.constraints.clause import Clause
from moarm_core.tabular.constraints.forms.skip import Skip
from moarm_core.tabular.constraints.rulebook import Rulebook
from moarm_core.tabular.discovery.finders.evidence import Evidence
from moarm_core.tabular.discovery.finders.skips.search import best_clauses, tolerated
from moarm_core.tabular.discovery.finders.skips.sharpness import is_sharp
from moarm_core.tabular.discovery.identifiers import is_sorted

MOST_WORK = 2e8  # rows × deciders × targets; a larger table is searched in a sample


def find_skips(table: Evidence) -> Iterator[str]:
    raw, columns = table.rows.answers, table.columns
    given = [Skip(e, (*own,)) for part in table.known for e, own in part.conditions.items()]
    sure, doubtful = _candidates(table)
    sure = _nested(sure, given, raw, columns)
    gaps = np.isnan(raw) & ~Rulebook(columns, [*given, *sure]).skipped(raw)
    for skip in doubtful:
        is_open = all(other.target != skip.target for other in given)
        if (
            is_open
            and skip.tested(raw)[gaps[:, skip.target]].sum() > 0.3 * gaps[:, skip.target].sum()
        ):
            table.doubts.append(skip.text(columns))
    return (skip.text(columns) for skip in sure)


def _candidates(table: Evidence) -> tuple[list[Skip], list[Skip]]:
    """The sure ones, and the doubtful ones."""
    raw, columns, known = table.rows.answers, table.columns, ~np.isnan(table.rows.answers)
    targets = [e for e in table.measured if min(known[:, e].sum(), (~known[:, e]).sum()) >= 5]
    # Gaps from some date or some point of a running number on are an outage.
    may_decide = [e for e in table.measured if columns[e].kind != DATE and not is_sorted(raw[:, e])]
    if not targets or not may_decide:
        return [], []
    rows = np.arange(len(raw))
    if raw.shape[1] > 10:  # a repeated row is no new evidence
        keys = np.nan_to_num(raw, nan=np.pi) @ np.random.default_rng(0).random(raw.shape[1])
        rows = np.sort(np.unique(keys, return_index=True)[1])
    most = max(2000, int(MOST_WORK / len(may_decide) / len(targets)))
    raw = np.asfortranarray(raw[np.random.default_rng(0).permutation(rows)[:most]])
    values, given = (part.numpy() for part in table.schema.encode(raw))
    features = (values - values.sum(0) / given.sum(0).clip(1)) * given
    features /= np.sqrt((features**2).sum(0) / given.sum(0).clip(1)).clip(1e-12)
    found, doubtful = [], []
    for target, clauses in best_clauses(raw, columns, may_decide, targets).items():
        whole = sure = Skip(target, _needed(raw, clauses))
        while unsure := [c for c in sure.clauses if not is_sharp(raw, features, sure, c)]:
            sure = Skip(target, tuple(c for c in sure.clauses if c is not unsure[-1]))
        if sure.clauses:
            found.append(sure)
        if sure != whole and (~np.isnan(raw[~whole.tested(raw), target])).mean() > 0.6:
            doubtful.append(whole)
    return [*found, *_borrowed(raw, found, targets)], doubtful


def _needed(raw: np.ndarray, clauses: list[Clause]) -> tuple[Clause, ...]:
    """Without any clause that the later ones have left nothing to explain."""
    kept = list(clauses)
    for clause in clauses:
        others = [c.fails(raw[:, c.element]) for c in kept if c is not clause]
        if others and (clause.fails(raw[:, clause.element]) & ~np.any(others, axis=0)).sum() < 3:
            kept.remove(clause)
    return tuple(kept)


def _borrowed(raw: np.ndarray, sure: list[Skip], targets: list[int]) -> Iterator[Skip]:
    """A column that is mostly empty anyway needs less evidence for a clause that others share."""
    uses = Counter(clause for skip in sure for clause in skip.clauses)
    shared = {c: c.fails(raw[:, c.element]) for c, count in uses.items() if count > 1}
    for target in sorted(set(targets) - {skip.target for skip in sure}):
        known = ~np.isnan(raw[:, target])
        fitting = [
            (out.sum(), clause)
            for clause, out in shared.items()
            if clause.element != target
            and not known[out].any()
            and known[~out].mean() * out.sum() > 20
        ]
        if fitting:
            yield Skip(target, (max(fitting, key=lambda pair: pair[0])[1],))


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
        clauses = tuple(clause for clause in skip.clauses if clause.element not in decides)
        if clauses and skip.target not in taken:
            kept.append(Skip(skip.target, clauses))
    book = Rulebook(columns, kept)
    off, result = np.zeros(known.shape, dtype=bool, order="F"), []
    for target, own in book.conditions.items():
        answered = known[:, target]
        outside = {c: off[:, c.element] | c.fails(raw[:, c.element]) for c in own}
        for clause in [] if target in taken else list(outside):
            rows = off[:, clause.element]
            if (rows & answered).sum() > tolerated(rows.sum(), answered.sum(), np.array(len(rows))):
                del outside[clause]
        for clause in [] if target in taken else sorted(outside, key=lambda c: outside[c].sum()):
            others = [rows for other, rows in outside.items() if other is not clause]
            if others and (outside[clause] & ~np.any(others, axis=0)).sum() < 3:
                del outside[clause]
        for rows in outside.values():
            off[:, target] |= rows
        if outside and target not in taken:
            result.append(Skip(target, tuple(outside)))
    return sorted(result, key=lambda skip: skip.target)
