"""Opening older model files, whose columns and rules are translated into today's terms."""

from typing import Any

import numpy as np
from torch import Tensor

from moarm_core.tabular.filling.table_model import TableModel
from moarm_data.columns.column import CATEGORY, PASSED
from moarm_data.columns.schema import Schema
from moarm_data.meaning.gaps.left import Left
from moarm_data.rules.constraint import Constraint
from moarm_data.rules.rule import Rule

_NOT_IN_FORMAT_1: dict[str, Any] = {
    "rules": [],
    "panel": None,
    "spans": [],
    "blanks": [],
    "rows": None,
}


def restore(config: dict[str, Any], tensors: dict[str, Tensor]) -> TableModel:
    """A model of any format."""
    if "holds_names" in config:
        return TableModel.restore(config, tensors)
    fitted_on = config.get("fitted_on", {})
    fitted_on.pop("last", None)  # each identifier's greatest value, which is somebody's own
    # Each column was blank at its own rate, whatever the others were.
    rates = fitted_on.get("rates", {}).get("empty", [])
    left_whole = [left[0] for left in config.get("left", ()) if rates and Left(*left).is_whole]
    fitted_on["presence"] = [[e, e, rates[e], rates[e]] for e in left_whole]
    config = config | {"holds_names": True, "fitted_on": fitted_on}
    if "pairs" in config:
        return TableModel.restore(config, tensors)
    config = _NOT_IN_FORMAT_1 | config
    tensors = {name.replace(".guidance.", ".panel_head."): t for name, t in tensors.items()}
    ranges = iter(tensors.pop("extremes").T.tolist())
    config["columns"] = [
        column if column["kind"] in (CATEGORY, PASSED) else _number(next(ranges), **column)
        for column in config["columns"]
    ]
    config["size"] = config["size"] and config["size"] | {"weighs": False}
    config["panel"] = config["panel"] and _panel(**config["panel"])
    schema = Schema.from_config(config)
    config["rules"] = [rule | {"states": _states(rule, schema)} for rule in config["rules"]]
    return TableModel.restore(
        config | {"pairs": config["spans"], "left": [], "gaps": [], "pivot": None, "reading": {}},
        tensors,
    )


def _number(
    extremes: list[float],
    centre: float,
    scale: float,
    bounds: list[float],
    seen: list[float] | None = None,
    **rest: Any,
) -> dict[str, Any]:
    """Format 1 holds the observed range only in z, as a single float."""
    near = [centre + scale * z for z in extremes]
    observed = seen or [
        end if abs(end - own) < 1e-5 * scale else own for end, own in zip(bounds, near, strict=True)
    ]
    transform = {"scale": "linear", "transform": {"centre": centre, "scale": scale}}
    return (
        rest | transform | {"mean": centre, "spread": scale, "observed": observed, "ends": bounds}
    )


def _panel(group: Any, time: Any, clock: Any, is_date: bool, **rest: Any) -> dict[str, Any]:
    groups, times = ([name for name in own if name is not None] for own in ([group], [time, clock]))
    parts = ["date" if is_date else "number", "clock"][: len(times)]
    return rest | {
        "groups": groups,
        "times": times,
        "parts": parts,
        "given": [*map(str, groups + times)],
    }


def _states(rule: dict[str, Any], schema: Schema) -> list[dict[str, Any]]:
    """An equation had one `slack` for all its terms, which is shared out by their precision."""

    def state(part: Constraint, slack: float) -> dict[str, Any]:
        weights = {e: abs(w) for e, w in part.relations[0].weights.items()}
        steps = np.array([schema.numbers[element].margin for element in weights])
        return {
            "noise": 1e-12,
            "rounding": (slack * steps / (steps @ [*weights.values()])).tolist(),
        }

    parts = Rule.read(rule["text"], schema).constraints
    is_equation = [any(relation.sign == "=" for relation in part.relations) for part in parts]
    return [
        state(part, rule["slacks"][n]) if is_equation[n] else {} for n, part in enumerate(parts)
    ]
