"""On a terminal, the command asks what the values can't tell, before it trains."""

import shlex
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from moarm_cli.commands.assumptions import Said, pairs
from moarm_cli.commands.terminal import TYPED
from moarm_data.errors import InputError

if TYPE_CHECKING:
    from moarm_data.meaning.summary import Meaning
    from moarm_data.results.asking import GapQuestion, Reply

NoQuestions = Annotated[
    bool, typer.Option("--no-questions", help="Don't ask about doubtful blanks: leave them.")
]
SKIP, ONE_BY_ONE = "", "c"
KEYS = {"MISSING": "m", "NO_VALUE": "n", "MEANS": "e"}  # by the name of each `Answer`


def is_terminal() -> bool:
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))


def with_answers(said: Said, meaning: "Meaning", will_train: bool) -> Said:
    """What was said, and what the owner answers now. A saved model can learn nothing new."""
    from moarm_data.results.asking import questions_for, with_replies

    questions = questions_for(meaning)
    if questions:
        print("The values can't tell whether these blanks are gaps. Enter leaves them empty.")
    replies = [reply for own in questions for reply in _ask(own, meaning, will_train)]
    answers = with_replies({}, replies)
    options = {
        "fill": answers["fill"] or [],
        "leave": answers["leave"] or [],
        "blank_means": [f"{key}={value}" for key, value in (answers["blank_means"] or {}).items()],
    }
    panel, asked = meaning.doubtful_panel, f"\n{meaning.panel_question()}"
    if panel and will_train and typer.confirm(asked):
        named = {"group": panel.groups, "time": panel.times}
        options |= {k: [*map(str, names)] for k, names in named.items() if not getattr(said, k)}
    options = {name: values for name, values in options.items() if values}
    words = [
        word
        for name, values in options.items()
        for value in values
        for word in (f"--{name.replace('_', '-')}", value)
    ]
    if words:
        print(f"\nTo answer so next time, add: {shlex.join(words)}\n")
        TYPED.set([*TYPED.get(), *words])  # a report shows the command that repeats the run
    extended: dict[str, Any] = {
        name: [*(getattr(said, name) or []), *values] for name, values in options.items()
    }
    return replace(said, **extended)


def _ask(question: "GapQuestion", meaning: "Meaning", will_train: bool) -> Iterator["Reply"]:
    from moarm_data.results.asking import Answer, Reply

    offered = {KEYS[own.name]: own for own in question.offered if will_train or own != Answer.MEANS}
    labels = {key: answer.value for key, answer in offered.items()}
    if question.parts:
        labels[ONE_BY_ONE] = "column by column"
    print(f"\n{question.subject}. {question.reason}\n  {question.values}")
    menu = "  " + ", ".join(f"[{key}] {label}" for key, label in labels.items())
    while (key := _typed(menu).lower()) not in (SKIP, *labels):
        print(f"  Type one of {', '.join(labels)}, or just Enter.")
    if key == ONE_BY_ONE:
        for part in question.parts:
            yield from _ask(part, meaning, will_train)
    elif key != SKIP and offered[key] != Answer.MEANS:
        yield Reply(question, offered[key])
    elif key != SKIP:
        value = _typed("  Empty means", question.guess)
        try:
            _require_possible(reply := Reply(question, Answer.MEANS, value), meaning)
        except InputError as error:
            print(f"  {error}")
            yield from _ask(question, meaning, will_train)
        else:
            yield reply


def _typed(prompt: str, default: str = "") -> str:
    return str(typer.prompt(prompt, default, show_default=bool(default))).strip()


def _require_possible(reply: "Reply", meaning: "Meaning") -> None:
    """A slip in one answer must not end the command, and so cost all the others."""
    from moarm_data.meaning.gaps.choices import Choices
    from moarm_data.results.asking import with_replies

    typed = [f"{key}={value}" for key, value in with_replies({}, [reply])["blank_means"].items()]
    meanings = pairs(typed, "Empty means", "a value") or {}
    Choices(blank_means=meanings).spelled_out(meaning.data.frame)
