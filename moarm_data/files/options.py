"""What a user may say about how to read a file."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from moarm_data.errors import require_choice, unknown_column
from moarm_data.files.layout import EarlierLayout, Header
from moarm_data.files.spelling import Spelling

Markers = Iterable[Any] | Mapping[Any, Any] | str | float | None


@dataclass(frozen=True)
class Options:
    """The keywords of `read_table`. Each one left out is guessed."""

    missing: Markers = None
    keep: Markers = ()
    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: Header = None
    date_order: str | None = None
    empty_rows: bool = False
    like: Mapping[str, Any] = field(default_factory=dict)  # how a model's own file was read

    def __post_init__(self) -> None:
        if self.decimal is not None:
            require_choice("The decimal mark", self.decimal, (".", ","))
        if self.date_order is not None:
            require_choice("The date order", self.date_order, ("day-first", "month-first"))

    def _words(self, names: list[str]) -> dict[str, dict[str, list[Any]]]:
        return {
            "missing": by_column(self.missing, names),
            "keep": kept_by_column(self.keep, names, ()),
        }

    def for_columns(self, names: list[str]) -> "Options":
        """With the markers and the kept words of the earlier file too."""
        if not self.like:
            return self
        own = self._words(names)
        missing, keep = (
            {
                name: [*words, *self.like.get(option, {}).get(name, [])]
                for name, words in by_name.items()
            }
            for option, by_name in own.items()
        )
        return replace(self, missing=missing, keep=keep)

    @property
    def earlier_layout(self) -> EarlierLayout:
        return EarlierLayout([*self.like.get("spellings", ())], **self.like.get("layout", {}))

    def earlier_spelling(self, name: str) -> Spelling:
        return Spelling.from_carried(self.like.get("spellings", {}).get(name, {}))

    def carried(self, names: list[str]) -> dict[str, Any]:
        """What another file of this kind needs to be read alike, as JSON can hold it."""
        own = self._words(names)
        return {"header": False if self.header is False else None} | {
            option: {name: [*map(str, words)] for name, words in by_name.items() if words} or None
            for option, by_name in own.items()
        }


def parse_markers(texts: Iterable[str]) -> dict[str | None, list[str]]:
    """Markers as they are typed: "-999" for all columns, "glucose=0" for one."""
    markers: dict[str | None, list[str]] = defaultdict(list)
    for column, _, value in (text.rpartition("=") for text in texts):
        markers[column.strip() or None].append(value)
    return markers


def as_list(markers: Any) -> list[Any]:
    if markers is None:
        return []
    several = isinstance(markers, Iterable) and not isinstance(markers, str)
    return list(markers) if several else [markers]


def kept_by_column(
    keep: Markers, names: list[str], gap_words: Collection[str]
) -> dict[str, list[str]]:
    """As `by_column`, where a word can also be typed with its column: "pool=NA"."""
    words = by_column(keep, names)
    for word in [] if isinstance(keep, Mapping) else map(str, as_list(keep)):
        name, _, value = (part.strip() for part in word.rpartition("="))
        if name in words:
            words[name].append(value)
        elif name and value.lower() in gap_words:
            raise unknown_column(name, names)
    return {name: [str(word) for word in own] for name, own in words.items()}


def by_column(markers: Markers, names: list[str]) -> dict[str, list[Any]]:
    given = dict(markers) if isinstance(markers, Mapping) else {None: markers}
    shared = as_list(given.pop(None, None))
    found = {name: list(shared) for name in names}
    for name, own in given.items():
        if str(name) not in found:
            raise unknown_column(name, names)
        found[str(name)] += as_list(own)
    return found
