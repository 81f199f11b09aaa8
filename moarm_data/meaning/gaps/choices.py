"""What the owner of a table says of its gaps, as arguments or as lines among the rules."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.censoring import limits_in
from moarm_data.columns.missing_codes import MissingCode, codes_in
from moarm_data.columns.values import gaps_of, level_key, put, value_like
from moarm_data.errors import InputError, listed, unknown_column
from moarm_data.rules.tokens import spell_name, unquoted

EMPTY_ROWS = "empty rows"  # the key of the gaps in rows with next to nothing in them
APPLICABLE = "applicable"  # in place of a code: a column's gaps, but for those that a skip explains

_QUOTED = r"""`(?:[^`]|``)*`|"(?:[^"]|"")*\""""
_NAME = rf"""({_QUOTED}|[^\s`"<>=,]+)"""
_VERDICT = re.compile(rf"(?is)(fill|leave)\s+{_NAME}(?:\s+where\s+(.+))?")
_MEANING = re.compile(rf"(?is)empty\s+{_NAME}\s+means\s+(.+)")


def rule_lines(text: str) -> list[str]:
    """Without comments. A line break between backticks or double quotes belongs to its name."""
    lines = re.findall(rf"[ \t]*#[^\r\n]*|(?:{_QUOTED}|[^\r\n])+", text)
    return [line for line in map(str.strip, lines) if line and line[0] != "#"]


@dataclass
class Choices:
    """A key is a column's name, or "column=code" for the gaps that a file gives that code.

    To fill or to leave, it may also be "column=applicable" or "empty rows".
    """

    fill: list[str] = field(default_factory=list)
    leave: list[str] = field(default_factory=list)
    blank_means: dict[str, Any] = field(default_factory=dict)
    leave_where: list[tuple[str, str]] = field(default_factory=list)  # a name, and a condition
    rules: list[str] = field(default_factory=list)  # the lines that are no choice

    @classmethod
    def of(
        cls, lines: Iterable[Any], fill: Iterable[Any], leave: Iterable[Any], blank_means: Any
    ) -> "Choices":
        """An argument takes the place of what the lines say of the same column."""
        meanings = {str(key): value for key, value in blank_means.items()}
        choices = cls([*map(str, fill)], [*map(str, leave)], meanings)
        said = {*choices.fill, *choices.leave, *meanings}
        for line in lines:
            text = line.strip() if isinstance(line, str) else ""
            if not (found := _MEANING.fullmatch(text) or _VERDICT.fullmatch(text)):
                choices.rules.append(line)
            elif found.re is _MEANING:
                if unquoted(found[1]) not in said:
                    meanings[unquoted(found[1])] = unquoted(found[2])
            elif found[3] and found[1].lower() == "fill":
                raise InputError(f"The rule {text!r} can't be used. Only 'leave' takes a 'where'.")
            elif found[3]:
                choices.leave_where.append((unquoted(found[2]), found[3]))
            elif unquoted(found[2]) not in said:
                getattr(choices, found[1].lower()).append(unquoted(found[2]))
        if both := {*choices.leave} & {*choices.fill, *meanings}:
            raise InputError(f"{listed(sorted(both))} can't be both filled and left. Choose one.")
        return choices

    def lines(self) -> list[str]:
        quoted = {key: spell_name(value, '"') for key, value in self.blank_means.items()}
        return [
            *(f"fill {spell_name(key)}" for key in self.fill),
            *(f"leave {spell_name(key)}" for key in self.leave),
            *(f"empty {spell_name(key)} means {value}" for key, value in quoted.items()),
            *(leave_where(name, where) for name, where in self.leave_where),
        ]

    def spelled_out(self, frame: pd.DataFrame, but: Any = None) -> pd.DataFrame:
        """With each blank that means a value holding it, `but` in one column."""
        result = frame.copy() if self.blank_means else frame
        for key, value in self.blank_means.items():
            for position, rows in _blanks(frame, key):
                if rows.any() and (but is None or str(frame.columns[position]) != str(but)):
                    series = result.iloc[:, position]
                    fills = value_like(series, value).repeat(int(rows.sum()))
                    if series.dtype.kind in "iu" and fills.dtype.kind == "f":
                        series = series.astype("Float64")
                    result.isetitem(position, put(series, rows, fills))
        return result


def leave_where(name: Any, condition: str) -> str:
    return f"leave {spell_name(name)} where {condition}"


def whole_column(key: str) -> str:
    return key.removesuffix(f"={APPLICABLE}")


def column_and_code(key: str, names: Iterable[Any]) -> tuple[str, str]:
    texts = [*map(str, names)]
    name, _, code = (key, "", "") if key in texts else key.rpartition("=")
    if name not in texts or (key not in texts and not code):
        raise unknown_column(key, texts)
    return name, code


def with_code(codes: Iterable[MissingCode], word: str, count: int) -> np.ndarray:
    """Which of `count` rows have a code, named by itself or by its label."""
    named = [own.rows for own in codes if level_key(word) in map(level_key, own[:2])]
    return np.any([np.zeros(count, dtype=bool), *named], axis=0)


def require_known(choices: Choices, frame: pd.DataFrame) -> None:
    codes: Mapping[str, list[MissingCode]] = codes_in(frame)
    verdicts = [whole_column(key) for key in (*choices.fill, *choices.leave) if key != EMPTY_ROWS]
    for key in (*verdicts, *choices.blank_means):
        name, code = column_and_code(key, frame.columns)
        if code and not with_code(own := codes.get(name, []), code, len(frame)).any():
            hint = f"Choose one of {listed(c.shown for c in own)}" if own else "Name it alone"
            raise InputError(f"No gap in {name!r} has the code {code!r}. {hint}.")


def _blanks(frame: pd.DataFrame, key: str) -> Iterator[tuple[int, np.ndarray]]:
    """A cell that says "<0.5" or "Refused" is a gap, but it is not empty."""
    name, code = column_and_code(key, frame.columns)
    codes = codes_in(frame).get(name, [])
    for position in (at for at, own in enumerate(frame.columns) if str(own) == name):
        rows = ~np.any([~gaps_of(frame.iloc[:, position]), *(own.rows for own in codes)], axis=0)
        rows[[*limits_in(frame, position)]] = False
        yield position, with_code(codes, code, len(frame)) if code else rows
