"""Repeated measures that are saved wide, with a column for each visit, and analysed long."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from os.path import commonprefix
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.panels.panel import column_of, index_names
from moarm_data.errors import InputError, listed

VISIT, UNIT = "visit", "id"


def families(names: Iterable[Any]) -> dict[str, list[str]]:
    """Columns whose names differ only from a number on, as `bdi.2m` and `bdi.4m`, by their stem."""
    texts, found = [*map(str, names)], dict[str, list[str]]()
    for name in texts:
        if parts := re.fullmatch(r"(\D*[^\W\d_])[\W_]*\d.*", name):
            found.setdefault(parts[1], []).append(name)
    return {stem: own for stem, own in found.items() if own[1:] and stem not in texts}


class Repeated:
    def __init__(self, measures: Mapping[str, Sequence[Any]], frame: pd.DataFrame) -> None:
        """With no `measures`, a table stays as it is."""
        self.measures = {str(name): [*map(str, own)] for name, own in measures.items()}
        self.made, self.visits = list[str](), list[Any]()
        if not measures:
            return
        taken = {*map(str, frame.columns), *index_names(frame)}
        if len(counts := {len({*own}) for own in self.measures.values()}) > 1 or min(counts) < 2:
            raise InputError(
                "Each repeated measure needs two columns or more, and as many as the others have."
            )
        if clash := taken & {VISIT, *self.measures}:
            raise InputError(
                f"The long table needs the name {listed(clash)}, which a column has. Rename one."
            )
        self.made = [VISIT] + [UNIT] * (UNIT not in taken)
        self.visits = _visits(next(iter(self.measures.values())))

    @classmethod
    def named_in(
        cls, names: Collection[str], given: Mapping[str, Sequence[Any]], frame: pd.DataFrame
    ) -> "Repeated":
        """A name that is no column stands for its family, but for members that are named too."""
        found = {
            stem: [name for name in own if name not in names]
            for stem, own in families(frame.columns).items()
            if stem in names
        }
        return cls({**found, **given}, frame)

    def sources(self, names: Iterable[str]) -> list[str]:
        own = (self.measures.get(name, [name]) for name in names if name not in self.made)
        return [*dict.fromkeys(name for part in own for name in part)]

    def long(self, frame: pd.DataFrame) -> pd.DataFrame:
        if not self.measures:
            return frame
        rows = np.tile(np.arange(len(frame)), len(self.visits))
        visits = pd.Series(self.visits).repeat(len(frame))
        if visits.dtype.kind not in "if":  # words keep their order
            visits = visits.astype(pd.CategoricalDtype(self.visits))
        columns = {VISIT: visits.array} | ({UNIT: rows} if UNIT in self.made else {})
        for name, own in self.measures.items():
            columns[name] = pd.concat([column_of(frame, part) for part in own]).array
        return frame.iloc[rows].assign(**columns)

    @property
    def sentence(self) -> str:
        stacked = "; ".join(f"{', '.join(own)} as {name}" for name, own in self.measures.items())
        return f"Repeated measures were analysed with a row for each visit ({stacked})."


def _visits(names: list[str]) -> list[Any]:
    """The number in each name, if they differ in nothing else; or what follows their stem."""
    parts = [re.split(r"(\d+(?:\.\d+)?)", name) for name in names]
    if {len(own) for own in parts} == {3} and len({(own[0], own[2]) for own in parts}) == 1:
        numbers = pd.to_numeric([own[1] for own in parts]).tolist()
        if len({*numbers}) == len(names):
            return numbers
    stem = re.sub(r"(?<![^\W_])[^\W_]*$", "", commonprefix(names))  # noqa: RUF071, these are no paths
    return [name.removeprefix(stem) or name for name in names]
