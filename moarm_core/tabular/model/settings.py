"""The arguments of an Imputer, checked, as one object."""

import secrets
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from moarm_core.errors import (
    InputError,
    require_choice,
    require_count,
    require_number,
    unknown_column,
)
from moarm_core.tabular.columns.column import Numeric
from moarm_core.tabular.columns.schema import Schema
from moarm_core.tabular.discovery.panel import AUTO
from moarm_core.tabular.discovery.structure import Structure, understand
from moarm_core.tabular.model.learning.presets import PRESETS

MECHANISMS = ("ignorable", "self-masking", "mnar")


@dataclass(frozen=True)
class Settings:
    preset: str
    mechanism: str
    point: str
    round_values: bool
    max_seconds: float | None
    random_state: int | np.random.RandomState | None
    device: str
    kinds: Mapping[Any, str] | None
    rules: Collection[str] | str | None
    find_rules: bool
    not_applicable: str
    leave: Collection[Any] | str | None
    group: Any
    time: Any

    def __post_init__(self) -> None:
        require_choice("preset", self.preset, PRESETS)
        require_choice("mechanism", self.mechanism, MECHANISMS)
        require_choice("point", self.point, ("mean", "median"))
        if self.max_seconds is not None:
            require_number("max_seconds", self.max_seconds, 0)
        require_choice("not_applicable", self.not_applicable, ("fill", "keep"))
        if not isinstance(self.find_rules, bool | np.bool_):
            raise InputError(f"find_rules must be True or False, not {self.find_rules!r}.")
        for name in ("group", "time"):
            if not isinstance(getattr(self, name), Hashable):
                raise InputError(f"{name} must be one column's name, 'auto' or None.")
        for name in ("rules", "leave"):
            if not isinstance(getattr(self, name), Collection | None):
                raise InputError(f"{name} must be a list, not {getattr(self, name)!r}.")

    @property
    def rule_texts(self) -> list[str]:
        """One text may hold several rules, a line each."""
        if isinstance(self.rules, str):
            return [line for line in self.rules.splitlines() if line.strip()]
        return [] if self.rules is None else list(self.rules)

    @property
    def left_names(self) -> list[Any]:
        if self.leave is None:
            return []
        return [self.leave] if isinstance(self.leave, str) else list(self.leave)

    def understand(self, frame: pd.DataFrame) -> Structure:
        if frame.empty:
            raise InputError(
                "The table has no rows or no columns, so there is nothing to learn from."
            )
        # To say that high or low values go missing is to say that numbers have an order.
        find_labels = self.mechanism != "self-masking"
        group, time = self.group, self.time
        if is_paper := self.preset == "paper":
            if any(name not in (None, AUTO) for name in (group, time)):
                raise InputError(
                    "The paper's network sees one row at a time. Choose another preset, or no group"
                    " and no time."
                )
            group = time = None
        structure = understand(
            frame,
            self.kinds,
            self.rule_texts,
            self.find_rules,
            find_labels,
            group,
            time,
            find_log=not is_paper,
        )
        self.left_in(structure.schema)
        return structure

    def left_in(self, schema: Schema) -> np.ndarray:
        """Which elements keep their gaps."""
        for name in self.left_names:
            if str(name) not in map(str, schema.names):
                raise unknown_column(name, schema.names)
        names = {*map(str, self.left_names), *(schema.panel.names if schema.panel else ())}
        return np.array(
            [
                str(c.name) in names or (isinstance(c, Numeric) and c.is_counter)
                for c in schema.elements
            ],
            dtype=bool,
        )


def as_seed(random_state: int | np.random.RandomState | None) -> int:
    if random_state is None:
        return secrets.randbits(31)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    require_count("The seed", random_state, least=0)
    return int(random_state) % 2**63
