"""What the owner of a table should read before using its fills, worded once for all front ends."""

from enum import Enum, auto
from typing import NamedTuple


class Topic(Enum):
    READING = auto()  # a guess about the file that the file can't settle
    FILLS = auto()  # the fills may not be what their owner expects
    BROKEN_RULE = auto()
    HINT = auto()  # a pattern that the table suggests, and can't prove


class Remedy(Enum):
    """What would settle a finding. Each front end says how to ask it for that."""

    MORE_TIME = auto()
    SELF_MASKING = auto()
    LEAVE = auto()


class Finding(NamedTuple):
    topic: Topic
    words: str
    remedy: Remedy | None = None
