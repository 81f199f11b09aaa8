"""A model that was saved earlier: its box, and what it holds."""

import streamlit as st

from moarm_core import Imputer, InputError
from moarm_data.errors import listed
from moarm_data.meaning.summary import Meaning
from table_app.runs import Saved
from table_app.uploads import Upload
from table_app.words import say, say_all
from table_app.workspace import Workspace


def box(space: Workspace, upload: Upload) -> None:
    if upload.saved:
        say(f"Using the saved model {upload.saved.name}.")
        if st.button("Train a new model instead"):
            _use(space, upload, None)
        return
    with st.expander("Or use a model that you saved earlier"):
        # A file that is refused stays in the box, so its message goes when the file does.
        if file := st.file_uploader("Your model", key=f"model-{space.uploads}"):
            _use(space, upload, Saved(file.name, file.getvalue()))


def _use(space: Workspace, upload: Upload, saved: Saved | None) -> None:
    try:
        upload.read(upload.reading, saved)
    except InputError as error:
        say(str(error), "error")
        return
    space.notice = None
    space.empty_upload_boxes()
    st.rerun()


def describe(model: Imputer, meaning: Meaning) -> None:
    if meanings := model.blank_means:
        say(f"Empty means: {listed(f'{name} = {value}' for name, value in meanings.items())}.")
    st.write(
        f"{'Every fill obeys these rules' if meaning.rules else 'The model has no rules'}. **A"
        " saved model's rules, kinds and training can't be changed**: for that, train a new one."
    )
    say_all(rule.sentence for rule in meaning.rules)
