"""Transforms: rising, invertible maps from a column's values to the network's scale, z."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

FEWEST_VALUES, LEAST_SKEW, MOST_ZEROS = 25, 1.5, 0.8
KNEE = 0.01  # the share of values other than 0 that lie where the scale is straight


@dataclass(frozen=True)
class Affine:
    """The z-score."""

    centre: float
    scale: float
    name: ClassVar[str] = "linear"
    is_affine: ClassVar[bool] = True

    @classmethod
    def fit(cls, raw: np.ndarray) -> "Affine":
        size = float(np.abs(raw).max()) or 1.0  # squares of huge or tiny values don't fit
        scale = float((raw / size).std() * size) if np.ptp(raw) else 0.0
        return cls(float((raw / size).mean() * size), scale or 1.0)

    def forward(self, raw: Any) -> np.ndarray:
        return (np.asarray(raw, dtype=float) - self.centre) / self.scale

    def inverse(self, z: Any) -> np.ndarray:
        return np.asarray(z, dtype=float) * self.scale + self.centre

    def derivative(self, raw: Any) -> np.ndarray:
        return np.full(np.shape(raw), 1 / self.scale)


@dataclass(frozen=True)
class Asinh:
    """The z-score of asinh(value / knee): a logarithm that is straight through 0."""

    centre: float
    scale: float
    knee: float
    name: ClassVar[str] = "log"
    is_affine: ClassVar[bool] = False

    @classmethod
    def fit(cls, raw: np.ndarray, knee: float = 0.0) -> "Asinh":
        knee = knee or (float(np.quantile(np.abs(raw[raw != 0]), KNEE)) if raw.any() else 1.0)
        knee = float(f"{knee:.2g}")  # or it could be one row's own value
        straight = Affine.fit(np.arcsinh(raw / knee))
        return cls(straight.centre, straight.scale, knee)

    def forward(self, raw: Any) -> np.ndarray:
        return (np.arcsinh(np.asarray(raw, dtype=float) / self.knee) - self.centre) / self.scale

    def inverse(self, z: Any) -> np.ndarray:
        with np.errstate(over="ignore"):
            return self.knee * np.sinh(np.asarray(z, dtype=float) * self.scale + self.centre)

    def derivative(self, raw: Any) -> np.ndarray:
        return 1 / (self.scale * np.hypot(raw, self.knee))


Transform = Affine | Asinh
TRANSFORMS: dict[str, type[Transform]] = {form.name: form for form in (Affine, Asinh)}


def turned(values: Any, toward: Any, periods: Any) -> Any:
    """Arrays or tensors, moved by whole periods to lie nearest to others. A period of 0 is none."""
    laps = (values - toward) / (periods + (periods == 0))
    return values - periods * laps.round()


def suits_log(raw: np.ndarray) -> bool:
    """Whether values are amounts: many different ones, with a long tail away from 0."""
    if len(np.unique(raw)) <= FEWEST_VALUES or (raw == 0).mean() > MOST_ZEROS:
        return False

    def skew(form: type[Transform]) -> float:
        z = form.fit(raw).forward(raw)
        return float(np.mean(z * z * z) * np.sign(raw.mean()))

    # The logarithm splits a column of both signs into two humps, which only a long tail repays.
    is_signed = min((raw < 0).mean(), (raw > 0).mean()) > 0.2
    return skew(Affine) > LEAST_SKEW * (1 + is_signed) and skew(Asinh) < 0.8 * skew(Affine)
