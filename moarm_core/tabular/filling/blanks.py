"""What a blank follow-up says of an unknown answer: no cigarettes given, so likelier no smoker."""

import numpy as np
import torch
from torch import Tensor

from moarm_core.method.likelihoods import Categorical, Cells, normal_mass
from moarm_core.tabular.filling.conditional import in_z
from moarm_data.columns.column import Modelled, Numeric
from moarm_data.columns.schema import Rows
from moarm_data.meaning.structure import Structure
from moarm_data.rules.clause import COMPARISONS, Clause


def given_blanks(structure: Structure, cells: Cells, rows: Rows) -> Cells:
    """Bayes's rule: each level or component is weighed by how likely it makes the row's blanks."""
    book, unknown = structure.book, np.isnan(rows.raw)
    blank = np.isnan(rows.answers) & ~book.skipped(rows.raw)
    likelihoods: dict[Clause, np.ndarray] = {}
    for (target, clauses), chances in zip(book.necessary.items(), structure.blanks, strict=True):
        for clause, chance in zip(clauses, chances, strict=True):
            if (speaks := blank[:, target] & unknown[:, clause.element]).any():
                # Follow-ups tend to be blank together, so only one of them counts.
                likelihoods[clause] = np.minimum(
                    likelihoods.get(clause, 1), np.where(speaks, chance, 1)
                )
    weights: dict[int, Tensor] = {}
    for clause, likelihood in likelihoods.items():
        share = _share(clause, book.columns[clause.element], cells)
        own = torch.log1p(share * (torch.from_numpy(likelihood).float() - 1))
        weights[clause.element] = weights.get(clause.element, 0) + own
    return cells.reweighted(weights)


def _share(clause: Clause, column: Modelled, cells: Cells) -> Tensor:
    """(levels or components, rows): how much of each meets the clause."""
    own = cells.element(clause.element)
    if isinstance(own, Categorical):
        return torch.from_numpy(clause.holds(np.arange(len(own.logits))))[:, None]
    assert isinstance(column, Numeric)
    support = column.support().intersect(clause.support(column))
    ranges = (
        [(support.low, support.high)]
        if clause.sign in COMPARISONS
        else [(v, v) for v in clause.values]
    )
    inside = torch.zeros_like(own.means)
    for ends in ranges:
        inside += normal_mass(*((float(z) - own.means) / own.scales for z in in_z(column, *ends)))
    return (1 - inside if clause.sign == "not in" else inside).clamp(0, 1)[..., 0]
