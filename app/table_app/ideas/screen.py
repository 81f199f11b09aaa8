"""What all screens share: a heading, a setting, and a film that the browser plays."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import streamlit as st

from table_app.workspace import workspace

PARTS = Path(__file__).parent / "parts"
# What a screen's script draws. It has "frames", each with a "caption" and the "seconds" it stays.
Film = dict[str, Any]
_recorded: set[tuple[str, Any]] = set()


class Setting(NamedTuple):
    label: str
    options: dict[Any, str]  # each value, in words
    default: Any
    is_slider: bool = False

    def choose(self, name: str) -> Any:
        options, words = list(self.options), self.options.__getitem__
        key = workspace().kept(f"idea-{name}", self.default, options)
        if self.is_slider:
            return st.select_slider(self.label, options, format_func=words, key=key)
        return st.segmented_control(self.label, options, format_func=words, key=key, required=True)


class Screen(NamedTuple):
    script: str  # its name in `parts/`
    summary: str
    source: str  # of the equation, in the paper
    equation: str
    setting: Setting
    record: Callable[[Any], Film]  # from the setting's value
    opening: Callable[[Any], Film] | None = None  # a still, for as long as `record` takes

    def show(self) -> None:
        words, setting = st.columns([8, 3], gap="large", vertical_alignment="center")
        words.markdown(self.summary)
        with setting:
            choice = self.setting.choose(self.script)
        player = st.components.v2.component(
            f"idea_{self.script}",
            html=_read("player.html"),
            css=_read("player.css"),
            js=_bundle(self.script),
        )
        stage = st.container(key="stage").empty()
        st.caption(f"{self.source}: &ensp; ${self.equation}$")
        with stage:
            if self.opening and (self.script, choice) not in _recorded:
                player(data=self.opening(choice))
            player(data=_film(self.script, choice, self.record))
        _recorded.add((self.script, choice))


@st.cache_data(show_spinner=False)
def _film(script: str, choice: Any, _record: Callable[[Any], Film]) -> Film:
    """Made once for all visitors, since it holds nothing of theirs."""
    return _record(choice)


def _read(name: str) -> str:
    return (PARTS / name).read_text("utf-8")


def _bundle(script: str) -> str:
    """Streamlit takes a component's script as one text, so the imports among the parts go."""
    joined = "".join(_read(f"{name}.js") for name in ("elements", "plots", "player", script))
    return re.sub(r"^import [^;]*;$", "", joined, flags=re.MULTILINE)
