"""A table model and its settings as a file, and the migration of each older format."""

from dataclasses import asdict, fields
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from moarm_core import checkpoint
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.settings import FOR_A_STEP, Settings, as_names
from moarm_data.columns.column import CATEGORY, PASSED
from moarm_data.columns.schema import Schema
from moarm_data.columns.values import plain
from moarm_data.meaning.dtypes import number_names
from moarm_data.meaning.origin import Origin
from moarm_data.meaning.structure import Structure
from moarm_data.rules.constraint import Constraint
from moarm_data.rules.rule import Rule
from moarm_data.storage import Source

_NOT_IN_FORMAT_1: dict[str, Any] = {
    "rules": [],
    "panel": None,
    "spans": [],
    "blanks": [],
    "rows": None,
}


class Saved(NamedTuple):
    model: TableModel
    arguments: dict[str, Any]  # of the Imputer
    cut_short: bool


def pack_model(model: TableModel, settings: Settings, cut_short: bool) -> bytes:
    given = {field.name: getattr(settings, field.name) for field in fields(settings)}
    arguments = {name: plain(value) for name, value in given.items() if value is not None}
    arguments |= {"random_state": model.seed, "device": "auto", "mechanism": model.mechanism}
    arguments["kinds"] = [[plain(name), kind] for name, kind in (settings.kinds or {}).items()]
    arguments["rules"] = [str(text) for text in settings.rule_texts] or None
    for name in (name for name in ("group", "time") if isinstance(given[name], list | tuple)):
        arguments[name] = [*map(plain, given[name])]
    for name in ("leave", "fill"):
        arguments[name] = [*map(plain, as_names(given[name]))] or None
    arguments["blank_means"] = [
        [*map(plain, pair)] for pair in (given["blank_means"] or {}).items()
    ]
    config = {"settings": arguments, "cut_short": cut_short, "model": model.config()}
    return checkpoint.pack("table", config, model.state_dict())


def unpack_model(source: Source) -> Saved:
    return checkpoint.unpack(source, "table", _restored)


def _restored(config: dict[str, Any], tensors: dict[str, Tensor]) -> Saved:
    # An argument that is None is not written, and older files lack the newer ones.
    arguments = FOR_A_STEP | config["settings"]
    for name in ("kinds", "blank_means"):
        arguments[name] = dict(arguments.get(name) or []) or None
    if not arguments.keys() <= {field.name for field in fields(Settings)}:
        raise ValueError("an unknown setting")

    # Each step brings a model one format further. A key that it added tells the format.
    described = config["model"]
    if "pairs" not in described:
        described, tensors = _from_format_2(_NOT_IN_FORMAT_1 | described, tensors)
    if "origin" not in described:
        described = _from_format_3(described, arguments)
    return Saved(TableModel.restore(described, tensors), arguments, config["cut_short"])


def _from_format_3(config: dict[str, Any], arguments: dict[str, Any]) -> dict[str, Any]:
    """It keeps less of its table. Of that, each identifier's greatest value is not taken over."""
    config = {"groups": [], "clocks": [], "fitted_on": {}, "origin": {}} | config
    structure = Structure.from_config(config)
    numbers = number_names(structure)
    fitted_on = {
        "dtypes": ["float64" if str(name) in numbers else "object" for name in structure.names],
        "rates": {"known": 1, "empty": 1, "unlikely": 0, "held": 0},
        "outliers": 0,
    } | config["fitted_on"]
    presence = []
    if "rates" in config["fitted_on"]:  # each column was blank at its own rate
        blank = fitted_on["rates"]["empty"]
        presence = [[at, at, blank[at], blank[at]] for at in structure.left_whole]
    origin = Origin(
        config["rows"],
        fitted_on["dtypes"],
        config["reading"],
        config["gaps"],
        presence,
        fitted_on["rates"] | {"outliers": fitted_on["outliers"]},
        # The file doesn't say, and one that fills every gap may be in a pipeline.
        is_step=arguments["not_applicable"] == "fill",
        holds_names=True,
    )
    return config | {"origin": asdict(origin)}


def _from_format_2(
    config: dict[str, Any], tensors: dict[str, Tensor]
) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """Its columns and rules are described in other terms."""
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
    added: dict[str, Any] = {"left": [], "gaps": [], "pivot": None, "reading": {}}
    return config | added | {"pairs": config["spans"]}, tensors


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
