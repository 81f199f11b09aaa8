"""Showing text that holds a user's names or values.

Streamlit's own messages and labels render Markdown, emoji codes and links, so such text goes
through here, or into a table or a select box, and nowhere else.
"""

from collections.abc import Iterable
from html import escape

import streamlit as st

STYLE = """<style>
.stMainBlockContainer {max-width: 1200px; padding-top: 4.5rem}
.said {margin: 0; overflow-wrap: anywhere; white-space: pre-line}
.said.small {font-size: .875rem; opacity: .75}
.said.strong {font-weight: 600}
.said.large {font-size: 1.3rem; font-weight: 600}
.said.lead {font-size: 1.1rem; padding-left: .8rem; border-left: 4px solid #0072b2}
.said.info, .said.warning, .said.error {padding: .7rem 1rem; border-radius: .5rem}
.said.info {background: #0072b220}
.said.warning {background: #e69f0030}
.said.error {background: #d55e0030; border-left: 4px solid #d55e00}
/* A grid's own tools would download only the rows that it shows. */
[data-testid=stDataFrame] [data-testid=stElementToolbar] {display: none}
/* The button that copies shows only under a pointer, which a newcomer wouldn't guess. */
.st-key-methods [data-testid=stCode] > div {opacity: 1 !important; visibility: visible !important}
.st-key-methods code {font: inherit !important}
.st-key-methods pre {font-family: inherit; padding-right: 3rem}
.st-key-guard, :has(> .st-key-guard), .st-key-handed, :has(> .st-key-handed) {display: none}
/* The options are read before the downloads that they shape, and stand after them. */
.st-key-options, :has(> .st-key-options) {order: 1}
/* What is said of a download takes a line of its own, below a row of buttons. */
[data-testid=stHorizontalBlock] > :has(> .st-key-handing) {order: 2; flex: 1 0 100%}
:has(> .st-key-handing):not(:has(.said, [data-testid=stSpinner])) {display: none}
</style>"""


def say(text: str, style: str = "") -> None:
    """`style` is "small", "large", "lead", "info", "warning" or "error"."""
    role = ' role="alert"' if style == "error" else ""
    st.html(f'<p class="said {style}"{role}>{escape(text)}</p>')


def say_all(lines: Iterable[str], style: str = "") -> None:
    if text := "\n".join(lines):
        say(text, style)


def guard_reload(has_work: bool) -> None:
    """Has the browser ask before a reload, which would lose a visitor's own table."""
    handler = "event => event.preventDefault()" if has_work else "null"
    with st.container(key="guard"):
        st.html(f"<script>window.onbeforeunload = {handler}</script>", unsafe_allow_javascript=True)
