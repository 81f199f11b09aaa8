"""A visitor of the table app, without a browser."""

import re
import sys
from html import unescape

import pandas as pd
import streamlit as st
from claims import claims, counts
from streamlit.testing.v1 import AppTest
from table_app.navigation import FAILED
from table_app.uploads import Upload
from table_app.workspace import Workspace

from moarm_core import read_table


def script():
    import streamlit as st
    from table_app import navigation

    navigation.show(st.session_state.view, "")


class Visit:
    """Has uploaded a frame, or the bytes of a file."""

    def __init__(self, monkeypatch, table, name="t.csv"):
        self.source = table if isinstance(table, bytes) else table.to_csv(index=False).encode()
        self.space = Workspace(Upload(name, self.source, "t"))
        self.app = AppTest.from_function(script, default_timeout=120)
        self.app.session_state.workspace = self.space
        self.handed = self.checked_run = None
        self.edits = {}

        def keep(_, content, *__, **___):
            self.handed = content

        # Streamlit makes its script the main module, which later tests' processes would run.
        monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
        monkeypatch.setattr(st, "download_button", keep)
        self.show("fill")

    def show(self, view=None, wait=False):
        started = [self.space.pending, *(held for _, held in self.space.memory.values())]
        for job in started if wait else ():
            assert not hasattr(job, "finished") or job.finished.wait(120)
        self.app.session_state.view = view or self.app.session_state.view
        # A browser sends an editor's edits each time, for as long as it shows that editor.
        on_page = {table.key for table in self.app.get("dataframe")}
        self.edits = {key: rows for key, rows in self.edits.items() if key in on_page}
        for key, rows in self.edits.items():
            self.app.session_state[key] = {
                "edited_rows": rows,
                "added_rows": [],
                "deleted_rows": [],
            }
        self.app.run()
        assert not self.app.exception
        assert FAILED not in self.text
        assert "That failed" not in self.text
        assert not self.app.get("download_button"), "it would hold the file of the last redraw"
        if self.source and self.has("Filled table") and self.space.run is not self.checked_run:
            self.checked_run = self.space.run
            self._check_sentence()

    def _check_sentence(self):
        filled, empty, changed = counts(self.source, self.download("Filled table"))
        # A ticked word among numbers reads as a gap, but the page counts it as a wrong cell.
        as_read = self.space.run.request.table.frame
        words = sum(pd.isna(as_read.iat[cell]) for cell in self.space.run.table.emptied)
        assert claims(self.text) == (filled - words, empty, changed + words)

    @property
    def text(self):
        return self.text_of(self.app)

    @staticmethod
    def text_of(block):
        return unescape(" ".join(element.proto.body for element in block.get("html")))

    @property
    def errors(self):
        return re.findall(r'role="alert">(.*?)</p>', self.text)

    def has(self, label, kind="button"):
        return any(widget.label.startswith(label) for widget in self.app.get(kind))

    def widget(self, kind, label):
        return next(w for w in self.app.get(kind) if w.label.startswith(label))

    def choose(self, kind, label, value):
        self.widget(kind, label).set_value(value)
        self.show()

    def press(self, label, wait=True):
        self.widget("button", label).click()
        self.show()
        self.show(wait=wait)

    def editor(self, column):
        return next(table for table in self.app.get("dataframe") if column in table.value)

    def edit(self, column, row, value):
        """Types into the editor that has such a column."""
        self.edits.setdefault(self.editor(column).key, {}).setdefault(int(row), {})[column] = value
        self.show()

    def download(self, label):
        """The file that a button hands over, or None if it refuses."""
        self.handed = None
        self.widget("button", label).click()
        self.show()
        return self.handed

    def answer(self, column, answer):
        """The question whose subject starts with that column."""
        elements = iter(self.app.main)
        next(
            e
            for e in elements
            if e.type == "html" and f"strong\">'{column}" in unescape(e.proto.body)
        )
        buttons = next(element for element in elements if element.type == "button_group")
        buttons.set_value(answer)
        self.show()

    def add_rule(self, text):
        self.widget("text_input", "Add a rule").set_value(text)
        self.press("Add")

    @property
    def filled(self):
        return read_table(self.download("Filled table"))
