"""A visitor's file, how it is read, and what it means under the choices that they have tried."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from moarm_core import Imputer, InputError, Table
from moarm_core.tabular.run import meaning_of, reading_of
from moarm_data.errors import collect_warnings
from moarm_data.meaning.corrections import Correction, corrected
from moarm_data.meaning.summary import Meaning
from table_app.runs import Saved

# The Imputer's arguments while the visitor has said nothing.
USUAL: dict[str, Any] = {
    "preset": "default",
    "mechanism": "ignorable",
    "kinds": None,
    "group": "auto",
    "time": "auto",
    "rules": None,
    "find_rules": True,
    "not_applicable": "keep",
    "leave": None,
    "fill": None,
    "blank_means": None,
}
MOST_MEANINGS = 8  # with and without each of: “empty means”, the other answers, and some rules


@dataclass
class Upload:
    name: str
    content: bytes
    id: str
    table: Table | None = None  # as it was read
    is_example: bool = False
    reading: dict[str, Any] = field(default_factory=dict)
    readings: int = 0  # how many there have been
    refusal: tuple[dict[str, Any], str] | None = None  # the last options that failed, and why
    saved: Saved | None = None
    model: Imputer | None = None  # the saved one, opened
    # The rules that were typed, each with the found ones whose place it took.
    added_rules: dict[str, list[str]] = field(default_factory=dict)
    corrections: Sequence[Correction] = ()
    _corrected: Table | None = None
    _meanings: dict[str, Meaning] = field(default_factory=dict)  # the latest last

    def read(self, options: dict[str, Any], saved: Saved | None) -> None:
        """With a saved model, as its own file was. A failure leaves the last good reading."""
        if self.table and (options, saved) == (self.reading, self.saved):
            return
        model = Imputer.load(saved.content) if saved else None
        arguments: dict[str, Any] = options | {
            "missing": Table.parse_markers(options.get("missing", [])),
            "like": reading_of(model) if model else {},
        }
        self.table = Table.read(self.content, **arguments)
        self.reading, self.saved, self.model = options, saved, model
        self.readings += 1
        self.refusal, self._corrected, self._meanings = None, None, {}

    def correct(self, corrections: Sequence[Correction]) -> None:
        if corrections != self.corrections:
            self.corrections, self._corrected, self._meanings = corrections, None, {}

    @property
    def corrected(self) -> Table:
        """The table as a fit gets it."""
        if self.table is None:
            raise InputError("The file has not been read.")
        if self._corrected is None:
            self._corrected, _ = corrected(self.table, self.corrections)
        return self._corrected

    def meaning(self, arguments: dict[str, Any]) -> Meaning:
        """As the saved model sees the table under these arguments, or else as a fit would."""
        sought = arguments | {"fill": None, "leave": None}
        meaning = self._meanings.get(_key(sought))
        if meaning is None:
            imputer = copy(self.model) if self.model else Imputer()
            with st.spinner("Looking for what the table means"), collect_warnings():
                meaning = meaning_of(imputer.set_params(**sought), self.corrected.frame)
        self.remember(sought, meaning)
        if sought == arguments:
            return meaning
        # To fill or leave a column is a click, which must not wait for a new search.
        chosen = self._meanings.get(_key(arguments))
        chosen = chosen or meaning.with_choices(arguments["fill"] or (), arguments["leave"] or ())
        self.remember(arguments, chosen)
        return chosen

    def remember(self, arguments: dict[str, Any], meaning: Meaning) -> None:
        key = _key(arguments)
        others = [pair for pair in self._meanings.items() if pair[0] != key]
        self._meanings = dict([*others, (key, meaning)][-MOST_MEANINGS:])


def _key(arguments: dict[str, Any]) -> str:
    """Without what changes no meaning: whether all is filled, and how long the training is."""
    bearing = arguments | {"not_applicable": None, "preset": arguments.get("preset") == "paper"}
    return repr(sorted(bearing.items()))
