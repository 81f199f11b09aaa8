"""Rules as data for the page: when a question applies, and what its answer may be.

An expression is a number, or a list of an operation and its arguments. True is 1, false is 0, and
null is not known yet. Only what every `Constraint` provides is read, so a new form needs nothing
here or in the script.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from moarm_data.columns.column import Numeric
from moarm_data.columns.support import Support
from moarm_data.rules import expressions
from moarm_data.rules.arithmetic import Relation
from moarm_data.rules.clause import COMPARISONS, EMPTY, Clause
from moarm_data.rules.constraint import Constraint
from moarm_data.rules.rule import Rule
from moarm_data.rules.rulebook import Rulebook

Limit = dict[str, Any]  # a "low" end, a "high" end or a "test"; and "why"


def when(book: Rulebook, element: int) -> Any:
    groups = book.conditions.get(element, ())
    return ["all", *(["any", *map(_clause, group)] for group in groups)]


def limits(rules: list[Rule], book: Rulebook, element: int, is_asked: bool) -> list[Limit]:
    """By those of the rules that are in the book."""
    return [
        limit | {"why": rule.sentence}
        for rule in rules
        for part in rule.constraints
        if element in part.elements and part.within is None and part in book.constraints
        for limit in _limits(book, part, element, is_asked)
    ]


def _limits(book: Rulebook, part: Constraint, element: int, is_asked: bool) -> Iterator[Limit]:
    column = book.columns[element]
    for condition, outcomes in part.implications.items():
        yield {"test": ["any", ["not", _clause(condition)], ["all", *map(_clause, outcomes)]]}
        for own in (outcome.support(column) for outcome in outcomes if outcome.element == element):
            ends = zip(("low", "high"), _ends(own), strict=True)
            yield {side: ["if", _clause(condition), end] for side, end in ends}
    for relation in dict.fromkeys([*part.relations, *part.linear_relations]):
        # An equation may hold only to rounding, so an answer can miss it and still be right.
        if relation.sign == "=" and is_asked and any(getattr(part, "rounding", ())):
            continue
        if element in relation.weights:
            yield _solved(book, relation, element)
        elif relation.sign != "=":
            yield {"test": [relation.sign, _expression(relation.expression), 0]}
        elif element == relation.derived and not is_asked:
            yield from _worked_out(relation, element)


def _solved(book: Rulebook, relation: Relation, element: int) -> Limit:
    """A linear relation, with each unknown term at whichever of its ends leaves most room."""
    weight, limit = relation.weights[element], {}
    for side, sign in (("low", -1), ("high", 1)):
        if relation.sign != "=" and sign * weight < 0:
            continue
        margin = book.columns[element].margin * (relation.sign == "<")
        limit[side] = ["+", -relation.expression.constant / weight - sign * margin]
        for other, own in relation.weights.items():
            if other != element:
                column = book.columns[other]
                is_loose = relation.sign != "=" and isinstance(column, Numeric)
                support = column.sign() if is_loose else column.support()  # type: ignore[union-attr]
                end = _ends(support)[sign * own / weight < 0]
                unknown = ["if", ["first", ["applies", other], 1], end]
                limit[side].append(["*", -own / weight, ["first", ["cell", other], unknown]])
    return limit


def _worked_out(relation: Relation, element: int) -> Iterator[Limit]:
    terms = dict(relation.expression.terms)
    weight = terms.pop(expressions.Variable(element), None)
    if weight and relation.expression.mentions().count(element) == 1:
        rest = _expression(expressions.Sum(tuple(terms.items()), relation.expression.constant))
        yield {side: ["*", -1 / weight, rest] for side in ("low", "high")}


def _ends(support: Support) -> list[float | None]:
    return [float(end) if np.isfinite(end) else None for end in (support.low, support.high)]


def _clause(clause: Clause) -> Any:
    cell = ["cell", clause.element]
    if clause.reads_blank:
        blank = ["blank", clause.element]
        return blank if clause.sign == EMPTY else ["not", blank]
    if clause.sign in COMPARISONS:
        sides = [cell, clause.values[0]][:: -1 if ">" in clause.sign else 1]
        holds = [clause.sign.replace(">", "<"), *sides]
    else:
        holds = ["in", cell, *clause.values]
        holds = holds if clause.sign == "in" else ["not", holds]
    return ["all", holds, ["applies", clause.element]]


def _expression(part: expressions.Expression) -> Any:
    match part:
        case expressions.Variable(element):
            return ["cell", element]
        case expressions.Sum(terms, constant):
            return ["+", constant, *(["*", weight, _expression(term)] for term, weight in terms)]
        case expressions.Product(first, second):
            return ["*", _expression(first), _expression(second)]
        case expressions.Power(base, exponent):
            return ["pow", _expression(base), exponent]
        case expressions.Function(name, argument):
            return [name, _expression(argument)]
