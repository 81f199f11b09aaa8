"""The menus that state an analysis."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from moarm_core import InputError
from moarm_data.statistics.models.repeated import UNIT, VISIT, families
from moarm_data.statistics.models.specification import Specification
from moarm_data.statistics.models.syntax import quoted
from moarm_data.statistics.models.values import MOST_LEVELS, Values
from moarm_data.statistics.study import categories_of, measurements_of
from table_app.runs import Run
from table_app.words import say
from table_app.workspace import Workspace

REGRESSION, COX, MIXED, MEANS, TYPED = KINDS = [
    "A regression",
    "Time to an event (Cox)",
    "Repeated measures (mixed model)",
    "Means or shares",
    "A formula of my own",
]
FAMILIES = {"linear": "Linear", "logistic": "Logistic", "poisson": "Poisson, for counts"}
FEW_LEVELS = 12


class Menus:
    def __init__(self, space: Workspace, run: Run, frame: pd.DataFrame) -> None:
        self.space, self.run, self.frame = space, run, frame.rename(columns=str)
        self.columns = space.remember("variables", id(run), self._columns)
        self.sizes = {name: self.frame[name].nunique() for name in self.frame}
        self.categories = [n for n, v in self.columns.items() if v.levels or self.sizes[n] == 2]
        self.numbers = [
            n for n, v in self.columns.items() if v.is_number and n not in self.categories
        ]
        self.few = [
            name
            for name in self.columns
            if name in self.categories or self.sizes[name] <= FEW_LEVELS
        ]
        self.repeated: dict[str, list[str]] = {}

    def _columns(self) -> dict[str, Values]:
        structure = self.run.structure
        categories, found = categories_of(structure), {}
        for name in (name for name in measurements_of(structure) if name in self.frame):
            series = self.frame[name]
            if series.nunique() > 1 and (name not in categories or series.nunique() <= MOST_LEVELS):
                try:
                    found[name] = Values(series, name in categories)
                except InputError:  # such as clock times
                    continue
        return found

    def named(self, name: Any) -> str:
        labels = self.run.table.labels
        return f"{name}: {labels[name]}" if name in labels else str(name)

    def one(
        self, place: Any, label: str, options: list[str], default: Any = ..., **more: Any
    ) -> Any:
        """With a `default` of None, the choice can be cleared."""
        if default is not None and not options:
            raise InputError(f"This table has no column that could serve for “{label}”.")
        chosen = options[0] if default is ... else default
        key = self.space.kept(label, chosen, [*options, *[None] * (default is None)])
        index = None if default is None else 0
        return place.selectbox(
            label, options, index, self.named, key=key, placeholder="None", **more
        )

    def some(
        self, place: Any, label: str, options: list[str], default: Any = (), **more: Any
    ) -> list[str]:
        key = self.space.kept(label, [*default], options)
        chosen: list[str] = place.multiselect(
            label, options, format_func=self.named, key=key, **more
        )
        return chosen

    def specification(self) -> Specification:
        places = st.columns(3)
        kind = places[0].selectbox("What", KINDS, key=self.space.kept("what", KINDS[0]))
        asked: dict[str, Any] = {}
        if kind == MEANS:
            name = self.one(places[1], "Outcome", self._outcomes())
            by = self.one(places[2], "Groups", [n for n in self.few if n != name], None)
            asked, used = {"means": [name], "by": by}, [name, by]
        elif kind == TYPED:
            text = st.text_input(
                "Formula",
                key=self.space.kept("formula", ""),
                placeholder="y ~ a * b + log(c)",
                help="Also `Surv(time, status == 2) ~ a` and `y ~ a + (1 | id)`. A name with"
                " spaces goes in backticks.",
            )
            key = self.space.kept("typed family", None)
            family = places[1].selectbox(
                "Model", FAMILIES, None, FAMILIES.__getitem__, key=key, placeholder="By the outcome"
            )
            if not text.strip():
                raise InputError("Type a formula, and press Enter.")
            asked, used = (
                {"formula": text, "family": family},
                [n for n in self.columns if n in text],
            )
        else:
            asked, used = self._regression(kind, places)
        with st.expander("Reference levels, clusters and weights"):
            asked |= self._design(kind, used)
        weight = self.run.table.weight
        if weight and kind != MIXED and not asked.get("weights"):
            say(
                f"The file is weighted by {weight!r}, and this analysis is not. To use that,"
                " choose it under “Reference levels, clusters and weights”.",
                "warning",
            )
        return Specification(**asked, repeated=self.repeated)

    def _outcomes(self) -> list[str]:
        binary = [name for name in self.categories if self.sizes[name] == 2]
        return (
            sorted(
                self.numbers,
                key=lambda name: (
                    self.frame[name].dtype.kind != "f" or not (self.frame[name] % 1).any()
                ),
            )
            + binary
        )

    def _regression(self, kind: str, places: Any) -> tuple[dict[str, Any], list[str]]:
        family, random, own = None, [], []
        if kind == COX:
            time = self.one(places[1], "Time", self.numbers)
            status, event = places[2].columns(2)
            name = self.one(status, "Event column", [n for n in self.few if n != time])
            levels = self._levels(name)
            key = self.space.kept(f"event of {name}", levels[-1], levels)
            level = event.selectbox("Its value for the event", levels, key=key)
            quote = "'" if '"' in level else '"' * (not self.columns[name].is_number)
            outcome, own = (
                f"Surv({quoted(time)}, {quoted(name)} == {quote}{level}{quote})",
                [time, name],
            )
        elif kind == MIXED:
            outcome, own, unit = self._repeated(places)
            random = [f"(1 | {quoted(unit)})"]
        else:
            name = self.one(places[1], "Outcome", self._outcomes())
            choices = (
                ["logistic", "linear", "poisson"]
                if name in self.categories
                else ["linear", "poisson"]
            )
            key = self.space.kept(f"family for {name}", choices[0], choices)
            family = places[2].selectbox("Model", choices, format_func=FAMILIES.get, key=key)
            outcome, own = quoted(name), [name]
        visit = [VISIT] * bool(self.repeated)
        others = [name for name in self.columns if name not in own]
        first_few = [
            name for name in others if self.run.filled.rename(columns=str)[name].notna().all()
        ][:2]
        chosen = visit + self.some(st, "Predictors", others, first_few)
        left, middle, right = st.columns(3)
        numbers = [name for name in chosen if name in self.numbers]
        logs = self.some(
            left,
            "On a log scale",
            [n for n in numbers if (self.frame[n].dropna() > 0).all()],
            placeholder="None",
        )
        coded = self.some(
            middle,
            "As categories",
            [n for n in numbers if n in self.few and n not in logs],
            placeholder="None",
        )
        pair = self.some(right, "Interaction of", chosen, placeholder="None", max_selections=3)
        self.categories += coded
        # Arms that are coded 1 and 2 read better as a comparison than as a slope.
        coded += [
            n
            for n in chosen
            if self.sizes.get(n) == 2
            and not self.columns[n].levels
            and not self.frame[n].dropna().isin([0, 1]).all()
        ]
        calls = dict.fromkeys(logs, "log({})") | dict.fromkeys(coded, "C({})")
        terms = {name: calls.get(name, "{}").format(quoted(name)) for name in chosen}
        parts = [*terms.values()]
        if pair[1:]:
            parts = [
                " * ".join(terms[name] for name in pair),
                *(terms[n] for n in chosen if n not in pair),
            ]
        formula = f"{outcome} ~ {' + '.join(parts + random) or 1}"
        say(formula, "small")
        return {"formula": formula, "family": family}, [*chosen, *own[: kind == REGRESSION]]

    def _repeated(self, places: Any) -> tuple[str, list[str], str]:
        """The outcome in the formula, the columns that it takes, and the unit."""
        found = {s: own for s, own in families(self.columns).items() if {*own} <= {*self.numbers}}
        units = [name for name, size in self.sizes.items() if 2 < size < self.frame[name].count()]
        group = self.run.imputer.group_
        label = "Outcome: one column, or one for each visit"
        usual = self.numbers[:1] if group or not found else next(iter(found.values()))
        if not (names := self.some(places[1], label, self.numbers, usual)):
            raise InputError("Choose the outcome's column, or its columns.")
        if not names[1:]:
            units.sort(key=lambda name: (name != str(group), name in self.numbers))
            unit = self.one(
                places[2], "Whose rows belong together", [n for n in units if n != names[0]]
            )
            return quoted(names[0]), [*names, unit], unit
        stem = next((stem for stem, own in found.items() if {*own} & {*names}), "outcome")
        self.repeated = {stem: [name for name in self.numbers if name in names]}
        places[2].caption("Each of these columns becomes a “visit”, in the table's order.")
        return quoted(stem), names, UNIT

    def _levels(self, name: str) -> list[str]:
        return [*(Values(self.frame[name], as_levels=True).levels or {}).values()]

    def _design(self, kind: str, used: list[Any]) -> dict[str, Any]:
        places, reference = st.columns(3), dict[str, str]()
        for at, name in enumerate(n for n in dict.fromkeys(used) if n in self.categories):
            levels = self._levels(name)
            # A label would render Markdown, so the name is in each choice.
            level = places[at % 3].selectbox(
                "Reference level",
                levels,
                format_func=partial("{} = {}".format, name),
                key=self.space.kept(f"reference of {name}", levels[0], levels),
            )
            reference |= {name: level} if level != levels[0] else {}
        if kind == MIXED:
            return {"reference": reference}
        left, middle, _ = st.columns(3)
        weights = [
            n for n, own in self.frame.items() if own.dtype.kind in "iuf" and not (own < 0).any()
        ]
        clusters = [str(name) for name, size in self.sizes.items() if size > 1]
        return {
            "reference": reference,
            "cluster": self.one(
                left,
                "Clusters",
                clusters,
                None,
                help="Rows that share a value here may be dependent.",
            ),
            "weights": self.one(middle, "Sampling weights", [*map(str, weights)], None),
        }
