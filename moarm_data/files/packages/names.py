"""The names that each package allows its columns."""

import re
from collections.abc import Sequence
from itertools import chain, count
from typing import NamedTuple

from moarm_data.files.packages.variables import SAS, SPSS, STATA


class Limits(NamedTuple):
    most: int  # bytes
    illegal: str  # a pattern for the characters that a name can't have
    first: str  # and for those that it can start with
    reserved: str


_LIMITS = {
    SPSS: Limits(
        64,
        r"[^\w.@#$]|\.$",
        r"[^\W\d_]|@",
        "(?i)all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with",
    ),
    STATA: Limits(
        32,
        r"\W",
        r"[^\W\d]",
        r"_(all|b|coef|cons|n|N|pi|pred|rc|se|skip)|byte|double|float|if|in|int|long|str(\d+|L)"
        "|using|with",
    ),
    SAS: Limits(32, "[^A-Za-z0-9_]", "[A-Za-z_]", "(?i)_(n|error|numeric|character|all)_"),
}


def legal_names(names: Sequence[str], package: str) -> list[str]:
    """A name that the package takes stays as it is."""
    limits = _LIMITS[package]
    key = str if package == STATA else str.casefold  # the others take `a` for `A`
    reserved = {key(name) for name in names}
    given: dict[str, str] = {}
    for name in names:
        stem = _legal(name, limits)
        numbered = (cut(stem, limits.most - len(f"_{n}")) + f"_{n}" for n in count(2))
        for new in chain([stem], numbered):
            if key(new) not in given and (new == name or key(new) not in reserved):
                given[key(new)] = new
                break
    return [*given.values()]


def _legal(name: str, limits: Limits) -> str:
    name = re.sub(f"(?:{limits.illegal})+", "_", name)
    if not re.match(limits.first, name):
        name = f"v{name}"
    if re.fullmatch(limits.reserved, name):
        name += "_"
    # Stata counts characters where the others count bytes.
    return name[: limits.most] if limits is _LIMITS[STATA] else cut(name, limits.most)


def cut(text: str, most: int) -> str:
    """To at `most` so many bytes."""
    return text.encode()[:most].decode(errors="ignore")
