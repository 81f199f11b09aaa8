"""Clauses joined by "and" and "or", in conjunctive normal form: some clause of each group holds."""

from collections.abc import Sequence
from itertools import chain, product
from math import prod

import numpy as np

from moarm_data.columns.column import Modelled
from moarm_data.columns.schema import Schema
from moarm_data.errors import InputError
from moarm_data.rules.clause import Clause, in_words
from moarm_data.rules.tokens import Tokens

Either = tuple[Clause, ...]
MOST_GROUPS, MOST_DEPTH = 256, 20
_TOO_LONG = "Its condition is too involved. Split it into several rules."


def parse_condition(tokens: Tokens, negated: bool = False, depth: int = 0) -> list[Either]:
    """As is usual, "and" binds before "or", and brackets before both."""
    if depth > MOST_DEPTH:
        raise InputError(_TOO_LONG)

    def part() -> list[Either]:
        if not tokens.takes("("):
            clause = Clause.parse(tokens)
            return [(clause.negated() if negated else clause,)]
        inner = parse_condition(tokens, negated, depth + 1)
        if not tokens.takes(")"):
            raise tokens.expected("a closing bracket")
        return inner

    terms = [[part()]]
    while word := tokens.sign("and", "or"):
        terms += [[]] * (word == "or")
        terms[-1].append(part())
    both, either = (_either, _both) if negated else (_both, _either)  # De Morgan's laws
    return either([both(term) for term in terms])


def _both(parts: Sequence[list[Either]]) -> list[Either]:
    return [*chain(*parts)]


def _either(parts: Sequence[list[Either]]) -> list[Either]:
    if parts[1:] and prod(map(len, parts)) > MOST_GROUPS:
        raise InputError(_TOO_LONG)
    return [(*dict.fromkeys(chain(*groups)),) for groups in product(*parts)]


def rows_where(text: str, schema: Schema, raw: np.ndarray) -> np.ndarray:
    """The rows in which a written condition surely holds. Without one, all."""
    tokens, rows = Tokens(text, schema), np.ones(len(raw), dtype=bool)
    for group in parse_condition(tokens) if text else ():
        rows &= np.any([clause.holds(raw[:, clause.element]) for clause in group], axis=0)
    if tokens.left:
        raise tokens.expected("the end")
    return rows


def condition_text(condition: Sequence[Either], columns: Sequence[Modelled]) -> str:
    """As `parse_condition` reads it."""
    groups = []
    for group in condition:
        either = " or ".join(clause.text(columns) for clause in group)
        groups.append(f"({either})" if len(group) > 1 else either)
    return " and ".join(groups)


def condition_in_words(condition: Sequence[Either], columns: Sequence[Modelled]) -> str:
    single = [own[0] for own in condition if len(own) == 1]
    parts = [in_words(single, columns)] if single else []
    parts += [" or ".join(in_words([c], columns) for c in own) for own in condition if own[1:]]
    return ", and ".join(parts)
