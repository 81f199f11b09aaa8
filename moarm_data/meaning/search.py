"""The rules of a table: those given, then those found that agree with them."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from moarm_data.columns.schema import Rows, Schema
from moarm_data.errors import InputError, listed
from moarm_data.meaning.finders.bands import find_bands
from moarm_data.meaning.finders.bounds import find_bounds
from moarm_data.meaning.finders.constants import find_constants
from moarm_data.meaning.finders.evidence import Evidence
from moarm_data.meaning.finders.lookups import find_lookups
from moarm_data.meaning.finders.one_of import find_one_of
from moarm_data.meaning.finders.orders import find_orders
from moarm_data.meaning.finders.products import find_products
from moarm_data.meaning.finders.rising import find_rising
from moarm_data.meaning.finders.shares import find_shares
from moarm_data.meaning.finders.skips import find_skips
from moarm_data.meaning.finders.sums import find_sums
from moarm_data.meaning.finders.weighted import find_weighted_sums
from moarm_data.meaning.finders.zeros import find_zeros
from moarm_data.rules.conflicts import can_hold
from moarm_data.rules.forms.skip import Skip
from moarm_data.rules.rule import Rule, constraints_of

# In this order: each sees the rules that those before it have found.
FINDERS = (
    find_skips,
    find_constants,
    find_rising,
    find_one_of,
    find_sums,
    find_shares,
    find_products,
    find_weighted_sums,
    find_lookups,
    find_zeros,
    find_bands,
    find_orders,
    find_bounds,
)


def given_rules(texts: Iterable[str], schema: Schema) -> list[Rule]:
    rules = list(dict.fromkeys(Rule.read(text, schema) for text in texts))
    if can_hold(constraints_of(rules), schema.elements):
        return rules
    for rule in list(rules):  # down to the fewest that still conflict
        others = [other for other in rules if other is not rule]
        rules = rules if can_hold(constraints_of(others), schema.elements) else others
    if len(rules) == 1:
        raise InputError(f"The rule {str(rules[0])!r} contradicts itself. Change or remove it.")
    raise InputError(f"The rules {listed(rules)} contradict each other. Change or remove one.")


def found_rules(
    given: Sequence[Rule], schema: Schema, rows: Rows, to_fill: Collection[str] = ()
) -> list[Rule]:
    """Those that the evidence bears out. The columns `to_fill` apply to all rows."""
    columns, table, found = schema.elements, Evidence(schema, rows, constraints_of(given)), []
    whole = [Skip(e, ()) for e, column in enumerate(columns) if str(column.name) in to_fill]
    settled = settled_cells(given, rows.raw)
    for finder in FINDERS:
        said = {part.subject for part in (*table.known, *whole)}
        rules = [table.rule(text) for text in finder(table)]
        rules = [rule for rule in rules if said.isdisjoint(p.subject for p in rule.constraints)]
        rules = [rule for rule in rules if not _is_overruled(rule, settled, rows.raw)]
        all_agree = not rules or can_hold(table.known + constraints_of(rules), columns)
        for rule in rules:
            if all_agree or can_hold(table.known + rule.constraints, columns):
                table.known.extend(rule.constraints)
                found.append(rule)
    return found


def settled_cells(rules: Sequence[Rule], raw: np.ndarray) -> np.ndarray:
    """Where an "if" gives a cell its one value. A limit doesn't say that the cell holds any."""
    cells = np.zeros(raw.shape, dtype=bool)
    for part in constraints_of(rules):
        for condition, outcomes in part.implications.items():
            for outcome in (o for o in outcomes if o.sign == "in" and len(o.values) == 1):
                cells[:, outcome.element] |= condition.holds(raw[:, condition.element])
    return cells


def _is_overruled(rule: Rule, settled: np.ndarray, raw: np.ndarray) -> bool:
    """Whether it would skip most of the cells that a given rule settles."""
    skips = (part for part in rule.constraints if isinstance(part, Skip))
    return any(
        2 * (s.tested(raw) & settled[:, s.target]).sum() > settled[:, s.target].sum() for s in skips
    )
