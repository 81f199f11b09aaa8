"""What happened to a room's visitors."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


class Figures:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.seconds: dict[str, list[float]] = defaultdict(list)

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.seconds[name].append(time.perf_counter() - began)

    def summary(self) -> dict[str, float]:
        times = {
            f"{name}: {which}": float(figure(values))
            for name, values in self.seconds.items()
            for which, figure in (("median", np.median), ("longest", np.max))
        }
        return {**self.counts, **times}
