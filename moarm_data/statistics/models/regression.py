"""A formula, and the family of model that it asks for."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from moarm_data.columns.panels.panel import column_of
from moarm_data.errors import InputError, require_choice
from moarm_data.statistics.models import estimators
from moarm_data.statistics.models.formula import Formula
from moarm_data.statistics.models.question import Fit, Question
from moarm_data.statistics.models.repeated import VISIT
from moarm_data.statistics.models.survival import nelson_aalen

# Each one's name, the unit of its estimates, and what their exponential is called.
FAMILIES = {
    "linear": ("linear regression", "coefficient", ""),
    "logistic": ("logistic regression", "log-odds", "odds ratio"),
    "poisson": ("Poisson regression", "log rate", "rate ratio"),
    "cox": ("Cox regression", "log hazard", "hazard ratio"),
    "mixed": ("linear mixed model", "coefficient", ""),
}
IN_R = {"gaussian": "linear", "binomial": "logistic"}
HAZARD = "Nelson–Aalen hazard"


class Regression(Question):
    def __init__(
        self,
        text: str,
        family: str | None,
        frame: pd.DataFrame,
        categories: Collection[str],
        references: Mapping[str, Any],
        **design: Any,
    ) -> None:
        super().__init__(**design)
        if family is not None:
            family = family.lower() if isinstance(family, str) else family
            require_choice("The family", family, [*FAMILIES, *IN_R])
            family = IN_R.get(family, family)
        categories = {*categories, *{VISIT} & {*self.repeated.made}}
        frame = self.repeated.long(frame)
        self.formula = formula = Formula(text, frame, categories, references, family == "poisson")
        self.group, self.family = formula.group, self._family(family)
        self.used = [values.name for values in (*formula.columns, formula.status) if values]
        self.averaged = [values.name for values in formula.columns if values.is_amount]
        self.arms = [
            values.name
            for values in formula.predictors
            if values.levels or column_of(frame, values.name).nunique() == 2
        ]
        name, self.unit, self.ratio = FAMILIES[self.family]
        what = f"{formula.outcome} until {formula.event}" if formula.status else formula.event
        self.title = f"{name} of {what or formula.outcome}"

    def _family(self, asked: str | None) -> str:
        formula = self.formula
        family = asked or ("cox" if formula.status else "logistic" if formula.event else "linear")
        if (family == "cox") != bool(formula.status):
            raise InputError(
                "A Cox model, and no other, has Surv(time, event) before the ~. Change the formula,"
                " or name no family."
            )
        if formula.group and family not in ("linear", "mixed"):
            raise InputError(
                f"Only a linear model takes a term with |, and this is a {FAMILIES[family][0]}."
                f" Leave that term out, and name {formula.group!r} as the cluster."
            )
        if formula.group and (self.cluster or self.weights):
            raise InputError(
                "A mixed model takes no clusters or weights. Leave them out; or leave out the term"
                f" with |, and name {formula.group!r} as the cluster."
            )
        if family == "mixed" and not formula.group:
            raise InputError("A mixed model needs a term such as (1 | id). Add it to the formula.")
        return "mixed" if formula.group else family

    def _fits(self, frame: pd.DataFrame, others: dict[str, pd.Series]) -> list[Fit]:
        return [estimators.fit(self.family, self.formula.design(frame, others))]

    def auxiliaries(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        """As in White and Royston, "Imputing Missing Covariate Values for the Cox Model" (2009)."""
        if not (status := self.formula.status) or self.repeated.measures:
            return {}
        event = status.of(frame)
        is_stated = column_of(frame, status.name).nunique() == 2
        hazard = {HAZARD: nelson_aalen(self.formula.outcome_in(frame), event)}
        return hazard | ({} if is_stated else {f"event ({self.formula.event})": event})
