"""The words of a rule: reading them one by one, and spelling names and numbers."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from moarm_data.columns.schema import Schema
from moarm_data.errors import InputError

EXAMPLES = (
    "Rules look like '0 <= share <= 100', 'start <= end', 'total = a + b', 'rate = cases / people',"
    " 'one of a, b, c' or 'per_day only if smokes = yes and age >= 18', with `backticks` around a"
    " name with spaces."
)
KEYWORDS = frozenset({"and", "or", "only", "if", "one", "of", "in", "not", "constant", "within"})
_SAME_SIGN = {"==": "=", "≤": "<=", "≥": ">=", "≠": "!=", "^": "**"}


def _pattern(more_signs: str) -> re.Pattern[str]:
    signs = r"=<>≤≥≠+\-*,;()" + more_signs
    letter = rf"""[^\s`"!{signs}]"""
    return re.compile(
        rf"""\s*(?:
        (?P<quoted>`(?:[^`]|``)*`|"(?:[^"]|"")*"|'(?:[^']|'')*')
        |(?P<date>\d{{4}}-\d\d-\d\d(?:[T\ ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?)
        |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?!{letter})
        |(?P<sign>[<>=!]=|\*\*|[{signs}])
        |(?P<word>{letter}+))""",
        re.VERBOSE,
    )


_TOKEN, _ARITHMETIC_TOKEN = _pattern(""), _pattern("/^")


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


class Tokens:
    """What is `left` of a rule's text."""

    def __init__(self, text: str, schema: Schema, arithmetic: bool = False) -> None:
        """In `arithmetic`, / and ^ are signs, except inside the name of a column such as km/h."""
        self.text, self.schema, self.names = text.rstrip(), schema, {*map(str, schema.names)}
        self.left: list[Token] = []
        while (at := self.left[-1].end if self.left else 0) < len(self.text):
            token = self._scan(_TOKEN, at)
            if arithmetic and token.kind == "word":
                ends = [end.start() for end in re.finditer(r"[/^]|$", token.text)]
                name = next(
                    (token.text[:n] for n in ends[::-1] if token.text[:n] in self.names), ""
                )
                token = self._scan(_ARITHMETIC_TOKEN, at)
                if len(name) > len(token.text):
                    token = Token("word", name, token.start, token.start + len(name))
            self.left.append(token)

    def _scan(self, pattern: re.Pattern[str], at: int) -> Token:
        found = pattern.match(self.text, at)
        if not found or not (kind := found.lastgroup):
            raise self.expected("a name or a sign", self.text[at:])
        text = found[kind]
        if kind == "quoted":
            text = unquoted(text)
        return Token(
            kind,
            _SAME_SIGN.get(text, text) if kind == "sign" else text,
            found.start(kind),
            found.end(),
        )

    def expected(self, what: str, rest: str | None = None) -> InputError:
        if rest is None:
            rest = self.text[self.left[0].start :] if self.left else ""
        where = f"at {rest.strip()[:30]!r}" if rest else "at the end"
        return InputError(f"Expected {what} {where}. {EXAMPLES}")

    def sees(self, *texts: str, at: int = 0) -> bool:
        ahead = self.left[at : at + len(texts)]
        return [token.text.lower() for token in ahead if token.kind != "quoted"] == list(texts)

    def holds(self, *texts: str, after: int = 0) -> bool:
        return any(self.sees(*texts, at=at) for at in range(after, len(self.left)))

    def takes(self, *texts: str) -> bool:
        if seen := self.sees(*texts):
            del self.left[: len(texts)]
        return seen

    def sign(self, *signs: str) -> str | None:
        return next((sign for sign in signs if self.takes(*sign.split())), None)

    def next_is(self, kind: str) -> bool:
        return bool(self.left) and self.left[0].kind == kind

    def element(self) -> int:
        if not self.left or self.left[0].kind in ("sign", "date"):
            raise self.expected("a column's name")
        token = self.left.pop(0)
        if token.kind == "word" and token.text not in self.names:
            for name in map(str, self.schema.names):
                if self.text.startswith(name, token.start) and len(name) > len(token.text):
                    raise InputError(f"Put the name in backticks: `{name}`.")
        return self.schema.element(token.text)

    def elements(self) -> list[int]:
        elements = [self.element()]
        while self.takes(","):
            elements.append(self.element())
        if len(set(elements)) < len(elements):
            raise InputError("It names a column twice. Name each once.")
        return elements

    def group(self) -> tuple[str, ...]:
        """The names of a unit's columns. They need not be modelled, and may be in the index."""
        names: list[str] = []
        while not names or self.takes(","):
            if not self.left or self.next_is("sign"):
                raise self.expected("a column's name")
            names.append(self.left.pop(0).text)
        return tuple(names)


def spell_name(name: Any, mark: str = "`") -> str:
    text = str(name)
    is_plain = re.fullmatch(r"[^\W\d]\w*", text) and text.lower() not in KEYWORDS
    return text if is_plain else mark + text.replace(mark, 2 * mark) + mark


def unquoted(text: str) -> str:
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "`\"'"
    return text[1:-1].replace(2 * text[0], text[0]) if is_quoted else text


def spell_number(number: float) -> str:
    return np.format_float_positional(number + 0.0, trim="-")


def joined(parts: Sequence[Any], word: str = "and") -> str:
    *most, last = map(str, parts)
    return f"{', '.join(most)} {word} {last}" if most else last
