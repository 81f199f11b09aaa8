"""Whether a column's gaps begin all at once. Those that only grow likelier are real gaps."""

from collections.abc import Iterable

import numpy as np
from sklearn.linear_model import LogisticRegression

from moarm_data.rules.clause import COMPARISONS, Clause


def failing(clauses: Iterable[Clause], raw: np.ndarray) -> np.ndarray:
    """The rows in which any of them surely fails."""
    rows = np.zeros(len(raw), dtype=bool)
    for clause in clauses:
        rows |= clause.fails(raw[:, clause.element])
    return rows


def is_sharp(
    raw: np.ndarray, features: np.ndarray, target: int, clauses: list[Clause], clause: Clause
) -> bool:
    """`features` are the rows' (rows, elements) standardised values, with 0 for a gap."""
    values, known = raw[:, clause.element], ~np.isnan(raw[:, target])
    rest = ~failing((other for other in clauses if other is not clause), raw)
    inside, out = rest & clause.holds(values), rest & clause.fails(values)
    rate = known[inside].sum() / max(inside.sum(), 1)
    explained = (failing(clauses, raw) & ~known).sum() / (~known).sum()
    has_edge = clause.sign in COMPARISONS
    edge_rate = _edge_rate(values[inside], known[inside], clause)
    if rate < 0.3 or edge_rate < (0.15 if has_edge else rate * (0.5 if explained > 0.7 else 0.95)):
        return False
    is_far_end = has_edge and clause.values != (0,) and out.mean() < 0.1
    is_slight = (out.mean() < 0.03 or out.sum() < 25) and explained < 0.5
    if is_far_end and (known[out].sum() > 0.005 * out.sum() or is_slight):
        return False  # such as one country's rows, or a last year that few have reported yet
    if explained > 0.9 and edge_rate > 0.8:
        return True
    # With one value inside and a spread of them outside, a steep slope would look the same.
    is_one_value = (values[inside] == np.median(values[inside])).mean() > 0.8
    if has_edge and is_one_value and np.ptp(values[out]) > 0:
        return False
    if has_edge:
        distance = np.abs(values - clause.values[0])
        out &= distance <= np.sort(distance[out])[: max(100, out.sum() // 8)][-1]
    expected = _expected_rate(features, known, inside, out, target, clause.element)
    return expected > (0.2 if explained > 0.7 else 0.75 * rate)


def _edge_rate(values: np.ndarray, known: np.ndarray, clause: Clause) -> float:
    """How often the target is known next to the edge, or at best in the worst level inside."""
    if clause.sign not in COMPARISONS:
        _, level, rows = np.unique(values, return_inverse=True, return_counts=True)
        rates = np.bincount(level, known) / rows
        return float((rates + 2.5 * np.sqrt(known.var() / rows)).min())
    distance = np.abs(values - clause.values[0])
    reach = np.sort(distance)[: np.clip(len(values) // 10, 8, 60)][-1]
    return float(known[distance <= reach].mean())


def _expected_rate(
    features: np.ndarray,
    known: np.ndarray,
    inside: np.ndarray,
    out: np.ndarray,
    target: int,
    decider: int,
) -> float:
    """How often a logistic model of the gaps inside expects the target to be known outside."""
    rows = np.flatnonzero(inside)[:3000]
    given, answered = features[rows], known[rows]
    if answered.all() or not answered.any():
        return float(answered.all())
    spread = given.std(0).clip(1e-3)
    strength = np.abs((answered - answered.mean()).astype(np.float32) @ given) / spread
    strength[target] = 0
    clear = strength > 4 * answered.std() * len(rows) ** 0.5
    chosen = list({decider, *(e for e in np.argsort(-strength)[:6] if clear[e])})
    # Uncentred, a decider that has one value inside would share in the intercept.
    centre, outside = given[:, chosen].mean(0), features[np.flatnonzero(out)[:1000]][:, chosen]
    model = LogisticRegression(C=2).fit(given[:, chosen] - centre, answered)
    return float(np.median(model.predict_proba(outside - centre)[:, 1]))
