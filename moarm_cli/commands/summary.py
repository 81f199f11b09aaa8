"""What `moarm impute` says of its work: the warnings, the result, and what was assumed."""

import shlex
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from moarm_data.errors import counted
from moarm_data.results.finding import WARNINGS, WEIGHTS, Finding, Topic

if TYPE_CHECKING:
    from moarm_core import Table
    from moarm_core.tabular.run import Run
    from moarm_data.meaning.summary import Outcome

MOST_LINES, WIDTH = 25, 120
LEAST_ROOM = 10  # lines for what was assumed, however many the warnings take
HEADINGS = {
    Topic.LEFT: "Left empty:",
    Topic.RULES: "Fills obey these rules. To change them: --save-rules FILE, edit it, then --rules"
    " FILE --no-find-rules.",
    Topic.KINDS: "Assumed from the values; --kind COLUMN=KIND overrules it:",
    Topic.FILE: "How the file was read:",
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
    room: int | None = MOST_LINES,
) -> list[str]:
    """Every warning, the result, and as much else as `room` lines hold; without `room`, all.

    The `warnings` are those that came after the run.
    """
    rows, columns = run.table.frame.shape
    most = 5 if room else columns
    findings = run.findings(most)

    def lines_on(*topics: Topic) -> list[str]:
        return [finding.with_options(most, _TIE) for finding in findings if finding.topic in topics]

    headings = HEADINGS | {Topic.NOT_APPLICABLE: _not_applicable(run.outcome)}
    sections = [
        Section(headings.get(topic, ""), lines_on(topic), weight)
        for topic, weight in WEIGHTS.items()
    ]
    lead = f"{run.outcome.sentence}, in {counted(rows, 'row')} and {counted(columns, 'column')}."
    doubts = [*lines_on(*WARNINGS), *warnings]
    first = [*(line for doubt in doubts for line in _wrapped(f"Warning: {doubt}", "")), lead]
    first += _questions([finding for finding in findings if finding.topic == Topic.QUESTION])
    return [*first, *_fitted(sections, room and max(room - len(first), LEAST_ROOM))]


def _questions(findings: Sequence[Finding]) -> list[str]:
    """They end in one line to paste, which is never broken or cut short."""
    if not findings:
        return []
    heading = "Left until you answer, since these blanks may be no gaps:"
    options = [word for own in findings for choice in own.choices for word in choice.arguments]
    return [
        *Section(heading, [finding.words for finding in findings], 0).lines(),
        "Add the options that are true: --fill if missing, --leave if there is no such value, or"
        " --blank-means.",
        f"  {shlex.join(options)}",
    ]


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


def _not_applicable(outcome: "Outcome") -> str:
    from moarm_data.meaning.summary import NOT_APPLICABLE

    if not (columns := sum(reason.verdict == NOT_APPLICABLE for reason in outcome.reasons)):
        return "Questions that only some rows are asked:"
    return (
        f"Left {counted(outcome.total(NOT_APPLICABLE), 'cell')} in {counted(columns, 'column')}"
        " empty as not applicable; --fill COLUMN fills one, and --not-applicable fill all:"
    )
