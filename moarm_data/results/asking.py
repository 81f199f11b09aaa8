"""The questions that the owner of a table is asked about its blanks, and what the answers do."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from moarm_data.columns.values import gaps_of, shown
from moarm_data.errors import InputError, counted, listed
from moarm_data.meaning.gaps.choices import EMPTY_ROWS, whole_column
from moarm_data.meaning.summary import FILLED, LEFT, Meaning, Outcome, Reason

MOST_QUESTIONS = 5
MOST_VALUES, LONGEST_VALUE = 3, 20
TOGETHER = 0.6  # the correlation from which two columns count as empty together


class Answer(Enum):
    MISSING = "missing"
    NO_VALUE = "no such value"
    MEANS = "empty means …"


@dataclass(frozen=True)
class GapQuestion:
    """Whether some blanks are gaps. Two questions are equal if they have the same `keys`."""

    keys: tuple[str, ...]  # as `fill` and `leave` take them
    columns: tuple[str, ...] = field(compare=False)
    cells: int = field(compare=False)
    subject: str = field(compare=False)  # such as "'relapse', 'died' (212 blanks)"
    reason: str = field(compare=False)  # a fact about the table, as a sentence
    values: str = field(compare=False)  # such as "relapse: 12 | 30 | 7"
    offered: tuple[Answer, ...] = field(compare=False)
    guess: str = field(compare=False, default="")  # what empty may well mean
    is_filled: bool = field(compare=False, default=False)  # while there is no answer
    parts: tuple["GapQuestion", ...] = field(compare=False, default=())  # to answer one by one


class Reply(NamedTuple):
    question: GapQuestion
    answer: Answer
    value: str = ""  # what empty means

    @property
    def needs_fit(self) -> bool:
        """A fitted model can fill or leave any column, but it has not learned a new value."""
        return self.answer is Answer.MEANS


def with_replies(arguments: Mapping[str, Any], replies: Iterable[Reply]) -> dict[str, Any]:
    """The Imputer's `fill`, `leave` and `blank_means`: those among `arguments`, with the replies.

    A later reply takes the place of what was said of the same blanks before.
    """
    fill, leave = (
        dict.fromkeys([said] if isinstance(said, str) else map(str, said or ()))
        for said in (arguments.get("fill"), arguments.get("leave"))
    )
    meanings = dict(arguments.get("blank_means") or {})
    for question, answer, value in replies:
        if answer not in question.offered:
            raise InputError(f"{answer.value!r} is no answer for {question.subject}.")
        if answer is Answer.MEANS and not value.strip():
            raise InputError(f"Say what empty means in {question.subject}.")
        for key in question.keys:
            fill.pop(key, None)
            leave.pop(key, None)
            meanings.pop(whole_column(key), None)
            if answer is Answer.MISSING:
                fill[key] = None
            elif answer is Answer.NO_VALUE:
                leave[key] = None
            else:
                meanings[whole_column(key)] = value.strip()
    return {"fill": [*fill] or None, "leave": [*leave] or None, "blank_means": meanings or None}


def questions_for(meaning: Meaning, outcome: Outcome | None = None) -> list[GapQuestion]:
    """The doubtful blanks, which are left until they are answered. The most cells come first."""
    outcome = outcome or meaning.expected
    doubts = [reason for reason in outcome.reasons if reason.is_asked]
    singles = _one_for_each_key(meaning, doubts)
    questions = [_joined(group, outcome) for group in _groups(singles, doubts, outcome)]
    questions.sort(key=lambda question: -question.cells)
    if len(questions) <= MOST_QUESTIONS:
        return questions
    # Nobody answers a long list, so the smallest share the last question.
    rest = [part for own in questions[MOST_QUESTIONS - 1 :] for part in own.parts or [own]]
    reason = "These are doubtful too, each for a reason of its own."
    return [*questions[: MOST_QUESTIONS - 1], _as_one(rest, reason)]


def settled_for(meaning: Meaning, outcome: Outcome | None = None) -> list[GapQuestion]:
    """The verdicts that need no question, but that the owner may overrule in the same way."""
    reasons = (outcome or meaning.expected).reasons
    asked = {reason.key for reason in reasons if reason.is_asked}
    others = [reason for reason in reasons if reason.key and reason.key not in asked]
    return sorted(_one_for_each_key(meaning, others), key=lambda question: -question.cells)


def _one_for_each_key(meaning: Meaning, reasons: Sequence[Reason]) -> list[GapQuestion]:
    by_key = defaultdict(list)
    for reason in reasons:
        by_key[reason.key].append(reason)
    return [
        _about_rows(meaning, own) if key == EMPTY_ROWS else _about_column(meaning, own)
        for key, own in by_key.items()
    ]


def _about_column(meaning: Meaning, reasons: Sequence[Reason]) -> GapQuestion:
    first = reasons[0]
    series = meaning.data.frame.iloc[:, first.position]
    name = str(series.name)
    known = series[~gaps_of(series)].drop_duplicates().head(MOST_VALUES)
    cells = sum(reason.cells for reason in reasons)
    code = f", {first.code}" if first.code else ""
    # To fill a box that only ever holds a tick would tick everyone.
    is_box = len(known) == 1 and not first.code
    return GapQuestion(
        keys=(first.key,),
        columns=(name,),
        cells=cells,
        subject=f"{listed([name])}{code} ({counted(cells, 'blank')})",
        reason=_sentence("; ".join(dict.fromkeys(reason.words for reason in reasons))),
        values=f"{name[:60]}: {' | '.join(shown(value)[:LONGEST_VALUE] for value in known)}",
        offered=(Answer.NO_VALUE, Answer.MEANS) if is_box else tuple(Answer),
        guess=first.guess,
        is_filled=first.verdict == FILLED,
    )


def _about_rows(meaning: Meaning, reasons: Sequence[Reason]) -> GapQuestion:
    frame = meaning.data.frame
    rows = meaning.empty_rows()
    cells = sum(reason.cells for reason in reasons)
    examples = []
    for row in rows[:MOST_VALUES]:
        held = frame.iloc[row]
        values = [shown(value)[:LONGEST_VALUE] for value in held[~gaps_of(held)]]
        examples.append(f"row {row + 1}: {' | '.join(values[:MOST_VALUES]) or 'nothing'}")
    return GapQuestion(
        keys=(EMPTY_ROWS,),
        columns=tuple(dict.fromkeys(str(frame.columns[reason.position]) for reason in reasons)),
        cells=cells,
        subject=f"{counted(len(rows), 'row')} ({counted(cells, 'blank')})",
        reason=_sentence(reasons[0].words),
        values="; ".join(examples),
        offered=(Answer.MISSING, Answer.NO_VALUE),
    )


def _groups(
    singles: Sequence[GapQuestion], reasons: Sequence[Reason], outcome: Outcome
) -> list[list[GapQuestion]]:
    """Boxes go together, as do the columns with one code, and those that are empty together."""
    reason_of = {reason.key: reason for reason in reasons}
    groups: dict[object, list[GapQuestion]] = defaultdict(list)
    plain = []
    for question in singles:
        reason = reason_of[question.keys[0]]
        if reason.code or question.offered != tuple(Answer):
            groups[reason.code, question.offered].append(question)
        else:
            plain.append(question)
    if plain:
        blanks = outcome.cells[:, [reason_of[own.keys[0]].position for own in plain]] != 0
        with np.errstate(all="ignore"):
            is_linked = np.atleast_2d(np.corrcoef(blanks.T)) > TOGETHER
        for label, question in zip(connected_components(is_linked)[1], plain, strict=True):
            groups[label].append(question)
    return [*groups.values()]


def _joined(group: Sequence[GapQuestion], outcome: Outcome) -> GapQuestion:
    first = group[0]
    if len(group) == 1:
        return first
    if all(question.reason == first.reason for question in group):
        return _as_one(group, f"Of each: {first.reason[0].lower()}{first.reason[1:]}")
    is_named = np.isin(outcome.names, [name for question in group for name in question.columns])
    rows = int((outcome.cells[:, is_named] == LEFT).all(1).sum())
    return _as_one(group, f"They tend to be empty together, and all are in {counted(rows, 'row')}.")


def _as_one(parts: Sequence[GapQuestion], reason: str) -> GapQuestion:
    columns = tuple(dict.fromkeys(name for part in parts for name in part.columns))
    cells = sum(part.cells for part in parts)
    guesses = {part.guess for part in parts}
    return GapQuestion(
        keys=tuple(key for part in parts for key in part.keys),
        columns=columns,
        cells=cells,
        subject=f"{listed(columns, 5)} ({counted(cells, 'blank')})",
        reason=reason,
        values="; ".join(part.values for part in parts[:MOST_VALUES]),
        offered=tuple(answer for answer in Answer if all(answer in p.offered for p in parts)),
        guess=guesses.pop() if len(guesses) == 1 else "",
        parts=tuple(parts),
    )


def _sentence(words: str) -> str:
    return f"{words[:1].upper()}{words[1:]}."
