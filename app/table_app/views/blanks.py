"""The questions about blanks that may be no gaps, and what their owner answers."""

from collections.abc import Sequence
from typing import Any

import streamlit as st

from moarm_data.errors import counted
from moarm_data.meaning.summary import Meaning
from moarm_data.results.asking import (
    Answer,
    GapQuestion,
    Reply,
    questions_for,
    settled_for,
    with_replies,
)
from table_app.columns import Labels
from table_app.words import say
from table_app.workspace import Workspace

MOST_SHOWN = 8  # of the blanks that need no question
MOST_LABELS = 3


def show(
    space: Workspace, meaning: Meaning, arguments: dict[str, Any], later: Any
) -> dict[str, Any]:
    """The `arguments`, under which the table has this `meaning`, with the owner's answers.

    The doubtful blanks are asked about here, and those that need no question in the `later` place.
    """
    form = _Form(space, Labels(meaning.data.frame), arguments["not_applicable"] == "fill")
    if questions := questions_for(meaning):
        st.write(
            f"**{counted(len(questions), 'question')} for you.** Is a value missing in these"
            " blanks, or is there none to be had? The table alone can't tell."
        )
    for question in questions:
        with st.container(border=True):
            form.ask(question)
    chosen = {(key,) for key in arguments["leave"] or ()}
    if settled := [question for question in settled_for(meaning) if question.keys not in chosen]:
        with later, st.expander(f"Other blanks that you can decide about ({len(settled)})"):
            form.ask_some(settled)
    return arguments | with_replies(arguments, form.replies)


class _Form:
    """Draws questions, and gathers the `replies` to them."""

    def __init__(self, space: Workspace, labels: Labels, fills_all: bool) -> None:
        self.space = space
        self.labels = labels
        self.fills_all = fills_all
        self.replies: list[Reply] = []

    def ask(self, question: GapQuestion, is_settled: bool = False) -> None:
        words, choice = st.columns([5, 4], vertical_alignment="center")
        with words.container(gap=None):
            say(question.subject, "strong")
            for name in question.columns[:MOST_LABELS]:
                if name in self.labels.columns:
                    say(self.labels.column(name), "small")
            say(question.reason)
            say(f"Some values · {question.values}", "small")
        buttons = choice.container(gap="xsmall")
        key = self.space.kept(f"each {hash(question)}", False)
        if question.parts and choice.toggle("Answer for each column", key=key):
            self.ask_some(question.parts, is_settled=False)
        else:
            with buttons:
                self._answer(question, is_settled)

    def ask_some(self, questions: Sequence[GapQuestion], is_settled: bool = True) -> None:
        """Of a long list, only the first are drawn, and any that has an answer."""
        lines = st.container()
        key = self.space.kept(f"all {hash(questions[0])} {is_settled}", False)
        shows_all = len(questions) <= MOST_SHOWN or st.toggle(f"Show all {len(questions)}", key=key)
        for place, question in enumerate(questions):
            if shows_all or place < MOST_SHOWN or self.space.chosen.get(_name(question)):
                with lines:
                    self.ask(question, is_settled)
            else:
                self._leave_boxes(question)

    def _answer(self, question: GapQuestion, is_settled: bool) -> None:
        labels = [answer.value for answer in question.offered]
        key = self.space.kept(_name(question), None, [*labels, None])
        with st.container(horizontal=True):
            label = st.segmented_control(
                "Its blanks", labels, key=key, label_visibility="collapsed"
            )
            answer = Answer(label) if label else None
            value = ""
            if answer is Answer.MEANS:
                key = self.space.kept(f"means {hash(question)}", question.guess)
                value = st.text_input(
                    "Empty means", key=key, label_visibility="collapsed", width=110
                ).strip()
        is_filled = question.is_filled or (self.fills_all and Answer.MISSING in question.offered)
        if answer is None or (answer is Answer.MEANS and not value):
            until = "Until you type a value" if answer else "With no answer"
            say(f"{until}, they are {'filled' if is_filled else 'left empty'}.", "small")
            self._leave_boxes(question)
            return
        # To agree with a skip must not leave the real gaps of its column too.
        agrees = is_settled and answer is Answer.NO_VALUE and not question.is_filled
        if self.fills_all or not agrees:
            self.replies.append(Reply(question, answer, value))

    def _leave_boxes(self, question: GapQuestion) -> None:
        """To fill all else must not tick everyone's box."""
        if self.fills_all and Answer.MISSING not in question.offered:
            self.replies.append(Reply(question, Answer.NO_VALUE))


def _name(question: GapQuestion) -> str:
    return f"blank-{hash(question)}"
