"""Links to all seven ideas, of which the face app shows some."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import streamlit as st

from moarm_data.ideas import IDEAS, address_of

STYLE = Path(__file__).parent / "parts" / "page.css"


def show(screens: Mapping[str, Any], here: str = "") -> None:
    """`screens` are this app's, by their address. That of the one that is open is `here`."""
    faces = _face_app()
    with st.container(horizontal=True, vertical_alignment="center", key="ideas"):
        if not here:
            st.markdown("**How it works**", width="content")
        for number, idea in enumerate(IDEAS, 1):
            label = f"**{number}**&ensp;{idea.title}"
            if address := idea.links.get("tables"):
                place = st.container(key="here", width="content") if address == here else st
                place.page_link(screens[address], label=label)
                label = f"**{number}**&ensp;on a face"
            if "faces" in idea.links and faces:
                st.page_link(faces + idea.links["faces"], label=f"{label} ↗")
            elif "faces" in idea.links:
                st.caption(f"{label} ↗", width="content")
        if not here:
            st.caption(note(), width="content")


def note() -> str:
    """How to get at the face app, which nothing here can tell to be running."""
    if faces := _face_app():
        return f"↗ opens [the face app]({faces}). If it isn't running, start it with `moarm faces`."
    return "↗ marks the face app's screens. `moarm faces` starts it on your own machine."


def _face_app() -> str | None:
    return address_of("faces", st.context.url or "")
