"""All that was found in a table and assumed of it, worded once for every front end.

Each sentence names at `most` so many columns.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from moarm_data.errors import counted, listed
from moarm_data.files.table import Table
from moarm_data.meaning.summary import FILLED, LEFT, Meaning, Outcome
from moarm_data.results.finding import Choice, Finding, Remedy, Topic

TOGETHER, FEWEST_GAPS = 0.2, 15  # of the rows, in which columns must be blank as one


def findings_in(table: Table, meaning: Meaning, outcome: Outcome, most: int) -> Iterator[Finding]:
    yield from (Finding(Topic.READING, doubt) for doubt in table.doubts)
    if count := outcome.overruled:
        words = f"{count:,} of the fills don't apply, or have no ground in the table."
        yield Finding(Topic.FILLS, words)
    yield from (Finding(Topic.BROKEN_RULE, line) for line in meaning.broken())
    if table.suspects:
        yield code_question(table.suspects, most)
    yield from _left(outcome, most)
    for where, names in meaning.skips().items():
        more = f" and {len(names) - most} more" if len(names) > most else ""
        yield Finding(Topic.NOT_APPLICABLE, f"Only if {where}: {', '.join(names[:most])}{more}")
    yield from _placing(table, meaning)
    yield from _empty_together(outcome)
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


def _left(outcome: Outcome, most: int) -> Iterator[Finding]:
    for group in outcome.alike(LEFT):
        first = group[0]
        keys = [reason.key for reason in group]
        words = f"{outcome.named(group, most)}: {first.words}."
        choices = []
        if first.guess:
            words += f" Does empty mean {first.guess}?"
            meanings = [f"{key}={first.guess}" for key in keys]
            choices.append(Choice(Remedy.BLANK_MEANS, meanings, f"COLUMN={first.guess}"))
        if first.key:
            choices.append(Choice(Remedy.FILL, keys, "COLUMN=CODE" if first.code else "COLUMN"))
        yield Finding(Topic.LEFT, words, choices)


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


def _empty_together(outcome: Outcome) -> list[Finding]:
    """Columns that are blank as one, as a gearbox and its ratio are without one."""
    filled, groups = outcome.cells == FILLED, defaultdict(list)
    told = {reason.position for reason in outcome.reasons}
    for position, rows in enumerate(filled.T):
        if position not in told and rows.sum() >= max(FEWEST_GAPS, TOGETHER * len(rows)):
            groups[rows.tobytes()].append(position)
    sentences = [
        f"{listed((outcome.names[at] for at in group), 5)} are empty in the same"
        f" {filled[:, group[0]].sum():,} rows, which may have no such thing."
        for group in groups.values()
        if group[1:]
    ]
    return [Finding(Topic.HINT, words, [Choice(Remedy.LEAVE_COLUMNS)]) for words in sentences]
