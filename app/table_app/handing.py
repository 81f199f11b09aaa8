"""Handing a file to the visitor. Every download of the app goes through here.

Streamlit's own download button holds a file that was made when the page was last drawn, so it
misses whatever was typed since. An ordinary button sends all that was typed along with its press.
The file is therefore made after the press, and a script fetches it through a hidden button.
"""

import re
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any
from uuid import uuid4

import streamlit as st

from moarm_core import InputError
from moarm_data.errors import collect_warnings
from table_app.words import say, say_all

# The browser may need a moment to draw the hidden button, so this looks for up to a minute. It may
# also run the script again as the page shifts, so each button has a new label and is pressed once.
PRESS = """<script>
(function press(label, tries) {
  const buttons = [...document.querySelectorAll(".st-key-handed button")];
  const button = buttons.find((button) => button.textContent.includes(label));
  if (window[label]) return;
  if (button) {
    window[label] = true;
    button.click();
  } else if (tries) setTimeout(press, 50, label, tries - 1);
})("%s", 1200);
</script>"""


def download(
    label: str,
    make: Callable[[], bytes | str],
    file_name: str,
    place: Any = st,
    *,
    hint: str | None = None,
    primary: bool = False,
) -> None:
    """A button that downloads what `make` returns. Its refusal or warnings stand beside it."""
    look = "primary" if primary else "secondary"
    is_pressed = place.button(label, help=hint, type=look, icon=":material/download:")
    beside = place.empty()  # it is always there, so that a press moves no other button
    if not is_pressed:
        return
    with beside.container(key="handing"):
        try:
            with st.spinner("Preparing the file"), collect_warnings() as warnings:
                content = make()
        except InputError as error:
            say(str(error), "error")
            return
        say_all(warnings, "small")
        with st.container(key="handed"):
            hidden_label = f"file{uuid4().hex}"
            st.download_button(hidden_label, content, file_name, on_click="ignore")
            st.html(PRESS % hidden_label, unsafe_allow_javascript=True)


def file_stem(name: str) -> str:
    """An uploaded file's name, with nothing in it that a file system or a browser would act on."""
    stem = PurePosixPath(name.replace("\\", "/")).stem
    return re.sub(r"[^\w-]+", "_", stem).strip("_-")[:80] or "table"
