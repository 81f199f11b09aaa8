"""Keeping the names in an older model out of all that is made from it.

Before format 4 a model kept every label of every category, and not the rows that would tell which
of them name people. So whatever could be a name is withheld.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.settings import Settings
from moarm_data.columns.column import Category, Modelled
from moarm_data.columns.schema import Schema
from moarm_data.meaning.gaps.left import Left
from moarm_data.meaning.names import (
    FEWEST_HOLDERS,
    MOST_ROWS_EACH,
    look_like_people,
    may_name,
)
from moarm_data.meaning.panels.trial import FEW_UNITS
from moarm_data.rules.conditions import condition_text, parse_condition
from moarm_data.rules.forms.lookup import If
from moarm_data.rules.forms.skip import Skip
from moarm_data.rules.rule import Rule
from moarm_data.rules.tokens import Tokens, spell_name

ROWS_ASSUMED = 1000  # format 1 doesn't say how many it was fitted on


def without_names(model: TableModel, settings: Settings) -> TableModel:
    """The same network, with a placeholder for each label that could name someone."""
    if not model.structure.origin.holds_names:
        return model
    old, config = model.schema, model.config()
    withheld = {
        id(column): _withheld(model, element, column, settings)
        for element, column in enumerate(old.categories, len(old.numbers))
    }
    schema = Schema([withheld.get(id(column), column) for column in old.columns], old.panel)
    gone = [
        str(before.levels[level]).strip()
        for before, after in zip(old.categories, schema.categories, strict=True)
        for level in after.unnamed
    ]
    config |= schema.config()
    config["rules"] = [
        rule.config() | {"text": _respelled(rule, schema.elements)}
        for rule in model.structure.rules
    ]
    config["left"] = [_left(left, old, schema, gone) for left in model.structure.left]
    for verdicts in config["origin"]["gaps"]:
        verdicts[-1] = _unless_it_quotes(verdicts[-1], gone)
    return TableModel.restore(config, model.state_dict()).to(model.device)


def _withheld(model: TableModel, element: int, column: Category, settings: Settings) -> Category:
    if column.coded or column.ordered or column.unnamed:
        return column
    rows = model.structure.origin.rows or ROWS_ASSUMED
    is_unit = model.schema.names_unit(column)
    has_many_small = len(column.levels) > max(FEW_UNITS, rows / MOST_ROWS_EACH)
    is_chosen = str(column.name) in map(str, settings.kinds or ())
    are_names = is_unit or has_many_small or look_like_people(column.levels)
    holders = rows * _shares(model, element, len(column.levels))
    unnamed = [
        position
        for position, level in enumerate(column.levels)
        if (are_names and not is_chosen) or holders[position] < FEWEST_HOLDERS
        if may_name(level, settings.rule_texts)
    ]
    levels = list(column.levels)
    for position in unnamed:
        levels[position] = f"(withheld {position + 1})"
    return replace(column, levels=levels, unnamed=unnamed)


def _shares(model: TableModel, element: int, count: int) -> np.ndarray:
    """Of each level in the fitted table: as the calibration counted, or as the network recalls."""
    if calibration := model.network.calibration:
        return calibration.usual[:count, element - calibration.count].exp().cpu().numpy()
    nothing = torch.zeros(1, len(model.schema.elements))
    levels = torch.arange(count).float()[:, None]
    recalled = model.predict(nothing.expand(count, -1), nothing.bool().expand(count, -1))
    return recalled.element(element).log_prob(levels)[:, 0].exp().numpy()


def _respelled(rule: Rule, columns: Sequence[Modelled]) -> str:
    """Only ifs and skips spell out levels."""
    parts = rule.constraints
    read = (columns[clause.element] for part in parts for clause in part.clauses)
    if not any(isinstance(column, Category) and column.unnamed for column in read):
        return str(rule)
    if skips := [part for part in parts if isinstance(part, Skip)]:
        targets = ", ".join(spell_name(columns[skip.target].name) for skip in skips)
        return f"{targets} only if {condition_text(skips[0].condition, columns)}"
    return "; ".join(part.text(columns) for part in parts if isinstance(part, If))


def _left(left: Left, old: Schema, new: Schema, gone: list[str]) -> Left:
    if not left.where:
        return left
    where = condition_text(parse_condition(Tokens(left.where, old)), new.elements)
    return left._replace(where=where, reason=_unless_it_quotes(left.reason, gone))


def _unless_it_quotes(reason: str, gone: list[str]) -> str:
    """A reason can quote a level, or a word that stood among numbers."""
    quoted = (re.search(rf"(?<!\w){re.escape(text)}(?!\w)", reason) for text in ["the text", *gone])
    return "the reason is withheld, since it may name someone" if any(quoted) else reason
