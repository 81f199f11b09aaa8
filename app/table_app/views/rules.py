"""What a table seems to mean: its rules, each with a switch, and a box for one more."""

from typing import Any

import streamlit as st

from moarm_core import Imputer, InputError, Table
from moarm_core.tabular.run import meaning_of
from moarm_data.columns.panels.panel import index_names
from moarm_data.errors import collect_warnings, counted
from moarm_data.meaning.summary import Meaning
from table_app.uploads import Upload
from table_app.views import blanks
from table_app.words import say, say_all

LONG_LIST, NONE = 7, "(None)"
MOST_MEANINGS = 3  # as found, with the choices for blanks, and with some rules switched off


def _read(upload: Upload, table: Table, **said: Any) -> Meaning:
    settings = {name: upload.settings[name] for name in ("mechanism", "group", "time")} | said
    settings["preset"] = "paper" if upload.settings["preset"] == "paper" else "default"
    imputer = Imputer(kinds=upload.kinds, **settings)
    key = id(table), str(imputer.get_params())
    with st.spinner("Looking for what the table means"), collect_warnings():
        meaning = upload.meanings.pop(key, None) or meaning_of(imputer, table.frame)
    upload.meanings = dict([*upload.meanings.items(), (key, meaning)][-MOST_MEANINGS:])
    return meaning


def _placing(upload: Upload, table: Table) -> None:
    names = [*index_names(table.frame), *map(str, table.frame.columns)]
    labels = {
        "group": "Which columns name the person, shop or station?",
        "time": "Which tell the time, from coarse to fine?",
    }
    for place, (name, label) in zip(st.columns(2), labels.items(), strict=True):
        key, before = f"{name}-{upload.id}-{id(table)}", upload.settings[name]
        before = [NONE] if before is None else [] if before == "auto" else before
        st.session_state.setdefault(key, [own for own in before if own in (NONE, *names)])
        said = place.multiselect(label, [NONE, *names], key=key, placeholder="Find them")
        upload.settings[name] = None if NONE in said else said or "auto"


def _absent(upload: Upload, meaning: Meaning) -> None:
    key = f"add-rows-{upload.id}"
    st.session_state.setdefault(key, upload.add_rows)
    label = f"Add and fill the {counted(meaning.absent_rows, 'row')} that the series lacks"
    upload.add_rows = bool(meaning.absent_rows) and st.toggle(label, key=key)


def show(upload: Upload, table: Table) -> tuple[dict[str, Any], Meaning] | None:
    """The Imputer's arguments for what the table means, and what they come to."""
    doubts, answer = st.container(), st.container()
    _placing(upload, table)
    rules = st.container()
    _leaving(upload, table)
    said: dict[str, Any] = {"rules": list(upload.added_rules) or None, "find_rules": True}
    try:
        with doubts:
            blanks.show(upload, table, _read(upload, table, **said).expected)
            said |= blanks.chosen(upload)
            found = _read(upload, table, **said)
        with answer:
            unused = found.unused_time() and f" {found.unused_time()} Choose it below to use it."
            say((found.placing or "Each row is filled by itself.") + unused)
            _absent(upload, found)
        with rules:
            _switches(upload, found)
            _typed(upload, found)
            if upload.dropped_rules & {*found.rules}:
                choices = (line for line in upload.added_rules if line not in found.rules)
                said["rules"] = [*choices, *found.without(upload.dropped_rules)]
                said["find_rules"] = False
            meaning = _read(upload, table, **said)
            say_all(meaning.broken(), "warning")
            _add(upload, table)
    except InputError as error:
        with answer:
            say(str(error), "error")
            if upload.added_rules and st.button("Remove the rules that I added"):
                upload.added_rules = []
                st.rerun()
        return None
    return said, meaning


def _switches(upload: Upload, meaning: Meaning) -> None:
    if not meaning.rules:
        st.write("No rule was found: no total, no order, and no question that only some are asked.")
    else:
        st.write("Every fill obeys these rules. **Switch off any that is wrong.**")
    with st.container(height=400 if len(meaning.rules) > LONG_LIST else "content", border=False):
        for rule in (rule for rule in meaning.rules if rule.found):
            what = "not applicable" if meaning.is_skip(rule) else "to fill"
            about = f"{counted(rule.cells, 'cell')} {what} · {rule.evidence} · {rule.brief}"
            is_on = _switch(upload, rule, rule not in upload.dropped_rules, rule.sentence, about)
            (upload.dropped_rules.discard if is_on else upload.dropped_rules.add)(rule)


def _typed(upload: Upload, meaning: Meaning) -> None:
    rules = {str(rule): rule for rule in meaning.rules}
    for text in upload.added_rules:
        words, button = st.columns([8, 1], vertical_alignment="center")
        with words.container(gap=None):
            say(rules[text].sentence if text in rules else text)
            say("Your rule" + (f" · {rules[text].evidence}" if text in rules else ""), "small")
        if button.button("Delete", key=f"delete-{upload.id}-{hash(text)}"):
            upload.added_rules = [other for other in upload.added_rules if other != text]
            st.rerun()


def _leaving(upload: Upload, table: Table) -> None:
    left, right = st.columns([3, 2], vertical_alignment="bottom")
    names, key = [*map(str, table.frame.columns)], f"leave-{upload.id}-{id(table)}"
    st.session_state.setdefault(key, [n for n in upload.settings["leave"] or [] if n in names])
    upload.settings["leave"] = (
        left.multiselect("Columns that keep their gaps", names, key=key, placeholder="None") or None
    )
    key = f"fill-all-{upload.id}"
    st.session_state.setdefault(key, upload.settings["not_applicable"] == "fill")
    fill_all = right.checkbox("Also fill cells that don't apply, or are left", key=key)
    upload.settings["not_applicable"] = "fill" if fill_all else "keep"


def _switch(upload: Upload, name: str, is_on: bool, sentence: str, about: str) -> bool:
    key = f"rule-{upload.id}-{hash(name)}"
    st.session_state.setdefault(key, is_on)
    switch, words = st.columns([1, 18], vertical_alignment="top", gap="small")
    with words.container(gap=None):
        say(sentence)
        say(about, "small")
    # A label would render the rule as Markdown.
    return switch.toggle("Use this rule", key=key, label_visibility="collapsed")


def _add(upload: Upload, table: Table) -> None:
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
        if not (right.form_submit_button("Add", width="stretch") and text):
            return
    added = [*dict.fromkeys([*upload.added_rules, text])]
    try:
        _read(upload, table, rules=added, **blanks.chosen(upload))
    except InputError as error:
        say(str(error), "error")
        return
    upload.added_rules = added
    upload.dropped_rules.discard(text)
    st.session_state.pop(f"rule-{upload.id}-{hash(text)}", None)
    st.rerun()
