"""The views, by what a user wants to do.

A view is imported only once its heading is on the page, since the library takes seconds to load.
"""

import gc
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from itertools import chain
from types import ModuleType
from typing import Any

import streamlit as st

from moarm_core import InputError
from moarm_core.credit import PAPER
from moarm_data.ideas import IDEAS
from table_app.ideas import contents
from table_app.words import guard_reload, say

# The views after the first, by section: each one's module and address, and its title.
SECTIONS = {
    "Check the result": {"trust": "Can I trust the fills?", "suspects": "Which cells look wrong?"},
    "Answer a question": {
        "estimate": "Estimate an effect or a mean",
        "measure": "What should I measure next?",
        "why": "Why are values missing?",
    },
}
# The title of each screen of "How it works", by its address, which also names its module.
SCREENS = {idea.links["tables"]: idea.title for idea in IDEAS if "tables" in idea.links}
FAILED = "This part of the page could not be drawn. Your table and its fills are unchanged."
FIRST_TITLE = "Fill the gaps"
FIRST_HEADING = "Fill in what is missing, and see how sure it is"


@cache
def _load(module: str) -> ModuleType:
    gc.disable()  # else a fifth of the loading goes to searching it for garbage
    try:
        return import_module(f"table_app.{module}")
    finally:
        gc.enable()


@contextmanager
def _failures_in_words() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        say(str(error), "error")
    except Exception:  # no visitor should see a traceback
        logging.getLogger(__name__).exception("A view failed")
        say(FAILED, "error")


def show(name: str, title: str) -> None:
    st.header(FIRST_HEADING if name == "fill" else title, anchor=False)
    with st.spinner("Waking the model"):
        view = _load(f"views.{name}")
        from table_app.workspace import workspace
    space = workspace()
    with _failures_in_words():
        space.follow_address()
        space.settle()
        guard_reload(not space.is_example)
        view.show()


def _show_screen(address: str) -> None:
    st.header(SCREENS[address], anchor=False)
    with st.spinner("Waking the model"):
        screen = _load(f"ideas.{address.replace('-', '_')}").SCREEN
    with _failures_in_words():
        screen.show()


def _view_page(name: str, title: str, **options: Any) -> Any:
    options.setdefault("url_path", name)
    return st.Page(partial(show, name, title), title=title, **options)


def run() -> None:
    # Streamlit serves the default page at the root alone, so a hidden twin answers at /fill.
    first = _view_page("fill", FIRST_TITLE, url_path="first", default=True)
    twin = _view_page("fill", FIRST_TITLE, visibility="hidden")
    sections = {
        section: [_view_page(name, title) for name, title in views.items()]
        for section, views in SECTIONS.items()
    }
    screens = {
        address: st.Page(partial(_show_screen, address), title=title, url_path=address)
        for address, title in SCREENS.items()
    }
    menu = {"": [first, twin], **sections, "How it works": list(screens.values())}
    page = st.navigation(menu, position="top")
    st.html(contents.STYLE)
    credit = f"The method is from {PAPER}."
    if page.url_path in screens:
        with st.container(key="screen"):
            contents.show(screens, here=page.url_path)
            page.run()
            st.caption(f"{credit} {contents.note()}")
        return
    if page.title == FIRST_TITLE:
        contents.show(screens)
    page.run()
    # On a phone the menu is folded away, so each view also leads to the next.
    tour = [first, *chain(*sections.values()), *screens.values()]
    following = tour[[stop.title for stop in tour].index(page.title) + 1]
    st.page_link(following, label=f"Go on to “{following.title}”", icon=":material/arrow_forward:")
    st.caption(credit)
