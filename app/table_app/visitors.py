"""Who is still here, and letting go of what the others left.

Streamlit keeps uploads until their session ends, and ends an expired session only when a later
visitor disconnects. It has no public call for either, so its internals are used here and only here.
"""

import threading
from collections.abc import Callable

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx


def current() -> str:
    context = get_script_run_ctx()
    return context.session_id if context else ""


def current_view() -> str:
    context = get_script_run_ctx()
    return context.page_script_hash if context else ""


def is_present(visitor: str) -> bool:
    return not runtime.exists() or bool(runtime.get_instance().is_active_session(visitor))


def drop_uploads(visitor: str) -> None:
    if runtime.exists():
        runtime.get_instance().uploaded_file_mgr.remove_session_files(visitor)


def _let_go(visitor: str, forget: Callable[[], None]) -> None:
    if runtime.exists() and not is_present(visitor):
        forget()
        drop_uploads(visitor)
        downloads = runtime.get_instance().media_file_mgr
        downloads.clear_session_refs(visitor)
        for _ in range(2):  # the first call only marks a download
            downloads.remove_orphaned_files()


def _start(timer: threading.Timer) -> None:
    timer.daemon = True
    timer.start()


@st.cache_resource(scope="session", on_release=_start, show_spinner=False)
def after_leaving(_forget: Callable[[], None]) -> threading.Timer:
    """Calls `_forget` once this visitor has been gone for too long to reconnect."""
    grace = st.get_option("server.disconnectedSessionTTL")
    if "leaving" in st.session_state:  # they are back
        st.session_state.leaving.cancel()
    st.session_state.leaving = timer = threading.Timer(grace, _let_go, (current(), _forget))
    return timer
