"""Keeping names out of a model: whole columns of them, and the rare levels of other columns."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.column import POOLED, WHOLE, Category, Column, Modelled, Passed
from moarm_data.columns.kinds import NAMES, UNREPEATED, is_named_like_identifier
from moarm_data.columns.panels.panel import Panel
from moarm_data.columns.schema import Schema, raw_values
from moarm_data.columns.values import level_key
from moarm_data.meaning.panels.trial import FEW_UNITS
from moarm_data.rules.forms.one_of import ON

MOST_ROWS_EACH = 40  # that share the name of a typical row
FEWEST_HOLDERS = 3  # rows or units: a level that fewer have may name one of them
FEW_HOLDERS = 100  # among so few in all, a level that two have is an ordinary one
FEWEST_CODES = 8  # a column called an identifier that has fewer holds kinds, such as leagues
SAMPLE_ROWS, SAMPLE_COLUMNS = 20_000, 60
_PLAIN_ANSWERS = {*ON, "0", "false", "no", "n"}


def without_names(columns: list[Column], frame: pd.DataFrame, chosen: set[str]) -> list[Column]:
    """A column that names people or things is passed through, unless it is a `chosen` one."""
    schema = Schema(columns)
    suspects = [
        (element, column)
        for element, column in enumerate(schema.elements)
        if str(column.name) not in chosen and _may_be_names(column)
    ]
    if not suspects:
        return columns
    raw = schema.read(frame).raw[:SAMPLE_ROWS]
    passed = {
        id(column): Passed(column.name, NAMES)
        for element, column in suspects
        if _are_names(column, raw[:, element], np.delete(raw, element, 1)[:, :SAMPLE_COLUMNS])
    }
    return [passed.get(id(column), column) for column in columns]


def _may_be_names(column: Modelled) -> bool:
    if not isinstance(column, Category):
        return column.kind == WHOLE and is_named_like_identifier(str(column.name))
    is_varied = len(column.levels) >= FEWEST_CODES
    is_called_so = is_named_like_identifier(str(column.name))
    return not column.ordered and (is_varied or is_called_so or look_like_people(column.levels))


def _are_names(column: Modelled, values: np.ndarray, others: np.ndarray) -> bool:
    known = ~np.isnan(values)
    counts = np.unique(values[known], return_counts=True)[1]
    are_people = isinstance(column, Category) and look_like_people(column.levels)
    is_called_so = is_named_like_identifier(str(column.name)) and len(counts) >= FEWEST_CODES
    # Kinds of thing have a few large levels, to which most rows belong.
    are_large = np.average(counts, weights=counts) > MOST_ROWS_EACH
    if len(counts) <= FEW_UNITS or are_large:
        if not (are_people or is_called_so or are_serial_numbers(column.levels or ())):
            others = others[:, [_is_a_figure(other, len(counts)) for other in others.T]]
            return not are_large and _has_traits(values[known], others[known])
        return _has_traits(values[known], others[known])
    # By Good and Turing, the share of cells that stand alone is the chance of a new level.
    are_mostly_new = (counts == 1).sum() > 0.25 * counts.sum()
    return are_people or are_mostly_new or is_called_so or _has_traits(values[known], others[known])


def are_serial_numbers(labels: Collection[Any]) -> bool:
    """Whether they differ only in a number, as PT-7300 and PT-7313 do."""
    stems = {re.sub(r"\d{2,}$", "", str(label)) for label in labels}
    return len(labels) >= FEWEST_CODES and len(stems) == 1


def _is_a_figure(values: np.ndarray, units: int) -> bool:
    """Whether nearly each unit could have its own value, as with a salary, and it is no rank."""
    distinct = np.unique(values[~np.isnan(values)])
    if not 0.75 * units <= len(distinct) <= 2 * units:
        return False
    steps = np.diff(distinct)
    return bool(steps.sum() > 2 * units * steps.min())


def look_like_people(labels: Sequence[Any]) -> bool:
    """Whether most are e-mail addresses, or a few capitalised words that are not all alike."""
    names = [words for label in labels if (words := _words_of_name(str(label)))]
    uses = Counter(word for words in names for word in {*words})
    is_varied = max(uses.values(), default=0) <= max(1, len(names) / 2)
    return len(labels) > 2 and len(names) >= 0.8 * len(labels) and is_varied


def _words_of_name(label: str) -> list[str]:
    if re.fullmatch(r"\S+@\S+", label.strip()):
        return [label]
    words = re.split(r"[,.\s]+", label.strip(" ."))
    are_letters = all(re.sub("['’-]", "", word).isalpha() for word in words)
    is_name = (
        2 <= len(words) <= 4 and are_letters and words[0][0].isupper() and words[-1][0].isupper()
    )
    return words if is_name else []


def _has_traits(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether some other column never changes within a level, as a person's age or sex doesn't."""
    table = pd.DataFrame(others)
    by_level = table.groupby(values)
    repeats = (by_level.count() - 1).clip(lower=0).sum()
    changes = (by_level.nunique() - 1).clip(lower=0).sum()
    # A column that nearly always has one value would hardly change by chance either.
    commonest = np.array([table[at].value_counts(normalize=True).max() for at in table])
    by_chance = repeats * (1 - commonest)
    return bool(((changes <= 0.01 * repeats) & (by_chance >= np.maximum(10, 20 * changes))).any())


def with_rare_levels_pooled(
    columns: list[Column], frame: pd.DataFrame, panel: Panel, rules: Collection[str]
) -> list[Column]:
    """Rare levels become one. The steps of a scale name nobody, and stay as they are."""
    units = panel.units(frame) if panel.groups else np.arange(len(frame))
    return [
        _pooled(column, raw_values(column, frame, at), units, rules)
        if isinstance(column, Category) and not (column.coded or column.ordered)
        else column
        for at, column in enumerate(columns)
    ]


def _pooled(column: Category, raw: np.ndarray, units: np.ndarray, rules: Collection[str]) -> Column:
    cells = pd.DataFrame({"level": raw, "unit": units}).dropna()
    by_unit = cells.drop_duplicates()
    # Among a few stations, snow at just one of them is weather. Its own postcode is a name.
    count_units = by_unit["unit"].is_unique or by_unit["unit"].nunique() > FEW_UNITS
    holders = (by_unit if count_units else cells)["level"].value_counts()
    fewest = FEWEST_HOLDERS if holders.sum() > FEW_HOLDERS else 2
    named = [
        level
        for position, level in enumerate(column.levels)
        if holders[position] >= fewest or not may_name(level, rules)
        if level_key(level) != POOLED
    ]
    if len(named) == len(column.levels):
        return column
    if not named:
        return Passed(column.name, NAMES if len(by_unit) < len(cells) else UNREPEATED)
    return replace(column, levels=[*named, POOLED], unnamed=[len(named)])


def may_name(level: Any, rules: Collection[str]) -> bool:
    """Not if it is a plain yes or no, or if the table's owner has written it into a rule."""
    key = level_key(level)
    as_a_word = rf"(?<!\w){re.escape(key)}(?!\w)"
    is_in_a_rule = any(re.search(as_a_word, level_key(rule).replace('""', '"')) for rule in rules)
    return key not in _PLAIN_ANSWERS and not is_in_a_rule
