"""What a table means: each column's kind, the panel, its rules, and the gaps to leave."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.panels.absent import with_free_times
from moarm_data.columns.panels.panel import Panel
from moarm_data.columns.panels.pivot import Pivot
from moarm_data.columns.schema import Schema
from moarm_data.meaning.gaps.left import Left
from moarm_data.meaning.origin import Origin
from moarm_data.meaning.pairs import Pair
from moarm_data.meaning.sharp_groups import SharpGroups
from moarm_data.rules.rule import Rule, constraints_of
from moarm_data.rules.rulebook import Rulebook


@dataclass
class Structure:
    schema: Schema
    rules: list[Rule] = field(default_factory=list)
    left: list[Left] = field(default_factory=list)  # the gaps that there is no ground to fill
    pairs: list[Pair] = field(default_factory=list)
    blanks: list[list[float]] = field(default_factory=list)  # as `_blank_chances` gives them
    pivot: Pivot | None = None  # of a table in long format, whose wide form the schema describes
    groups: list[SharpGroups] = field(default_factory=list)
    clocks: list[Panel] = field(default_factory=list)  # regular dates, besides the panel's time
    doubtful: Panel | None = None  # a unit or a time that is not used until the owner says so
    origin: Origin = field(default_factory=Origin)

    @property
    def names(self) -> list[Any]:
        """Of the columns of the table as it was given."""
        return self.pivot.names if self.pivot else self.schema.names

    @property
    def panel(self) -> Panel | None:
        """Likewise."""
        return self.pivot.panel if self.pivot else self.schema.panel

    def with_free_times(self, frame: pd.DataFrame, leave: Collection[str] = ()) -> pd.DataFrame:
        """With each blank time that the rows around it settle."""
        for clock in filter(None, [self.panel, *self.clocks]):
            frame = with_free_times(clock, frame, leave)
        return frame

    def long_name(self, name: Any) -> str:
        return self.pivot.long_name(name) if self.pivot else str(name)

    @cached_property
    def book(self) -> Rulebook:
        return Rulebook(self.schema.elements, constraints_of(self.rules))

    @cached_property
    def answers(self) -> np.ndarray:
        """The elements of which it says something whether they are there."""
        elements = [left.element for left in self.left if left.is_answer]
        return np.isin(np.arange(len(self.schema.elements)), elements)

    @property
    def left_whole(self) -> list[int]:
        """The elements none of whose blanks is a gap."""
        return [left.element for left in self.left if left.is_whole]

    @cached_property
    def ranks(self) -> np.ndarray:
        """When each element is drawn: groups first, and ticks last, lest they speak for others."""
        is_last, ranks = self.answers.copy(), self.book.ranks
        is_last[self.book.elements] = False
        ranks = np.where(is_last, ranks.max(initial=0) + 1, ranks)
        ranks[[g.category for g in self.groups if ranks[g.category] == ranks.min()]] -= 1
        return ranks

    def config(self) -> dict[str, Any]:
        return self.schema.config() | {
            "rules": [rule.config() for rule in self.rules],
            "left": self.left,
            "pairs": self.pairs,
            "blanks": self.blanks,
            "pivot": self.pivot and self.pivot.config(),
            "groups": self.groups,
            "clocks": [*map(asdict, self.clocks)],
            "doubtful": self.doubtful and asdict(self.doubtful),
            "origin": asdict(self.origin),
        }

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Structure":
        schema = Schema.from_config(config)
        return cls(
            schema,
            rules=[Rule.from_config(rule, schema) for rule in config["rules"]],
            left=[Left(*left) for left in config["left"]],
            pairs=[Pair(*pair) for pair in config["pairs"]],
            blanks=config["blanks"],
            pivot=config["pivot"] and Pivot.from_config(config["pivot"]),
            groups=[SharpGroups(*groups) for groups in config["groups"]],
            clocks=[Panel(**clock) for clock in config["clocks"]],
            doubtful=Panel(**doubtful) if (doubtful := config.get("doubtful")) else None,
            origin=Origin(**config["origin"]),
        )
