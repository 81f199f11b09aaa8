"""A model that was saved earlier: its box, and what it holds."""

from copy import copy
from typing import Any

import streamlit as st

from moarm_core import Imputer, InputError, Table
from moarm_core.tabular.run import meaning_of
from moarm_data.errors import collect_warnings, listed
from moarm_data.meaning.summary import Meaning
from table_app.runs import Saved
from table_app.uploads import Upload
from table_app.words import say, say_all
from table_app.workspace import Workspace


def box(space: Workspace, upload: Upload) -> None:
    if upload.saved:
        say(f"Using the saved model {upload.saved.name}.")
        if st.button("Train a new model instead"):
            upload.read(upload.reading, None)
            st.rerun()
        return
    with st.expander("Or use a model that you saved earlier"):
        if file := st.file_uploader("Your model", key=f"model-{space.uploads}"):
            upload.read(upload.reading, Saved(file.name, file.getvalue()))
            space.empty_upload_boxes()
            st.rerun()


def show(space: Workspace, model: Imputer, table: Table) -> tuple[dict[str, Any], Meaning] | None:
    """The arguments that overrule the model's own, and what they come to."""
    own, about = model.get_params(), st.container()
    names, said = [*map(str, table.frame.columns)], dict[str, Any]()
    labels = {"leave": "Columns that keep their gaps", "fill": "Columns that are filled regardless"}
    for place, (name, label) in zip(st.columns(2), labels.items(), strict=True):
        given = [*map(str, own[name] or [])]
        options = [*dict.fromkeys([*names, *given])]
        key = space.kept(f"{name}-{id(model)}", given, options)
        said[name] = place.multiselect(label, options, key=key, placeholder="None") or None
    key = space.kept(f"fill-all-{id(model)}", own["not_applicable"] == "fill")
    fill_all = st.checkbox("Also fill cells that don't apply, or are left", key=key)
    said["not_applicable"] = "fill" if fill_all else "keep"
    with about, collect_warnings():
        try:
            meaning = meaning_of(copy(model).set_params(**said), table.frame)
            _describe(model, meaning)
        except InputError as error:
            say(str(error), "error")
            return None
    return said, meaning


def _describe(model: Imputer, meaning: Meaning) -> None:
    say(meaning.placing or "Each row is filled by itself.")
    if meanings := model.blank_means:
        say(f"Empty means: {listed(f'{name} = {value}' for name, value in meanings.items())}.")
    st.write(
        f"{'Every fill obeys these rules' if meaning.rules else 'The model has no rules'}. **A"
        " saved model's rules, kinds and training can't be changed**: for that, train a new one."
    )
    say_all(rule.sentence for rule in meaning.rules)
    say_all(meaning.broken(), "warning")
