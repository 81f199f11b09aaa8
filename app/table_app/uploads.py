"""A visitor's file, and what they have said about it so far. None of it counts until a run ends."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from moarm_core import Imputer, InputError, Table
from moarm_core.tabular.run import reading_of
from moarm_data.meaning.summary import Meaning
from table_app.runs import Saved

USUAL: dict[str, Any] = {
    "preset": "default",
    "mechanism": "ignorable",
    "not_applicable": "keep",
    "leave": None,
    "group": "auto",
    "time": "auto",
}
UNSAID = {"kinds": None, "rules": None, "find_rules": True, "fill": None, "blank_means": None}


@dataclass
class Upload:
    name: str
    content: bytes
    id: str
    table: Table | None = None
    is_example: bool = False
    error: str | None = None  # of the last attempt to read it
    reading: dict[str, Any] = field(default_factory=dict)
    saved: Saved | None = None
    model: Imputer | None = None  # the saved one, opened
    kinds: dict[str, str] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=USUAL.copy)
    add_rows: bool = False
    added_rules: list[str] = field(default_factory=list)
    dropped_rules: set[str] = field(default_factory=set)
    blanks: dict[str, tuple[str, str]] = field(default_factory=dict)  # a choice, and its value
    meanings: dict[Hashable, Meaning] = field(default_factory=dict)  # by what they came from

    def read(self, options: dict[str, Any], saved: Saved | None) -> None:
        """With a saved model, as its own file was. A failure leaves the last good reading."""
        if self.table and (options, saved) == (self.reading, self.saved):
            self.error = None
            return
        try:
            model = Imputer.load(saved.content) if saved else None
            arguments: dict[str, Any] = options | {
                "missing": Table.parse_markers(options.get("missing", [])),
                "like": reading_of(model) if model else {},
            }
            table = Table.read(self.content, **arguments)
        except InputError as error:
            self.error = str(error)
            return
        self.table, self.reading, self.saved, self.model = table, options, saved, model
        self.kinds = {name: kind for name, kind in self.kinds.items() if name in table.frame}
        self.error, self.meanings = None, {}
