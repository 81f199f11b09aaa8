"""Finding switches of which exactly one is on."""

from collections.abc import Iterator

import numpy as np

from moarm_data.meaning.finders.evidence import LEAST_EVIDENCE, Evidence, is_mostly_kept
from moarm_data.rules.forms.one_of import value_for_on


def find_one_of(table: Evidence) -> Iterator[str]:
    switches = {e: on for e in table.usable if (on := value_for_on(table.columns[e])) is not None}
    if len(switches) < 2:
        return
    elements = list(switches)
    raw = table.sample(20_000)[:, elements]
    on, known = (raw == [*switches.values()]).astype(np.float32), ~np.isnan(raw)
    shares = on.sum(0) / known.sum(0).clip(1)
    together, by_chance = on.T @ on, np.outer(shares, shares) * (known.T @ known.astype(np.float32))
    apart = together <= np.minimum(0.15 * by_chance, 0.05 * np.minimum.outer(on.sum(0), on.sum(0)))
    left = set(range(len(elements)))
    for first in np.argsort(-shares, kind="stable").tolist():
        group = [first]
        for other in sorted(left - {first}, key=lambda index: -shares[index]):
            if apart[other, group].all() and shares[group].sum() + shares[other] < 1.15:
                group.append(other)
        count, tested = on[:, group].sum(1), known[:, group].all(1)
        chance = sum(shares[i] * np.prod(1 - shares[[j for j in group if j != i]]) for i in group)
        is_clear = -tested.sum() * np.log(max(chance, 1e-9)) > LEAST_EVIDENCE
        is_kept = is_mostly_kept(int((count != 1)[tested].sum()), int(tested.sum()))
        if first in left and group[1:] and is_clear and is_kept:
            left -= set(group)
            yield "one of " + ", ".join(table.name(elements[i]) for i in sorted(group))
