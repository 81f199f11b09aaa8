"""How questions and answers are put: by a file's labels, or by a small table of wordings."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.cases import read_strictly
from moarm_data.columns.column import POOLED, Category
from moarm_data.columns.containers import as_frame
from moarm_data.columns.values import shown
from moarm_data.errors import InputError, listed
from moarm_data.meaning.origin import labels_to_keep
from moarm_data.meaning.structure import Structure
from moarm_data.questions.possible import answer_range, usual_values

Label = tuple[Any, Any, Any]  # a column, one of its values or None, and the wording


@dataclass
class Wording:
    questions: dict[int, str] = field(default_factory=dict)  # by element
    answers: dict[int, dict[float, str]] = field(default_factory=dict)  # by raw value, in order

    @classmethod
    def of(cls, structure: Structure, data: pd.DataFrame | None, given: Any) -> "Wording":
        """What is `given` comes before the labels of `data`, and those before the model's."""
        wording = cls()
        noted = [] if data is None else labels_to_keep(structure.schema, data)
        for label in [*structure.origin.reading.get("labels", []), *noted]:
            with suppress(InputError):  # a file also labels what was not modelled
                wording._add(structure, *label)
        names = {str(column.name) for column in structure.schema.columns}
        modelled = {str(column.name) for column in structure.schema.elements}
        for label in _given(given):
            if str(label[0]) not in names - modelled:
                wording._add(structure, *label)
        return wording

    def _add(self, structure: Structure, name: Any, value: Any, text: Any) -> None:
        element, text = structure.schema.element(name), shown(text).strip()
        if text and not shown(value).strip():
            self.questions[element] = text
        elif text:
            column = structure.schema.elements[element]
            (raw,) = read_strictly(column, pd.Series([value], dtype=object))
            # The wording of a rare level would give that level away.
            is_rare = isinstance(column, Category) and raw == column.pool and value != POOLED
            if not (np.isnan(raw) or is_rare):
                own = self.answers.setdefault(element, {})
                own.pop(raw, None)
                own[float(raw)] = text

    def options(self, structure: Structure, element: int) -> list[dict[str, Any]]:
        """A column's levels, if it has any. Categories stand in the order of their wordings."""
        column, own = structure.schema.elements[element], self.answers.get(element, {})
        if isinstance(column, Category):
            raws = column.support().values.tolist()
            if not column.coded:
                raws = [*own, *(raw for raw in raws if raw not in own)]
        elif raws := usual_values(column) or []:
            low, high = answer_range(column)
            raws = sorted({*raws, *(raw for raw in own if low <= raw <= high)})
        values = [*map(shown, column.values(np.array(raws)))]
        # On a scale with words at its ends only, the numbers show where those stand.
        spelling = "{value}: {text}" if len(own) < len(raws) and column.is_plain else "{text}"
        return [
            {
                "raw": raw,
                "value": value,
                "label": spelling.format(value=value, text=own[raw]) if raw in own else value,
            }
            for raw, value in zip(raws, values, strict=True)
        ]


def _given(given: Any) -> Iterable[Label]:
    if given is None or isinstance(given, Mapping | pd.Series):
        return [] if given is None else [(name, None, text) for name, text in given.items()]
    table = as_frame(given).rename(columns=lambda name: str(name).strip().lower())
    if not {"column", "wording"} <= {*table}:
        raise InputError(
            f"The table of wordings has the columns {listed(table)}. It needs 'column' and"
            " 'wording', and for the wording of answers also 'value'."
        )
    table = table.reindex(columns=["column", "value", "wording"]).dropna(subset="column")
    return [(shown(name), value, text) for name, value, text in table.itertuples(index=False)]
