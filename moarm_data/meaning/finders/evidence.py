"""What a finder is given, and how much evidence it asks for."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moarm_data.columns.column import DATE, Modelled, Numeric
from moarm_data.columns.schema import Rows, Schema
from moarm_data.rules.constraint import Constraint
from moarm_data.rules.forms.equation import MISTYPED
from moarm_data.rules.rule import Rule
from moarm_data.rules.tokens import spell_name

FEWEST_ROWS = 12  # from which any finder concludes anything
SEARCH_SHARE = 0.4  # of a time limit, after which the searches through pairs of numbers stop
LEAST_EVIDENCE, RARE_EVIDENCE = 25, 10  # nats against a rule's holding by chance


@dataclass
class Evidence:
    schema: Schema
    rows: Rows
    known: list[Constraint]  # given, or found so far

    @property
    def raw(self) -> np.ndarray:
        return self.rows.raw

    @property
    def columns(self) -> list[Modelled]:
        return self.schema.elements

    @cached_property
    def usable(self) -> list[int]:
        """The elements that a rule can name."""
        names = Counter(map(str, self.schema.names))
        return [e for e, column in enumerate(self.columns) if names[str(column.name)] == 1]

    @property
    def measured(self) -> list[int]:
        """Without the unit and the time: what is missing for one of those is an outage."""
        return [e for e in self.usable if not self.schema.places_rows(self.columns[e])]

    @property
    def numbers(self) -> dict[int, Numeric]:
        """Plain ones and dates: those that a found rule may add or compare."""
        numbers = {e: c for e in self.usable if isinstance(c := self.columns[e], Numeric)}
        return {e: c for e, c in numbers.items() if c.is_plain or c.kind == DATE}

    def name(self, element: int) -> str:
        return spell_name(self.columns[element].name)

    @property
    def group(self) -> str:
        """The unit's columns as a rule names them, if there are any."""
        return ", ".join(map(spell_name, self.schema.panel.groups if self.schema.panel else []))

    def tied_to(self, element: int) -> set[int]:
        """The elements that stand in a known rule with this one."""
        return {e for part in self.known if element in part.elements for e in part.elements}

    def sample(self, count: int) -> np.ndarray:
        return self.raw[np.random.default_rng(0).permutation(len(self.raw))[:count]]

    def rule(self, text: str) -> Rule:
        return Rule.read(text, self.schema, found=True).fit(self.raw, self.columns)

    def bears_out(self, constraint: Constraint) -> bool:
        """Whether it holds in nearly all rows, and would not with any one column shuffled."""
        raw = self.raw[constraint.tested(self.raw, None)]
        sample = raw[:5000]
        if not is_mostly_kept(int(constraint.broken(raw, None).sum()), len(raw)):
            return False
        nats = []
        for element in constraint.elements:
            shuffled = sample.copy()
            shuffled[:, element] = np.random.default_rng(0).permutation(sample[:, element])
            by_chance = 1 - constraint.broken(shuffled, None).sum() / (len(sample) + 1)
            nats.append(-len(raw) * np.log(by_chance))
        # Beside three clear terms, one that is 0 in most rows needs less.
        return min(nats) >= (
            RARE_EVIDENCE if sorted(nats)[-3:][0] >= LEAST_EVIDENCE else LEAST_EVIDENCE
        )


def is_mostly_kept(broken: int, tested: int) -> bool:
    """Whether the rows that break a rule are few enough to be typing errors."""
    return tested >= FEWEST_ROWS and broken <= MISTYPED * tested


def roundest(above: float, most: float) -> float:
    """The number with the fewest digits that is above one and at most the other."""
    for power in range(int(np.log10(max(abs(above), abs(most)))) + 1, -300, -1):
        for step in (10.0**power, 5 * 10.0 ** (power - 1)):
            value = round(float(np.floor(most / step + 1e-9) * step), 1 - power)
            if above < value <= most:
                return value
    return most
