"""What a table seems to mean: its unit and time, and its rules, each with a switch."""

from typing import Any

import streamlit as st

from moarm_core import InputError, Table
from moarm_data.columns.panels.panel import index_names
from moarm_data.errors import counted
from moarm_data.meaning.summary import Meaning
from table_app.uploads import Upload
from table_app.words import say
from table_app.workspace import Workspace

LONG_LIST, NONE = 7, "(None)"


def placing(space: Workspace, table: Table) -> dict[str, Any]:
    """The Imputer's `group` and `time`."""
    names = [NONE, *index_names(table.frame), *map(str, table.frame.columns)]
    labels = {
        "group": "Which columns name the person, shop or station?",
        "time": "Which tell the time, from coarse to fine?",
    }
    arguments = {}
    for place, (name, label) in zip(st.columns(2), labels.items(), strict=True):
        key = space.kept(f"{name} columns", [], names)
        said = place.multiselect(label, names, key=key, placeholder="Find them")
        arguments[name] = None if NONE in said else said or "auto"
    return arguments


def ask_about_rows(space: Workspace, meaning: Meaning) -> None:
    """A unit or a time that would help is not used while it is doubtful."""
    if not (panel := meaning.doubtful_panel):
        return

    def use() -> None:
        for name, columns in (("group", panel.groups), ("time", panel.times)):
            st.session_state[space.kept(f"{name} columns", [])] = [*map(str, columns)]

    with st.container(border=True, horizontal=True, vertical_alignment="center"):
        with st.container(gap=None):
            say(meaning.panel_question(), "strong")
            say("If so, they help to fill one another. With no answer, they don't.", "small")
        st.button("Yes, use that", on_click=use)


def switched(space: Workspace, upload: Upload, arguments: dict[str, Any]) -> dict[str, Any]:
    """The same arguments, but without the found rules that are switched off."""
    if upload.model:
        return arguments
    found = upload.meaning(arguments)
    dropped = [r for r in found.rules if r.found and not space.chosen.get(_switch_name(r), True)]
    if not dropped:
        return arguments
    choices = [line for line in upload.added_rules if line not in found.rules]
    return arguments | {"rules": [*choices, *found.without(dropped)], "find_rules": False}


def show(space: Workspace, upload: Upload, arguments: dict[str, Any]) -> None:
    """The rules that are found under these arguments, those that were typed, and a box for more."""
    meaning = upload.meaning(arguments)
    _switches(space, meaning)
    _typed(upload, meaning)
    _add(upload, arguments)


def _switch_name(rule: str) -> str:
    return f"rule-{hash(rule)}"


def _switches(space: Workspace, meaning: Meaning) -> None:
    if not meaning.rules:
        st.write("No rule was found: no total, no order, and no question that only some are asked.")
    else:
        st.write("Every fill obeys these rules. **Switch off any that is wrong.**")
    with st.container(height=400 if len(meaning.rules) > LONG_LIST else "content", border=False):
        for rule in (rule for rule in meaning.rules if rule.found):
            what = "not applicable" if meaning.is_skip(rule) else "to fill"
            switch, words = st.columns([1, 18], vertical_alignment="top", gap="small")
            with words.container(gap=None):
                say(rule.sentence)
                say(
                    f"{counted(rule.cells, 'cell')} {what} · {rule.evidence} · {rule.brief}",
                    "small",
                )
            # A label would render the rule as Markdown.
            key = space.kept(_switch_name(rule), True)
            switch.toggle("Use this rule", key=key, label_visibility="collapsed")


def _typed(upload: Upload, meaning: Meaning) -> None:
    rules = {str(rule): rule for rule in meaning.rules}
    for text, replaced in upload.added_rules.items():
        words, button = st.columns([8, 1], vertical_alignment="center")
        with words.container(gap="xsmall"):
            say(rules[text].sentence if text in rules else text)
            say("Your rule" + (f" · {rules[text].evidence}" if text in rules else ""), "small")
            if replaced:
                say(f"It takes the place of what was found: {'; '.join(replaced)}.", "warning")
        if button.button("Delete", key=f"delete-{upload.id}-{hash(text)}"):
            del upload.added_rules[text]
            st.rerun()


def _add(upload: Upload, arguments: dict[str, Any]) -> None:
    with st.form(f"add-rule-{upload.id}-{len(upload.added_rules)}", border=False):
        left, right = st.columns([6, 1], vertical_alignment="bottom")
        text = left.text_input(
            "Add a rule",
            placeholder="total = food + rent",
            help=(
                "For example `0 <= share <= 100`, `start <= end`, `one of walk, bus, car` or"
                " `per_day only if smokes = yes and age >= 18`."
                " Put backticks around a name with spaces."
            ),
        ).strip()
        is_pressed = right.form_submit_button("Add", width="stretch")
    if not (is_pressed and text) or text in upload.added_rules:
        return
    before = upload.meaning(arguments)
    try:
        after = upload.meaning(arguments | {"rules": [*upload.added_rules, text]})
    except InputError as error:
        say(str(error), "error")
        return
    upload.added_rules[text] = [rule.brief for rule in before.rules if rule not in after.rules]
    st.rerun()
