"""Lack of overlap: rows of a kind in which a column is never known, so nothing speaks for them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from moarm_data.columns.values import from_seconds, shown
from moarm_data.meaning.finders.evidence import Evidence
from moarm_data.meaning.gaps.left import Left
from moarm_data.meaning.gaps.search import GapSearch
from moarm_data.meaning.gaps.sharpness import failing
from moarm_data.meaning.panels.trial import FEW_UNITS
from moarm_data.rules.clause import EMPTY, Clause, in_words, spell_value
from moarm_data.rules.tokens import joined

MOST_SAID = 4  # values in a reason
LEAST_SHARE = 0.6  # of a column's gaps, that rows with no sharp edge must hold
LEAST_STRETCH = 0.05  # of the rows: a shorter stretch at either end of a series is an outage


def never_recorded(table: Evidence, is_open: np.ndarray) -> Iterator[Left]:
    """Among the `is_open` cells, known or not, that have no other verdict yet."""
    raw, columns = table.rows.answers, table.columns
    search = GapSearch(table.schema, raw, table.usable, table.usable, is_open)
    gaps = np.isnan(raw) & is_open
    found = search.best_clauses(must_be_at_hand=False)
    for target, other in _never_together(raw, is_open, table.usable).items():
        clause, rows = Clause(other, EMPTY), gaps[:, target]
        by_values = (failing(found[target], raw) & rows).sum() if target in found else 0
        if (failing([clause], raw) & rows).sum() > by_values:
            found[target] = [clause]
    for target, clauses in found.items():
        if _sorts_file(raw[:, target]):
            continue
        if failing(clauses, raw)[gaps[:, target]].mean() < LEAST_SHARE:
            clauses = search.sharp(target, [clause for clause in clauses if not clause.reads_blank])
        for clause in clauses:
            rows = clause.negated()
            words = in_words([replace(rows, values=rows.values[:MOST_SAID])], columns)
            words += f", or {len(rows.values) - MOST_SAID} more" * (len(rows.values) > MOST_SAID)
            out = failing([clause], raw)
            is_exact = np.isnan(raw[out, target]).all()
            reason = f"{'never' if is_exact else 'hardly ever'} recorded where {words}"
            if rows.sign in "<>" and search.clocks[clause.element]:
                if out.mean() < LEAST_STRETCH:
                    continue
                edge = _moment(
                    table, clause.element, rows.values[0], search.clocks[clause.element] == 1
                )
                stretch = "no longer recorded after" if rows.sign == ">" else "not recorded before"
                reason = f"{stretch} {edge}" if is_exact else reason
            yield Left(target, reason, where=rows.text(columns))


def never_in_unit(table: Evidence, is_open: np.ndarray) -> Iterator[Left]:
    """One of a few stations may lack a sensor. Among many units, some lack a column by chance."""
    raw, units, panel = table.rows.answers, table.rows.units, table.schema.panel
    if not (panel and panel.groups) or (np.bincount(units) > 1).sum() > FEW_UNITS:
        return
    reason = f"never recorded for its {joined(panel.groups)}"
    for element in table.measured:
        left = Left(element, reason, in_empty_units=True)
        if (left.rows(table.schema, raw, units) & is_open[:, element]).any():
            yield left


def _moment(table: Evidence, element: int, value: float, is_counter: bool) -> str:
    """A running number stands in for a time that is no number, such as a quarter."""
    column, panel, places = table.columns[element], table.schema.panel, table.rows.places
    if is_counter and panel and places and panel.is_date and not panel.groups:
        time = places.times[[np.nanargmin(np.abs(table.raw[:, element] - value))]] * panel.step
        if np.isfinite(time).all():
            return shown(from_seconds(time.round())[0])
    return f"{column.name} {spell_value(column, value, quoted=False)}"


def _sorts_file(values: np.ndarray) -> bool:
    """Sorting by a column puts its gaps last, and its ties side by side as a series has none."""
    steps = np.sign(np.diff(values[~np.isnan(values)]))
    moves = np.count_nonzero(steps)
    return bool(5 < moves < len(steps) and abs(steps.sum()) > 0.97 * moves)


def _never_together(raw: np.ndarray, is_open: np.ndarray, usable: list[int]) -> dict[int, int]:
    """For a column, the other that is known in most of its gaps, and never beside it."""
    known = ~np.isnan(raw)
    own = [e for e in usable if known[:, e].any() and not known[:, e].all()]
    if len(own) < 2:
        return {}
    given, asked = known[:, own].astype(np.float32), is_open[:, own].astype(np.float32)
    both, beside = (given * asked).T @ given, asked.T @ given
    rate = (given * asked).sum(0) / (asked.sum(0) + 1)
    nats = -np.log1p(-rate)[:, None] * beside * (both <= 0.01 * beside * rate[:, None])
    return {
        own[index]: own[other]
        for index, other in enumerate(nats.argmax(1))
        if nats[index, other] > 2 * np.log(len(own)) + 10
    }
