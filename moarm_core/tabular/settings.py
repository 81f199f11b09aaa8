"""The arguments of an Imputer, checked, as one object."""

import secrets
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_scalar

from moarm_core.tabular.presets import PRESETS
from moarm_data.columns.panels.panel import AUTO
from moarm_data.columns.schema import reading_once
from moarm_data.columns.values import gaps_of
from moarm_data.errors import (
    InputError,
    require_choice,
    require_count,
    require_number,
)
from moarm_data.meaning.dataset import Dataset
from moarm_data.meaning.gaps.choices import Choices, require_known, rule_lines
from moarm_data.meaning.understanding import understand

MECHANISMS = ("ignorable", "self-masking", "mnar")
UNSET = "unset"  # None can't be the default, since it says "no group" or "no time"
FOR_A_TABLE: dict[str, Any] = {"not_applicable": "keep", "group": AUTO, "time": AUTO}
FOR_A_STEP: dict[str, Any] = {"not_applicable": "fill", "group": None, "time": None}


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
    fill: Collection[Any] | str | None
    blank_means: Mapping[Any, Any] | None
    add_indicator: bool

    def __post_init__(self) -> None:
        require_choice("preset", self.preset, PRESETS)
        require_choice("mechanism", self.mechanism, MECHANISMS)
        require_choice("point", self.point, ("mean", "median"))
        if self.max_seconds is not None:
            require_number("max_seconds", self.max_seconds, 0)
        require_choice("not_applicable", self.not_applicable, ("fill", "keep", UNSET))
        for name in ("find_rules", "add_indicator"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        for name in ("group", "time"):
            said = getattr(self, name)
            if not all(
                isinstance(n, Hashable) for n in (said if isinstance(said, list) else [said])
            ):
                raise InputError(f"{name} must be a column's name, a list of them, 'auto' or None.")
        for name in ("rules", "leave", "fill"):
            if not isinstance(getattr(self, name), Collection | None):
                raise InputError(f"{name} must be a list, not {getattr(self, name)!r}.")
        meanings = self.blank_means or {}
        if not isinstance(meanings, Mapping) or not all(
            is_scalar(value) and not gaps_of(pd.Series([value]))[0] for value in meanings.values()
        ):
            raise InputError("blank_means must map column names to values, such as {'visits': 0}.")

    def resolved(self, is_step: bool) -> "Settings":
        """With what was left unset as it suits a step of a pipeline, or else somebody's table."""
        usual = FOR_A_STEP if is_step else FOR_A_TABLE
        unset = {name: value for name, value in usual.items() if getattr(self, name) == UNSET}
        return replace(self, **unset)

    @property
    def rule_texts(self) -> list[str]:
        """One text may hold several rules, a line each."""
        return rule_lines(self.rules) if isinstance(self.rules, str) else as_names(self.rules)

    @cached_property
    def choices(self) -> Choices:
        names = as_names(self.fill), as_names(self.leave)
        return Choices.of(self.rule_texts, *names, self.blank_means or {})

    @reading_once()
    def understood(self, frame: pd.DataFrame) -> Dataset:
        """The frame, with what it seems to mean under these self."""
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
        require_known(self.choices, frame)
        stated = self.choices.spelled_out(frame)
        structure = understand(
            stated,
            self.kinds,
            self.choices.rules,
            self.find_rules,
            find_labels,
            group,
            time,
            find_log=not is_paper,
            to_fill=self.choices.fill,
            conditions=[where for _, where in self.choices.leave_where],
            stated=self.choices.blank_means,
        )
        for name in (str(n) for n in structure.schema.names if str(n) in self.choices.fill):
            structure.schema.element(name)  # one that is passed through can't be filled
        return Dataset(structure, self.choices, frame, stated)


def as_names(names: Collection[Any] | str | None) -> list[Any]:
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def as_seed(random_state: int | np.random.RandomState | None) -> int:
    if random_state is None:
        return secrets.randbits(31)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    require_count("The seed", random_state, least=0)
    return int(random_state) % 2**63
