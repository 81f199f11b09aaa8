"""A table model and its settings as a file."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, NamedTuple

from torch import Tensor

from moarm_core import checkpoint
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.settings import FOR_A_STEP, Settings, as_names
from moarm_data.columns.values import plain
from moarm_data.storage import Source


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


def unpack_model(source: Source, restore: Callable[[Any, dict[str, Tensor]], TableModel]) -> Saved:
    def build(config: dict[str, Any], tensors: dict[str, Tensor]) -> Saved:
        # An argument that is None is not written, and older files lack the newer ones.
        arguments = FOR_A_STEP | config["settings"]
        for name in ("kinds", "blank_means"):
            arguments[name] = dict(arguments.get(name) or []) or None
        if not arguments.keys() <= {field.name for field in fields(Settings)}:
            raise ValueError("an unknown setting")
        # Before format 4 a file doesn't say, and one that fills every gap may be in a pipeline.
        about = {"is_step": arguments["not_applicable"] == "fill"} | config["model"]
        return Saved(restore(about, tensors), arguments, config["cut_short"])

    return checkpoint.unpack(source, "table", build)
