"""A formula, and the family of model that it asks for."""

from collections.abc import Collection, Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from moarm_data.columns.panels.panel import column_of
from moarm_data.errors import InputError, require_choice
from moarm_data.statistics.models import estimators
from moarm_data.statistics.models.formula import Formula
from moarm_data.statistics.models.question import Fit, Question
from moarm_data.statistics.models.repeated import VISIT
from moarm_data.statistics.models.survival import nelson_aalen
from moarm_data.statistics.models.values import is_constant_within, units_of

# Each one's name, the unit of its estimates, and what their exponential is called.
FAMILIES = {
    "linear": ("linear regression", "coefficient", ""),
    "logistic": ("logistic regression", "log-odds", "odds ratio"),
    "poisson": ("Poisson regression", "log rate", "rate ratio"),
    "multinomial": ("multinomial logistic regression", "log-odds", "odds ratio"),
    "cox": ("Cox regression", "log hazard", "hazard ratio"),
    "mixed": ("linear mixed model", "coefficient", ""),
}
IN_R = {"gaussian": "linear", "binomial": "logistic"}
HAZARD = "Nelson–Aalen hazard"
MOST_ARMS = 4  # a later term with more levels is taken for a covariate


class Regression(Question):
    is_overdispersed = False  # counts that vary more than Poisson's law allows get sandwich errors

    def __init__(
        self,
        text: str,
        family: str | None,
        frame: pd.DataFrame,
        categories: Collection[str],
        references: Mapping[str, Any],
        amounts: Collection[str],
        **design: Any,
    ) -> None:
        super().__init__(**design)
        if family is not None:
            family = family.lower() if isinstance(family, str) else family
            require_choice("The family", family, [*FAMILIES, *IN_R])
            family = IN_R.get(family, family)
        self.family_was_named = family is not None
        categories = {*categories, *{VISIT} & {*self.repeated.made}}
        frame = self.repeated.long(frame)
        self.formula = Formula(text, frame, categories, references, family, amounts)
        self.group, self.family = self.formula.group, self._family(family)
        if others := self._references_with_events(frame, references):
            self.formula = Formula(
                text, frame, categories, {**references, **others}, family, amounts
            )
        formula = self.formula
        if self.group and is_constant_within(
            formula.outcome_in(frame), units_of(frame, self.group)
        ):
            raise InputError(
                f"{formula.outcome!r} is the same in all rows of each {self.group!r}, so a mixed"
                " model has nothing to tell within them. Choose an outcome that varies; or leave"
                f" out the term with |, and name {self.group!r} as the cluster."
            )
        self.used = [values.name for values in (*formula.columns, formula.status) if values]
        self.averaged = [values.name for values in formula.columns if values.is_amount]
        self.arms = [
            values.name
            for values in formula.predictors
            if values.levels or column_of(frame, values.name).nunique() == 2
        ]
        self.compared = [
            values.name
            for place, values in enumerate(formula.predictors)
            if values.name in self.arms and (place == 0 or len(values.levels or ()) <= MOST_ARMS)
        ]
        name, self.unit, self.ratio = FAMILIES[self.family]
        what = f"{formula.outcome} until {formula.event}" if formula.status else formula.event
        self.title = f"{name} of {what or formula.outcome}"

    def _family(self, asked: str | None) -> str:
        formula = self.formula
        usual = "cox" if formula.status else "logistic" if formula.event else "linear"
        family = "multinomial" if formula.classes else asked or usual
        if family == "multinomial" and not formula.classes:
            if usual != "logistic":
                raise InputError(
                    "A multinomial model has one column before the ~. Change the formula, or name"
                    " no family."
                )
            family = usual  # of two levels, it is the same model
        if (family == "cox") != bool(formula.status):
            raise InputError(
                "A Cox model, and no other, has Surv(time, event) before the ~. Change the formula,"
                " or name no family."
            )
        if formula.group and family not in ("linear", "mixed"):
            raise InputError(
                f"Only a linear model takes a term with |, and this is a {FAMILIES[family][0]}."
                f" Leave that term out, and name {formula.group!r} as the cluster; or, if the"
                " outcome is an amount, choose the linear family."
            )
        if formula.group and (self.cluster or self.weights):
            raise InputError(
                "A mixed model takes no clusters or weights. Leave them out; or leave out the term"
                f" with |, and name {formula.group!r} as the cluster."
            )
        if family == "mixed" and not formula.group:
            raise InputError("A mixed model needs a term such as (1 | id). Add it to the formula.")
        return "mixed" if formula.group else family

    def _references_with_events(
        self, frame: pd.DataFrame, given: Mapping[str, Any]
    ) -> dict[str, str]:
        """Against a first level that has no events, no other level would have a finite estimate."""
        formula, references = self.formula, {}
        if not FAMILIES[self.family][2]:
            return {}
        outcome = formula.status.of(frame) if formula.status else formula.outcome_in(frame)
        for values in formula.predictors:
            if values.levels and values.name not in given:
                by_level = outcome.groupby(values.of(frame))
                if self.family in ("cox", "poisson"):
                    serves = by_level.max() > 0
                else:
                    serves = by_level.nunique() == outcome.nunique()
                if serves.any() and not serves.iloc[0]:
                    references[values.name] = values.level(int(serves.idxmax()))
        return references

    def _fits(self, frame: pd.DataFrame, others: dict[str, pd.Series]) -> list[Fit]:
        design = self.formula.design(frame, others)
        return [estimators.fit(self.family, design, self.is_overdispersed, self.is_serial)]

    def revised(self, parts: list[list[Fit]]) -> Question:
        """By Pearson's χ² over all the tables, so that each gets the same kind of errors."""
        if (serial := super().revised(parts)).is_serial:  # those errors allow for any dispersion
            return serial
        (fits,) = parts
        if self.family != "poisson" or self.is_overdispersed or self.clustered_by or self.weights:
            return self
        dispersion, df = np.mean([fit.figures["dispersion"] for fit in fits]), fits[0].df
        if stats.chi2.sf(dispersion * df, df) > 0.05:
            return self
        robust = copy(self)
        robust.is_overdispersed = True
        return robust

    def auxiliaries(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        """As in White and Royston, "Imputing Missing Covariate Values for the Cox Model" (2009)."""
        if not (status := self.formula.status) or self.repeated.measures:
            return {}
        event = status.of(frame)
        is_stated = column_of(frame, status.name).nunique() == 2
        hazard = {HAZARD: nelson_aalen(self.formula.outcome_in(frame), event)}
        return hazard | ({} if is_stated else {f"event ({self.formula.event})": event})
