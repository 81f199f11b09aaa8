"""What `moarm impute` says of its work: the warnings, the result, and what was assumed."""

import shlex
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from moarm_data.errors import collect_warnings, counted, listed
from moarm_data.meaning.findings import Finding, Remedy, Topic

if TYPE_CHECKING:
    import pandas as pd

    from moarm_core import Imputer, Table
    from moarm_core.tabular.run import Run
    from moarm_data.meaning.summary import Meaning, Outcome

MOST_LINES, WIDTH = 25, 120
LEAST_ROOM = 10  # lines for what was assumed, however many the warnings take
OPTIONS = {
    Remedy.MORE_TIME: "Raise --max-seconds.",
    Remedy.SELF_MASKING: "Try --mechanism self-masking.",
    Remedy.LEAVE: "If so, --leave COLUMN keeps their gaps.",
}
_TIE = "\N{WORD JOINER}"  # stands for a space at which no line may break


@dataclass
class Section:
    heading: str
    entries: list[str]
    weight: float  # its claim to the lines, if there are too few for all

    def lines(self) -> list[str]:
        indent = "  " * bool(self.heading)
        heading = _wrapped(self.heading, "") if self.entries else []
        return heading + [line for entry in self.entries for line in _wrapped(entry, indent)]


def summary(
    run: "Run",
    warnings: Sequence[str] = (),
    draws: int | None = None,
    room: int | None = MOST_LINES,
) -> list[str]:
    """Every warning, the result, and as much else as `room` lines hold; without `room`, all.

    The `warnings` are those that came after the run.
    """
    table, imputer, meaning, outcome = run.table, run.imputer, run.meaning, run.outcome
    most = 5 if room else table.frame.shape[1]
    hints = [_with_option(finding) for finding in run.findings if finding.topic == Topic.HINT]
    rest = [*_mechanism(imputer, table.frame, draws, most), *_passed(meaning, most)]
    sections = [
        _left(outcome, most),
        _not_applicable(meaning, outcome, most),
        Section("", [*_placing(table, meaning)], 9),
        Section("", hints, 2),
        Section("", [*_fills(meaning, outcome, most)], 2),
        _rules(meaning, most),
        Section(
            "Assumed from the values; --kind COLUMN=KIND overrules it:", meaning.notes(most), 2
        ),
        Section("", rest, 1.5),
        Section("How the file was read:", [*table.notes], 0.5),
    ]
    rows, columns = table.frame.shape
    lead = f"{outcome.sentence}, in {counted(rows, 'row')} and {counted(columns, 'column')}."
    doubts = [_with_option(finding) for finding in run.findings if finding.topic != Topic.HINT]
    doubts += [*_code_questions(table, most), *warnings]
    first = [*(line for doubt in doubts for line in _wrapped(f"Warning: {doubt}", "")), lead]
    return [*first, *_fitted(sections, room and max(room - len(first), LEAST_ROOM))]


def how_read(table: "Table") -> Iterator[str]:
    rows, columns = table.frame.shape
    yield f"Read {counted(rows, 'row')} and {counted(columns, 'column')}."
    yield from (f"  {line}" for line in [*table.notes, *(f"Warning: {d}" for d in table.doubts)])


def _fitted(sections: list[Section], room: int | None) -> list[str]:
    """The section that most exceeds its claim loses its last entry, until all fit."""
    dropped = 0
    for section in sections if room else ():
        dropped += len(section.entries[room:])
        del section.entries[room:]
    sizes = [len(section.lines()) for section in sections]
    while room and sum(sizes) > room - bool(dropped):
        at = max(range(len(sizes)), key=lambda index: sizes[index] / sections[index].weight)
        sections[at].entries.pop()
        sizes[at], dropped = len(sections[at].lines()), dropped + 1
    more = [f"--verbose or --report shows {counted(dropped, 'more point')}."] * bool(dropped)
    return [*(line for section in sections for line in section.lines()), *more]


def _wrapped(text: str, indent: str) -> list[str]:
    wrapper = textwrap.TextWrapper(WIDTH, indent, indent + "    ")
    wrapper.break_on_hyphens = wrapper.break_long_words = False
    return [line.replace(_TIE, " ") for line in wrapper.wrap(text)]


def _options(flag: str, values: Sequence[str], most: int, pattern: str) -> str:
    """To paste, or their pattern if they are many."""
    each = [f"{flag} {shlex.quote(value)}".replace(" ", _TIE) for value in values]
    return " ".join(each) if len(each) <= most else f"{flag}{_TIE}{pattern}"


def _left(outcome: "Outcome", most: int) -> Section:
    from moarm_data.meaning.summary import LEFT

    entries = []
    for group in outcome.alike(LEFT):
        first, keys = group[0], [reason.key for reason in group]
        entry = f"{outcome.named(group, most)}: {first.words}."
        if first.guess:
            pairs, pattern = [f"{key}={first.guess}" for key in keys], f"COLUMN={first.guess}"
            entry += (
                f" Does empty mean {first.guess}? {_options('--blank-means', pairs, most, pattern)}"
            )
        if first.key:
            pattern = "COLUMN" + "=CODE" * bool(first.code)
            entry += f" To fill: {_options('--fill', keys, most, pattern)}"
        entries.append(entry)
    return Section("Left empty:", entries, 8)


