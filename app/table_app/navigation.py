"""The views, by what a user wants to do.

A view is imported only once its heading is on the page, since the library takes seconds to load.
"""

import gc
import logging
from functools import cache, partial
from importlib import import_module
from types import ModuleType

import streamlit as st

from moarm_core import InputError
from moarm_core.credit import PAPER
from table_app.words import guard_reload, say

# By section: each view's module and address, and its title.
SECTIONS = {
    "": {"fill": "Fill the gaps"},
    "Check the result": {"trust": "Can I trust the fills?", "suspects": "Which cells look wrong?"},
    "Answer a question": {
        "estimate": "Estimate an effect or a mean",
        "measure": "What should I measure next?",
    },
    "Understand it": {"why": "Why are values missing?", "learn": "How it works"},
}
FAILED = "This part of the page could not be drawn. Your table and its fills are unchanged."
FIRST_HEADING = "Fill in what is missing, and see how sure it is"


@cache
def _view(name: str) -> ModuleType:
    gc.disable()  # else a fifth of the loading goes to searching it for garbage
    try:
        return import_module(f"table_app.views.{name}")
    finally:
        gc.enable()


def show(name: str, title: str) -> None:
    st.header(FIRST_HEADING if name == "fill" else title, anchor=False)
    with st.spinner("Waking the model"):
        view = _view(name)
        from table_app.workspace import workspace
    space = workspace()
    try:
        space.follow_address()
        space.settle()
        guard_reload(not space.is_example)
        view.show()
    except InputError as error:
        say(str(error), "error")
    except Exception:  # no visitor should see a traceback
        logging.getLogger(__name__).exception("A view failed")
        say(FAILED, "error")


def run() -> None:
    sections = {
        section: [
            st.Page(partial(show, name, title), title=title, url_path=name, default=name == "fill")
            for name, title in views.items()
        ]
        for section, views in SECTIONS.items()
    }
    page, pages = (
        st.navigation(sections, position="top"),
        [p for own in sections.values() for p in own],
    )
    page.run()
    # On a phone the menu is folded away, so each view also leads to the next.
    following = pages[([p.title for p in pages].index(page.title) + 1) % len(pages)]
    st.page_link(following, label=f"Go on to “{following.title}”", icon=":material/arrow_forward:")
    st.caption(f"The method is from {PAPER}.")
