"""A rule as users meet it: a line of text."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any

import numpy as np

from moarm_data.columns.column import Modelled
from moarm_data.columns.panels.panel import Places
from moarm_data.columns.schema import Schema
from moarm_data.errors import InputError
from moarm_data.rules.constraint import Constraint
from moarm_data.rules.forms.constant import Constant
from moarm_data.rules.forms.copied import Copied
from moarm_data.rules.forms.equation import Equation
from moarm_data.rules.forms.lookup import If
from moarm_data.rules.forms.one_of import OneOf
from moarm_data.rules.forms.order import Order
from moarm_data.rules.forms.rising import Rising
from moarm_data.rules.forms.skip import Skip
from moarm_data.rules.tokens import EXAMPLES, Tokens

FORMS: tuple[type[Constraint], ...] = (
    OneOf,
    Skip,
    Constant,
    Copied,
    Rising,
    If,
    Equation,
    Order,
)  # in turn
MOST_CHARACTERS = 20_000


class Rule(str):
    """The text of a rule, which can be passed back, with what the fitted table said of it."""

    found: bool  # and not given
    sentence: str
    brief: str  # the text, but only the start of a long list of ifs
    evidence: str
    cells: int  # the gaps that it bears on
    constraints: list[Constraint]
    states: list[dict[str, Any]]

    @classmethod
    def read(cls, text: Any, schema: Schema, found: bool = False) -> "Rule":
        parts = _parse(text, schema)
        parts = [replace(p, is_guess=found) if isinstance(p, Order) else p for p in parts]
        rule = cls(text.strip())
        rule.found, rule.constraints, rule.evidence, rule.cells = found, parts, "", 0
        rule.states = [{} for _ in parts]
        rule.sentence = parts[0].sentence(parts, str(rule), schema.elements)
        rule.brief = parts[0].brief(parts, str(rule), schema.elements)
        return rule

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)

    def fit(self, raw: np.ndarray, columns: Sequence[Modelled]) -> "Rule":
        return self._adopt([part.state(raw, columns) for part in self.constraints])

    def _adopt(self, states: list[dict[str, Any]]) -> "Rule":
        parts: Iterable[tuple[Any, dict[str, Any]]] = zip(self.constraints, states, strict=True)
        self.constraints, self.states = [replace(part, **state) for part, state in parts], states
        return self

    def broken(self, raw: np.ndarray, places: Places | None) -> np.ndarray:
        return reduce(or_, (part.broken(raw, places) for part in self.constraints))

    def weigh(self, raw: np.ndarray, skipped: np.ndarray, places: Places | None) -> None:
        parts = self.constraints
        self.evidence, self.cells = parts[0].evidence(parts, raw, skipped, places)

    def config(self) -> dict[str, Any]:
        about = {"found": self.found, "evidence": self.evidence, "cells": self.cells}
        return {"text": str(self), "states": self.states, **about}

    @classmethod
    def from_config(cls, config: dict[str, Any], schema: Schema) -> "Rule":
        rule = cls.read(config["text"], schema, config["found"])
        rule.evidence, rule.cells = config["evidence"], config["cells"]
        return rule._adopt(config["states"])


def constraints_of(rules: Iterable[Rule]) -> list[Constraint]:
    return [part for rule in rules for part in rule.constraints]


def _parse(text: Any, schema: Schema) -> list[Constraint]:
    if not isinstance(text, str):
        raise InputError(f"A rule is a short line of text, not {str(text)[:60]!r}. {EXAMPLES}")
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"The rule {text[:60]!r} is over the limit of {MOST_CHARACTERS:,} characters. Split it."
        )
    try:
        tokens = Tokens(text, schema)
        parts = next(parts for form in FORMS if (parts := form.parse(tokens)))
        if tokens.left:
            raise tokens.expected("the end")
    except InputError as error:
        raise InputError(f"The rule {text[:200]!r} can't be used. {error}") from None
    return list(parts)
