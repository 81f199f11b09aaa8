"""The page: a policy's weights, its questions and the rules as data, and the script to run them."""

import base64
import hashlib
import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from torch import Tensor

from moarm_core.tabular.acquisition.advisers import Policy
from moarm_core.tabular.acquisition.goal import Terms
from moarm_core.tabular.acquisition.network import DAMPING, AnswerNetwork, scale_floor
from moarm_core.tabular.acquisition.objective import DISCOUNT
from moarm_data.columns.clocks import DAY
from moarm_data.columns.column import DATE, Numeric
from moarm_data.columns.rounding import rounded_outward
from moarm_data.questions.limits import limits, when
from moarm_data.questions.possible import answer_range
from moarm_data.questions.wording import Wording


def page(policy: Policy, terms: Terms, wording: Wording, title: str | None, point: str) -> str:
    goal, folder = policy.goal, Path(__file__).parent
    terms = terms.on_a_page()
    columns = [_column(policy, terms, wording, element) for element in range(len(terms.costs))]
    form = {
        "columns": columns,
        "targets": goal.targets,
        "gates": goal.gates,
        "workedOut": goal.on_the_way,
        "form": policy.trained.form._asdict(),
        "network": _network(policy.network),
        "discount": DISCOUNT,
        "budget": terms.budget,
        "threshold": terms.threshold,
        "probability": terms.probability,
        "point": point,
    }
    script = "".join((folder / name).read_text("utf-8") for name in ("engine.js", "page.js"))
    script = re.sub(r"^import .*|^export ", "", script, flags=re.MULTILINE)  # as one file
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": float}
    return environment.from_string((folder / "page.html").read_text("utf-8")).render(
        title=title or "A short questionnaire",
        about=[columns[target]["label"] for target in goal.targets],
        form=form,
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _column(policy: Policy, terms: Terms, wording: Wording, element: int) -> dict[str, Any]:
    goal, knots = policy.goal, policy.network.knots
    column, is_asked = goal.model.schema.elements[element], element in goal.askable
    own = {"when": when(goal.book, element)}
    if element not in (*goal.askable, *goal.targets, *goal.on_the_way):
        return own
    own |= {
        "name": str(column.name),
        "label": wording.questions.get(element, str(column.name)),
        "options": wording.options(goal.model.structure, element),
        "limits": limits(goal.model.structure.rules, goal.book, element, is_asked),
        "margin": column.margin if isinstance(column, Numeric) else 1e-6,
    }
    if isinstance(column, Numeric):
        if not is_asked:
            column = goal.book.columns[element]
            assert isinstance(column, Numeric)
            own["options"] = own["options"] if column.levels else []
        column = _with_round_ends(column) if goal.model.structure.origin.holds_names else column
        own["number"] = _number(column, is_asked) | {"width": terms.widths.get(element)}
    if is_asked:
        rows = slice(*knots.starts[element : element + 2])
        own["embeddings"] = _packed(policy.network.embeddings()[rows])
        own |= {"knots": knots.own[element].tolist(), "cost": terms.costs[element]}
        if element in knots.cycles:
            own["number"]["lap"] = [0, knots.cycles[element]]
    return own


def _with_round_ends(column: Numeric) -> Numeric:
    """An older model holds a column's extremes as they were. An end of a scale is no secret."""
    span = column.observed[1] - column.observed[0]
    observed, ends = list(column.observed), list(column.ends)
    for side, way in enumerate((-1, 1)):
        if ends[side] != observed[side] and not column.levels:
            observed[side] = rounded_outward(observed[side], way, span, column.grid)
            ends[side] = rounded_outward(ends[side], way, span, column.grid)
    grid = column.grid
    grid = grid and grid._replace(origin=round(grid.origin % grid.step, grid.decimals))
    return replace(column, observed=observed, ends=ends, grid=grid)


def _number(column: Numeric, is_asked: bool) -> dict[str, Any]:
    support = column.support()
    has_hours = column.kind == DATE and column.step < DAY
    own = {
        "kind": "date and time" if has_hours else column.kind,
        "ends": answer_range(column) if is_asked else [support.low, support.high],
        "grid": column.grid and column.grid._asdict(),
    }
    if is_asked:
        return own | {"lap": column.fence if column.period else None}
    return own | asdict(column.transform) | {"floor": scale_floor(column), "seen": column.observed}


def _network(network: AnswerNetwork) -> dict[str, Any]:
    def dense(layer: Any, damping: float = 1, offsets: Tensor | float = 0) -> dict[str, str]:
        return {"weight": _packed(layer.weight / damping), "bias": _packed(layer.bias + offsets)}

    return {
        "start": _packed(network.start),
        "blocks": [[*map(dense, block.children())] for block in network.blocks],
        "last": dense(network.last, DAMPING, network.offsets),
        "sizes": network.sizes,
        "asked": dense(network.asked),
        "valueBlock": [*map(dense, network.value_block.children())],
        "values": dense(network.values, DAMPING, network.value_offsets),
    }


def _packed(tensor: Tensor) -> str:
    return base64.b64encode(np.asarray(tensor.detach().cpu(), "<f4").tobytes()).decode()
