"""The menus that state an analysis."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from moarm_core import InputError
from moarm_data.statistics.models.repeated import UNIT, VISIT, families
from moarm_data.statistics.models.specification import NONE, Specification
from moarm_data.statistics.models.syntax import quoted
from moarm_data.statistics.models.values import (
    MOST_LEVELS,
    Values,
    is_constant_within,
    looks_coded,
    units_of,
)
from moarm_data.statistics.study import MOST_FILLED_ARMS, Study, categories_of, measurements_of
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
FAMILIES = {
    "linear": "Linear",
    "logistic": "Logistic",
    "multinomial": "Multinomial, for categories",
    "poisson": "Poisson, for counts",
}
# By the argument that each sets.
WEIGHTS = {
    "weights": "Sampling weights: rows were sampled with unequal chances",
    "frequencies": "Frequencies: each row stands for that many cases",
}
FEW_LEVELS = 12


class Menus:
    def __init__(self, space: Workspace, run: Run, study: Study) -> None:
        """The `study` is of the run's own model, and has no tables yet."""
        self.space, self.run, self.study = space, run, study
        self.frame = study.frame.rename(columns=str)
        self.units = [*map(str, study.units.panel.groups)] if study.units.panel else []
        self.columns = space.remember("variables", id(run), self._columns)
        self.sizes = {name: self.frame[name].nunique() for name in self.frame}
        self.categories = [n for n, v in self.columns.items() if v.levels or self.sizes[n] == 2]
        self.numbers = [
            n
            for n, v in self.columns.items()
            if (v.is_number or v.is_duration) and n not in self.categories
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
        names = dict.fromkeys([*measurements_of(structure), *self.units])
        for name in (name for name in names if name in self.frame):
            series = self.frame[name]
            if series.nunique() > 1 and (name not in categories or series.nunique() <= MOST_LEVELS):
                try:
                    found[name] = Values(series, name in categories)
                except InputError:  # such as lists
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

    def specification(self) -> Specification | None:
        """None, until it is said which kind of weight the file declares."""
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
        if (weighting := self._declared_weight()) is None:
            return None
        with st.expander("Reference levels, clusters and weights"):
            stated = Specification(
                **asked, reference=self._references(used), repeated=self.repeated
            )
            if kind != MIXED:
                left, middle, right = st.columns(3)
                weighting = weighting or self._chosen_weight(middle, right)
                stated = replace(stated, cluster=self._cluster(left, replace(stated, **weighting)))
        return replace(stated, **weighting)

    def _outcomes(self) -> list[str]:
        """The likeliest first: measurements, then whole numbers, and the time of a visit last."""
        panel = self.study.units.panel

        def unlikeliness(name: str) -> tuple[bool, bool]:
            values = self.frame[name]
            is_whole = values.dtype.kind != "f" or not (values % 1).any()
            return bool(panel and name in panel.names), is_whole

        binary = [name for name in self.categories if self.sizes[name] == 2]
        return sorted(self.numbers, key=unlikeliness) + binary

    def _classes(self) -> list[str]:
        """The outcomes that only a multinomial model takes."""
        return [
            n for n in self.categories if 2 < self.sizes[n] <= FEW_LEVELS and n not in self.units
        ]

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
            name = self.one(places[1], "Outcome", self._outcomes() + self._classes())
            choices = self._families(name)
            key = self.space.kept(f"family for {name}", choices[0], choices)
            family = places[2].selectbox("Model", choices, format_func=FAMILIES.get, key=key)
            outcome, own = quoted(name), [name]
            self.categories += [name] * (family == "multinomial")  # it gets a reference level
        visit = [VISIT] * bool(self.repeated)
        others = [name for name in self.columns if name not in own]
        first_few = [name for name in others if self._needs_no_question(name)][:2]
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

    def _needs_no_question(self, name: str) -> bool:
        """Whether it makes a first predictor: no row is left out for it, and none given an arm."""
        is_guessed = name in self.categories and self.frame[name].isna().mean() > MOST_FILLED_ARMS
        is_whole = self.run.filled.rename(columns=str)[name].notna().all()
        return bool(is_whole and not is_guessed and name not in self.units)

    def _families(self, name: str) -> list[str]:
        """The usual one comes first."""
        for_amounts = ["linear", "poisson"]
        if self.sizes[name] == 2:
            return ["logistic", *for_amounts]
        if name in self.categories or looks_coded(self.frame[name]):
            return ["multinomial", *for_amounts * self.columns[name].is_number]
        return for_amounts + ["multinomial"] * (name in self.few)

    def _repeated(self, places: Any) -> tuple[str, list[str], str]:
        """The outcome in the formula, the columns that it takes, and the unit."""
        found = {s: own for s, own in families(self.columns).items() if {*own} <= {*self.numbers}}
        units = [name for name, size in self.sizes.items() if 2 < size < self.frame[name].count()]
        units.sort(key=lambda name: (name not in self.units, name in self.numbers))
        label = "Outcome: one column, or one for each visit"
        if found and not self.units:
            usual = next(iter(found.values()))
        else:
            usual = [name for name in self._outcomes() if self._is_repeated(name, units)][:1]
        if not (names := self.some(places[1], label, self.numbers, usual)):
            raise InputError("Choose the outcome's column, or its columns.")
        if not names[1:]:
            unit = self.one(
                places[2], "Whose rows belong together", [n for n in units if n != names[0]]
            )
            return quoted(names[0]), [*names, unit], unit
        stem = next((stem for stem, own in found.items() if {*own} & {*names}), "outcome")
        self.repeated = {stem: [name for name in self.numbers if name in names]}
        places[2].caption("Each of these columns becomes a “visit”, in the table's order.")
        return quoted(stem), names, UNIT

    def _is_repeated(self, name: str, units: list[str]) -> bool:
        """Whether it is a measurement that varies within the unit that would be offered for it."""
        panel = self.study.units.panel
        unit = next((other for other in units if other != name), None)
        if not unit or name not in self.numbers or (panel and name in panel.names):
            return False
        return not is_constant_within(self.frame[name], units_of(self.frame, unit))

    def _levels(self, name: str) -> list[str]:
        return [*(Values(self.frame[name], as_levels=True).levels or {}).values()]

    def _references(self, used: list[Any]) -> dict[str, str]:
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
        return reference

    def _cluster(self, place: Any, stated: Specification) -> str | None:
        names = [str(name) for name, size in self.sizes.items() if size > 1]
        independent = {NONE: "None: rows are independent"} if NONE not in names else {}
        found = self.study.question(stated).clustered_by
        options = [*independent, *names]
        chosen: str | None = place.selectbox(
            "Clusters",
            options,
            None,
            lambda name: independent.get(name) or self.named(name),
            key=self.space.kept("Clusters", None, [*options, None]),
            placeholder=f"As found: {found}" if found else "None found",
            help="Rows that share a value here may be dependent.",
        )
        return chosen

    def _declared_weight(self) -> dict[str, Any] | None:
        if not (name := self.run.table.weight):
            return {}
        say(f"The file is weighted by {name!r}, and doesn't say which kind of weight that is.")
        kinds = WEIGHTS | {NONE: "Neither: count each row once"}
        key = self.space.kept("declared weight", None)
        label = "Its kind: choose, to go on"
        if not (kind := st.radio(label, kinds, None, kinds.__getitem__, key=key)):
            return None
        return {"weights": NONE} if kind == NONE else {kind: name}

    def _chosen_weight(self, left: Any, right: Any) -> dict[str, Any]:
        names = [
            str(name)
            for name, own in self.frame.items()
            if own.dtype.kind in "iuf" and not (own < 0).any()
        ]
        chosen = {
            "weights": self.one(left, "Sampling weights", names, None, help=WEIGHTS["weights"]),
            "frequencies": self.one(right, "Frequencies", names, None, help=WEIGHTS["frequencies"]),
        }
        return {argument: name for argument, name in chosen.items() if name}
