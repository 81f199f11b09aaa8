"""Errors for rows that follow one another in time, after Newey and West.

The rows of one time, such as those of several stations, are added up first (Driscoll and Kraay).
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

CLEAR = 2.33  # independent rows show so much evidence in one series of a hundred


class Serial(NamedTuple):
    scores: np.ndarray  # (times, terms), in the order of time
    correlation: float  # between one time and the next, of the term in which it is highest

    @classmethod
    def of(cls, scores: np.ndarray, times: pd.Series) -> "Serial":
        sums = pd.DataFrame(scores).groupby(times.to_numpy()).sum().to_numpy()
        correlations = (sums[1:] * sums[:-1]).sum(0) / (sums**2).sum(0).clip(1e-300)
        return cls(sums, float(correlations.max().clip(0, 0.999)))

    @property
    def evidence(self) -> float:
        """The correlation, in its standard errors for independent rows."""
        return self.correlation * len(self.scores) ** 0.5

    def covariance(self, bread: np.ndarray) -> tuple[np.ndarray, float]:
        """With its degrees of freedom, which are few where the window is much of the series."""
        from statsmodels.stats.sandwich_covariance import S_hac_simple

        count, rho = len(self.scores), self.correlation
        # Andrews' window suits the variance itself. A test needs a longer one to keep its level.
        andrews = 1.1447 * (count * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3)
        window = int(np.clip(max(3 * andrews, 1.3 * count**0.5), 1, count))
        share = window / count
        kept = 1 - share + share**2 / 3  # of the variance, once the fit has centred the scores
        return bread @ S_hac_simple(self.scores, window - 1) @ bread / kept, 1.5 / share
