"""Something that the owner of a table should know, and the choices that would settle it."""

import shlex
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple


class Topic(Enum):
    # Warnings, which are always shown.
    READING = auto()  # a guess about the file that the file can't settle
    FILLS = auto()  # the fills may not be what their owner expects
    BROKEN_RULE = auto()
    CODES = auto()  # numbers that may stand for "missing"
    # Blanks that are left until their owner answers. These are always shown too.
    QUESTION = auto()
    # The rest is shown as far as there is room.
    LEFT = auto()
    NOT_APPLICABLE = auto()
    PLACING = auto()  # how rows help one another
    HINT = auto()  # a pattern that the table suggests, and can't prove
    FILLED = auto()
    RULES = auto()
    KINDS = auto()
    MECHANISM = auto()
    PASSED = auto()
    FILE = auto()


WARNINGS = Topic.READING, Topic.FILLS, Topic.BROKEN_RULE, Topic.CODES
# In the order of telling, each topic's claim to the room, where there is too little for all.
WEIGHTS = {
    Topic.LEFT: 8,
    Topic.NOT_APPLICABLE: 5,
    Topic.PLACING: 9,
    Topic.HINT: 2,
    Topic.FILLED: 2,
    Topic.RULES: 3,
    Topic.KINDS: 2,
    Topic.MECHANISM: 1.5,
    Topic.PASSED: 1.5,
    Topic.FILE: 0.5,
}


class Remedy(Enum):
    """What would settle a finding, as the command takes it. The app has a control for each."""

    MORE_TIME = "Raise --max-seconds."
    SELF_MASKING = "Try --mechanism self-masking."
    NO_PANEL = "--group none --time none turns this off."
    ADD_ROWS = "--add-rows adds and fills them."
    # These end in an option that takes a value.
    FILL = "To fill: --fill"
    LEAVE = "To leave: --leave"
    BLANK_MEANS = "--blank-means"
    TIME = "To use it: --time"
    GROUP = "To use it: --group"
    AND_TIME = "--time"
    MISSING = "If so: --missing"
    KEEP = "If they are real: --keep"


class Choice(NamedTuple):
    remedy: Remedy
    values: Sequence[str] = ()
    pattern: str = "COLUMN"  # stands for the values where they are too many to list

    @property
    def arguments(self) -> list[str]:
        """The option and each of its values, as a shell would pass them."""
        option = self.remedy.value.split()[-1]
        return [word for value in self.values for word in (option, value)]

    def as_options(self, most: int, tie: str = " ") -> str:
        """Ready to paste. A `tie` takes the place of each space at which no line may break."""
        if not self.values:
            return self.remedy.value
        *lead, option = self.remedy.value.split()
        values = map(shlex.quote, self.values) if len(self.values) <= most else [self.pattern]
        return " ".join([*lead, *(f"{option} {value}".replace(" ", tie) for value in values)])


class Finding(NamedTuple):
    topic: Topic
    words: str
    choices: Sequence[Choice] = ()

    def with_options(self, most: int, tie: str = " ") -> str:
        return " ".join([self.words, *(choice.as_options(most, tie) for choice in self.choices)])
