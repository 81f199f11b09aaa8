"""Finding keys, such as a product or a customer, and the columns that each of them settles."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from moarm_data.columns.column import Passed
from moarm_data.columns.schema import Schema
from moarm_data.columns.values import content, gaps_of
from moarm_data.meaning.copies import value_codes
from moarm_data.meaning.finders.evidence import LEAST_EVIDENCE
from moarm_data.meaning.finders.lookups import MOST_LEVELS
from moarm_data.meaning.panels.keys import Keys
from moarm_data.meaning.panels.units import UnitColumn
from moarm_data.rules.forms.copied import Copied
from moarm_data.rules.rule import Rule, constraints_of
from moarm_data.rules.tokens import spell_name

MOST_KEYS, MOST_PAIRS = 5, 2000
MOST_SLIPS = 0.02  # of the pairs of rows that would differ by chance, the share that may


def find_copies(known: Sequence[Rule], schema: Schema, keys: Keys) -> list[Rule]:
    """They come after all other rules, and leave out what those have settled."""
    candidates = [*_candidates(keys)]
    if not candidates:
        return []
    parts = constraints_of(known)
    given = {part.key for part in parts if isinstance(part, Copied)}
    # A follow-up question may apply in one of a key's rows and not in the next.
    skipped = {str(schema.elements[e].name) for part in parts for e in part.conditions}
    constants = {str(schema.elements[e].name) for part in parts for e in part.per_unit}
    unit = [*map(str, schema.panel.groups)] if schema.panel else []
    columns = [
        str(name)
        for name, series in keys.columns
        if name in schema.names and str(name) not in skipped and content(series) != "other"
    ]
    values = pd.DataFrame({name: value_codes(schema, keys.frame, name) for name in columns})
    # A table without any gap is fitted for rows to come, which may have them anywhere.
    with_gaps = {str(name) for name, series in keys.columns if gaps_of(series).any()} or {*columns}
    settles = {unit[0]: constants} if len(unit) == 1 else {}
    texts = []
    for candidate in candidates:
        key = str(candidate.name)
        names = [name for name in _settled_by(candidate.codes, values) if name != key]
        # What the customer settles needn't be said again of the order, which settles the customer.
        implied = set().union(*(settles.get(name, ()) for name in (key, *names)))
        names = [name for name in names if name in with_gaps - implied]
        if names and (key,) not in given and candidate.is_identity:
            settles[key] = implied | {*names}
            texts.append(f"{', '.join(map(spell_name, names))} copied within {spell_name(key)}")
        if len(texts) == MOST_KEYS:
            break
    return [Rule.read(text, schema, found=True) for text in texts]


def _candidates(keys: Keys) -> Iterator[UnitColumn]:
    """From coarse to fine. A category with few levels is left to the lookups."""
    columns = {column.name: column for column in keys.schema.columns}
    for unit in sorted(keys.units, key=lambda unit: unit.levels):
        column = columns.get(unit.name)
        if column and (isinstance(column, Passed) or unit.levels > MOST_LEVELS):
            yield unit


def _settled_by(keys: np.ndarray, values: pd.DataFrame) -> list[str]:
    """The columns in which two rows with one key agree, as two rows taken by chance would not."""
    random = np.random.default_rng(0)
    # Ties are shuffled, or a price that changes now and then would pass for a fixed one.
    order = np.lexsort((random.random(len(keys)), keys))
    starts = random.permutation(np.flatnonzero(np.diff(keys[order]) == 0))[:MOST_PAIRS]
    first, second = (values.to_numpy()[order[starts + step]] for step in (0, 1))
    is_pair = ~np.isnan(first + second)
    differ = (is_pair & (first != second)).sum(0)
    by_chance = np.array([_differ_by_chance(own) for own in np.where(is_pair, first, np.nan).T])
    is_settled = (by_chance >= LEAST_EVIDENCE) & (differ <= MOST_SLIPS * by_chance)
    # A value that sets just one key apart, as "no" does 0 cigarettes, is no trait of each key.
    of_keys = values.iloc[order[starts]].groupby(keys[order[starts]]).first().to_numpy()
    is_varied = np.array([_differ_by_chance(own) > 2 for own in of_keys.T])
    return values.columns[is_settled & is_varied].tolist()


def _differ_by_chance(values: np.ndarray) -> float:
    """How many of these values would differ from another of them that is drawn at random."""
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    return float(counts.sum() - (counts**2).sum() / max(counts.sum(), 1))
