"""The mean of a number, or the share of the second of two levels; in all, or in each group."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from moarm_data.columns.panels.panel import column_of
from moarm_data.statistics.models.question import Fit, Question, sandwich
from moarm_data.statistics.models.repeated import VISIT
from moarm_data.statistics.models.serial import Serial
from moarm_data.statistics.models.values import Values, event_of, outcome_of


class Means(Question):
    has_null = False

    def __init__(
        self,
        names: Sequence[Any],
        by: Any,
        frame: pd.DataFrame,
        references: Mapping[str, Any],
        **design: Any,
    ) -> None:
        super().__init__(**design)
        frame = self.repeated.long(frame)
        self.columns = [outcome_of(column_of(frame, n), references.get(str(n))) for n in names]
        self.by = (
            None if by is None else Values(column_of(frame, by), True, references.get(str(by)))
        )
        self.arms = self.compared = [self.by.name] if self.by else []
        self.used = [*(values.name for values in self.columns), *self.arms]
        self.averaged = [values.name for values in self.columns if values.is_amount]
        what = [*map(_what, self.columns)]
        self.unit = "mean or share" if what[1:] else what[0]
        self.title = " and the ".join(what) + ("" if by is None else f" by {by}")
        self.has_parts = len(self.columns) > 1
        self.has_shares = any(values.levels for values in self.columns)

    @property
    def stacks_visits(self) -> bool:
        return super().stacks_visits and self.arms != [VISIT]

    @property
    def required(self) -> list[str]:
        apart = [values.name for values in self.columns if self.columns[1:]]
        return [name for name in super().required if name not in apart]

    def _fits(self, frame: pd.DataFrame, others: dict[str, pd.Series]) -> list[Fit]:
        fits = []
        for values in self.columns:
            data = pd.DataFrame({"value": values.of(frame), **others}).dropna()
            parts = {"all rows": data} if len(data) else {}
            if by := self.by:
                groups = data.groupby(by.of(frame))
                parts = {f"{by.name} = {by.level(int(code))}": part for code, part in groups}
            for group, part in parts.items():
                term = f"{_what(values)}, {group}" if self.columns[1:] else group
                fits.append(_mean(term, part, values, self.is_serial))
        return fits

    def on_its_scale(self, terms: pd.DataFrame, fits: list[Fit]) -> pd.DataFrame:
        """A share gets Wilson's interval, for as many rows as would give its standard error."""
        if not any(values.levels for values in self.columns if values.name == fits[0].outcome):
            return terms
        row, rows = terms.iloc[0], np.mean([fit.rows for fit in fits])
        share, spread = row["estimate"], row["estimate"] * (1 - row["estimate"])
        if row["se"] > 1e-12 and rows > 1:
            rows = spread / row["se"] ** 2 * rows / (rows - 1)
        pull = stats.t.ppf(0.975, row["df"] if rows > 1 else np.inf) ** 2 / rows
        middle, reach = share + pull / 2, np.sqrt(pull * spread + pull**2 / 4)
        low, high = (np.array([middle - reach, middle + reach]) / (1 + pull)).clip(0, 1)
        return terms.assign(low=low, high=high)


def _what(values: Values) -> str:
    return f"share of {event_of(values)}" if values.levels else f"mean of {values.name}"


def _mean(term: str, data: pd.DataFrame, values: Values, is_serial: bool) -> Fit:
    weights = np.ones(len(data)) * np.asarray(data.get("weight", 1.0))
    mean, clusters = np.average(data["value"], weights=weights), data.get("cluster")
    scores = (weights * (data["value"].to_numpy() - mean))[:, None]
    units = len(data) if clusters is None else clusters.nunique()
    variance, df = np.nan, np.inf  # one row shows no spread
    serial = Serial.of(scores, data["time"]) if "time" in data else None
    if is_serial and serial and len(serial.scores) > 1:
        matrix, df = serial.covariance(np.eye(1) / weights.sum())
        variance = matrix.item()
    elif units > 1:
        variance = (
            sandwich(np.eye(1) / weights.sum(), scores, clusters).item() * units / (units - 1)
        )
        df = np.inf if values.levels and clusters is None else units - 1
    covariance = pd.DataFrame(variance, [term], [term])
    evidence = serial.evidence if serial else 0.0
    return Fit(
        pd.Series({term: mean}), covariance, df, len(data), outcome=values.name, serial=evidence
    )