def _not_applicable(meaning: "Meaning", outcome: "Outcome", most: int) -> Section:
    from moarm_data.meaning.summary import NOT_APPLICABLE

    skips, own = meaning.skips(), [r for r in outcome.reasons if r.verdict == NOT_APPLICABLE]
    heading = (
        f"Left {counted(outcome.total(NOT_APPLICABLE), 'cell')} in {counted(len(own), 'column')}"
        " empty as not applicable; --fill COLUMN fills one, and --not-applicable fill all:"
    )
    entries = [
        f"Only if {where}: {', '.join(names[:most])}"
        + f" and {len(names) - most} more" * (len(names) > most)
        for where, names in skips.items()
    ]
    return Section(heading if own else "Questions that only some rows are asked:", entries, 5)


def _placing(table: "Table", meaning: "Meaning") -> Iterator[str]:
    if meaning.placing:
        yield f"{meaning.placing} --group none --time none turns this off."
    if names := meaning.unused_times():
        yield f"{meaning.unused_time()} To use it: {_options('--time', names[:1], 1, '')}"
    if table.added is not None:
        added, name = counted(int(table.added.sum()), "row"), table.frame.columns[-1]
        yield f"Added {added} for times that had none; {name!r} marks them."
    elif count := meaning.absent_rows:
        yield f"The series lacks {counted(count, 'row')}; --add-rows adds and fills them."


def _code_questions(table: "Table", most: int) -> Iterator[str]:
    markers = [f"{name}={code:.15g}" for name, own in table.suspects.items() for code in own]
    if markers:
        as_gaps, as_values = (
            _options(option, markers, most, "COLUMN=VALUE") for option in ("--missing", "--keep")
        )
        yield (
            f"Do {listed(markers, most)} mean 'missing'? They stand apart, and stay as they are. If"
            f" so: {as_gaps} If they are real: {as_values}"
        )


def _with_option(finding: Finding) -> str:
    return f"{finding.words} {OPTIONS[finding.remedy]}" if finding.remedy else finding.words


def _fills(meaning: "Meaning", outcome: "Outcome", most: int) -> Iterator[str]:
    from moarm_data.meaning.summary import FILLED

    counts = outcome.table()["filled"].sort_values(ascending=False, kind="stable")
    kinds = {str(name): f" ({kind})" for name, kind in meaning.columns["kind"].items()}
    named = [
        (outcome.names[at], count) for at, count in zip(counts.index, counts, strict=True) if count
    ]
    if some := [f"{name!r}{kinds.get(name, '')} {count:,}" for name, count in named[:most]]:
        rest = f"{counts[most:].sum():,} in {counted(len(named) - most, 'more column')}"
        yield f"Filled: {', '.join(some)}{f', and {rest}' * (len(named) > most)}."
    for group in outcome.alike(FILLED):
        keys = [reason.key for reason in group]
        option = f" To leave: {_options('--leave', keys, most, 'COLUMN=CODE')}" * bool(keys[0])
        yield f"Filled {outcome.named(group, most)}: {group[0].words}.{option}"


def _rules(meaning: "Meaning", most: int) -> Section:
    entries = [f"{rule.brief} ({rule.evidence})" for rule in meaning.relations()]
    if meaning.panel and (constants := meaning.constants()):
        entries.insert(0, f"Constant within {listed(meaning.unit)}: {listed(constants, most)}")
    heading = (
        "Fills obey these rules. To change them: --save-rules FILE, edit it, then --rules FILE"
        " --no-find-rules."
    )
    return Section(heading, entries, 3)


def _passed(meaning: "Meaning", most: int) -> Iterator[str]:
    passed = meaning.columns[meaning.columns["reason"] != ""]
    for reason, names in passed.groupby("reason", sort=False).groups.items():
        yield f"Passed through {listed(names, most)}: {reason}."


def _mechanism(
    imputer: "Imputer", frame: "pd.DataFrame", draws: int | None, most: int
) -> Iterator[str]:
    if imputer.mechanism == "self-masking":
        slopes = imputer.slopes_[imputer.slopes_ != 0].sort_values(key=abs, ascending=False)
        some = ", ".join(f"{name!r} {slope:+.1f}" for name, slope in slopes[: 2 * most].items())
        more = f" and {len(slopes) - 2 * most} more" * (len(slopes) > 2 * most)
        yield f"Slopes (+: high values go missing): {some or 'none was found'}{more}."
    if imputer.mechanism == "mnar" and len(incomplete := frame[frame.isna().any(axis=1)].head(200)):
        with collect_warnings():  # filling the table gave the same ones
            sizes = imputer.effective_sample_size(incomplete, draws or 100)
        median = f"{sizes.median():.0f} of {draws or 100}"
        yield f"Effective sample size: a median of {median} draws a row."
