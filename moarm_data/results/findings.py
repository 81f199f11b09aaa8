"""All that was found in a table and assumed of it, worded once for every front end.

Each sentence names at `most` so many columns.
"""

from collections.abc import Iterator, Mapping, Sequence

from moarm_data.errors import counted, listed
from moarm_data.files.table import Table
from moarm_data.meaning.gaps.choices import whole_column
from moarm_data.meaning.summary import FILLED, LEFT, Meaning, Outcome
from moarm_data.results.asking import Answer, GapQuestion, questions_for
from moarm_data.results.finding import Choice, Finding, Remedy, Topic


def findings_in(table: Table, meaning: Meaning, outcome: Outcome, most: int) -> Iterator[Finding]:
    yield from (Finding(Topic.READING, doubt) for doubt in table.doubts)
    if count := outcome.overruled:
        words = f"{count:,} of the fills don't apply, or have no ground in the table."
        yield Finding(Topic.FILLS, words)
    yield from (Finding(Topic.BROKEN_RULE, line) for line in meaning.broken())
    if table.suspects:
        yield code_question(table.suspects, most)
    yield from map(_question, questions_for(meaning, outcome))
    yield from _left(outcome, most)
    for where, names in meaning.skips().items():
        more = f" and {len(names) - most} more" if len(names) > most else ""
        yield Finding(Topic.NOT_APPLICABLE, f"Only if {where}: {', '.join(names[:most])}{more}")
    yield from _placing(table, meaning)
    yield from _filled(meaning, outcome, most)
    if meaning.panel and (constants := meaning.constants()):
        words = f"Constant within {listed(meaning.unit)}: {listed(constants, most)}"
        yield Finding(Topic.RULES, words)
    yield from (Finding(Topic.RULES, f"{r.brief} ({r.evidence})") for r in meaning.relations())
    for note, names in meaning.columns_by("note").items():
        yield Finding(Topic.KINDS, f"{listed(names, most)}: {note}.")
    for reason, names in meaning.columns_by("reason").items():
        yield Finding(Topic.PASSED, f"Passed through {listed(names, most)}: {reason}.")
    yield from (Finding(Topic.FILE, note) for note in table.notes)


def code_question(codes: Mapping[str, Sequence[float]], most: int) -> Finding:
    """Of numbers, by column, that may stand for "missing"."""
    markers = [f"{name}={code:.15g}" for name, found in codes.items() for code in found]
    words = f"Do {listed(markers, most)} mean 'missing'? They stand apart, and stay as they are."
    choices = [Choice(remedy, markers, "COLUMN=VALUE") for remedy in (Remedy.MISSING, Remedy.KEEP)]
    return Finding(Topic.CODES, words, choices)


def _question(question: GapQuestion) -> Finding:
    """With the likeliest answer that would change anything, for each of its columns."""
    choices = []
    for part in question.parts or [question]:
        (key,) = part.keys
        if part.guess:
            choices.append(Choice(Remedy.BLANK_MEANS, [f"{whole_column(key)}={part.guess}"]))
        else:
            choices.append(
                Choice(Remedy.FILL if Answer.MISSING in part.offered else Remedy.LEAVE, [key])
            )
    return Finding(Topic.QUESTION, f"{question.subject}. {question.reason}", choices)


def _left(outcome: Outcome, most: int) -> Iterator[Finding]:
    for group in outcome.alike(LEFT):
        first, keys = group[0], [reason.key for reason in group]
        if not first.is_asked:
            choice = Choice(Remedy.FILL, keys, "COLUMN=CODE" if first.code else "COLUMN")
            words = f"{outcome.named(group, most)}: {first.words}."
            yield Finding(Topic.LEFT, words, [choice] if first.key else [])


def _placing(table: Table, meaning: Meaning) -> Iterator[Finding]:
    if meaning.placing:
        yield Finding(Topic.PLACING, meaning.placing, [Choice(Remedy.NO_PANEL)])
    if panel := meaning.doubtful_panel:
        groups, times = [*map(str, panel.groups)], [*map(str, panel.times)]
        named = {Remedy.GROUP: groups, Remedy.AND_TIME if groups else Remedy.TIME: times}
        choices = [Choice(remedy, names) for remedy, names in named.items() if names]
        yield Finding(Topic.PLACING, f"{meaning.panel_question()} That is not assumed.", choices)
    if names := meaning.unused_times():
        yield Finding(Topic.PLACING, meaning.unused_time(), [Choice(Remedy.TIME, names[:1])])
    if table.added is not None:
        added = counted(int(table.added.sum()), "row")
        words = f"Added {added} for times that had none; {table.frame.columns[-1]!r} marks them."
        yield Finding(Topic.PLACING, words)
    elif count := meaning.absent_rows:
        words = f"The series lacks {counted(count, 'row')}."
        yield Finding(Topic.PLACING, words, [Choice(Remedy.ADD_ROWS)])


def _filled(meaning: Meaning, outcome: Outcome, most: int) -> Iterator[Finding]:
    counts = outcome.table()["filled"].sort_values(ascending=False, kind="stable")
    kinds = {str(name): f" ({kind})" for name, kind in meaning.columns["kind"].items()}
    named = [(outcome.names[at], n) for at, n in zip(counts.index, counts, strict=True) if n]
    if some := [f"{name!r}{kinds.get(name, '')} {count:,}" for name, count in named[:most]]:
        if len(named) > most:
            some.append(
                f"and {counts[most:].sum():,} in {counted(len(named) - most, 'more column')}"
            )
        yield Finding(Topic.FILLED, f"Filled: {', '.join(some)}.")
    for group in outcome.alike(FILLED):
        keys = [reason.key for reason in group]
        choices = [Choice(Remedy.LEAVE, keys, "COLUMN=CODE")] if keys[0] else []
        words = f"Filled {outcome.named(group, most)}: {group[0].words}."
        yield Finding(Topic.FILLED, words, choices)
