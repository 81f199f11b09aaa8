"""All that only older model files and pickles need.

Formats 1 and 2 describe their columns and rules in other terms, which are translated here. The
pickles of version 0.1.0 held a model's own objects, of classes that have since moved or changed.
Those names are given to empty stand-ins, which only take in the attributes.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np
from torch import Tensor, nn

from moarm_core.tabular.columns.column import CATEGORY, PASSED
from moarm_core.tabular.columns.schema import Schema
from moarm_core.tabular.constraints.constraint import Constraint
from moarm_core.tabular.constraints.rule import Rule
from moarm_core.tabular.model.table_model import TableModel

_OLD_CLASSES: dict[str, dict[str, type]] = {
    "columns": dict.fromkeys(("Numeric", "Category", "Passed"), object),
    "schema": {"Schema": object},
    "model": {"TableModel": nn.Module},
    "network": {"Ensemble": nn.Module, "TableNetwork": nn.Module, "Size": object},
    "paper_network": {"PaperNetwork": nn.Module},
}
_NOT_IN_FORMAT_1: dict[str, Any] = {
    "rules": [],
    "panel": None,
    "spans": [],
    "blanks": [],
    "rows": None,
}


def restore(config: dict[str, Any], tensors: dict[str, Tensor]) -> TableModel:
    """A model of any format."""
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


def provide_old_names() -> None:
    for home, classes in _OLD_CLASSES.items():
        path = f"moarm_core.tabular.{home}"
        if path not in sys.modules:
            sys.modules[path] = import_module(path) if find_spec(path) else ModuleType(path)
        vars(sys.modules[path])["__getattr__"] = _finder(path, classes)


def _finder(path: str, classes: dict[str, type]) -> Any:
    """Only a pickle asks a module for these names, and they don't show among its own."""

    def stand_in(name: str) -> type:
        if name not in classes:
            raise AttributeError(f"module {path!r} has no attribute {name!r}")
        return type(name, (classes[name],), {})

    return stand_in


def from_pickle(old: Any) -> TableModel:
    config = {
        "columns": [vars(column) for column in old.schema.columns],
        "size": old.size and vars(old.size),
        "members": len(old.network.members),
        "mechanism": old.mechanism,
        "seed": old.seed,
    }
    return restore(config, old.state_dict()).to(old.slopes.device)
