"""What it says that a cell is blank.

Of its own value, where high or low ones hide: its distribution is tilted. Of an unknown answer
before it: with no cigarettes given, a smoker is less likely. Both are Bayes's rule, applied to what
the network predicts. Training keeps the network from counting the second itself.
"""

import numpy as np
import torch
from torch import Tensor

from moarm_core.method.likelihoods import Categorical, Cells, normal_mass
from moarm_core.tabular.filling.conditional import in_z
from moarm_core.tabular.networks.calibration import Calibration
from moarm_data.columns.column import Modelled, Numeric
from moarm_data.columns.schema import Rows
from moarm_data.meaning.structure import Structure
from moarm_data.rules.clause import COMPARISONS, Clause
from moarm_data.rules.rulebook import Rulebook

# Of another gap's slope. The chance of a gap levels off, and the network has seen that cell hidden.
OF_OTHER_GAPS = 0.3
HIDDEN_SHARE = 0.2  # of training rows, in which a deciding answer's follow-ups are all hidden


def with_other_gaps(
    book: Rulebook,
    calibration: Calibration | None,
    raw: np.ndarray,
    given: tuple[Tensor, Tensor],
    slopes: Tensor,
) -> Tensor:
    """Where high values go missing, a gap says that the gaps which go with it are high too.

    `given` is `raw` as the network sees it: the values, and which of them are known.
    """
    if not calibration or slopes.any(0).sum() < 2:
        return slopes
    is_gap = (np.isnan(raw) & book.applies(raw))[:, : slopes.shape[1]]
    pull = calibration.pull(*given, slopes * torch.from_numpy(is_gap))
    return slopes + (OF_OTHER_GAPS * pull).clamp(-slopes.abs(), slopes.abs())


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


class FollowUps:
    """Whether a follow-up was answered gives away the question before it, so training hides both.

    Only a smoker's row can show cigarettes a day. A network would learn that a row without them is
    a non-smoker's, even where the whole section was left out. So it learns a deciding answer with
    no follow-up in sight only from rows in which they were all hidden by chance.
    """

    def __init__(self, book: Rulebook, device: torch.device) -> None:
        follows = torch.zeros(len(book.columns), len(book.columns), dtype=torch.bool)
        for target, clauses in reversed(book.necessary.items()):
            for clause in clauses:
                follows[clause.element, target] = True
                follows[clause.element] |= follows[target]
        follows = follows.to(device)
        self.deciders = follows.any(1).nonzero()[:, 0]
        self.follows = follows[self.deciders].float()

    def hide(self, observed: Tensor, generator: torch.Generator) -> tuple[Tensor, Tensor]:
        """What is left of (B, L) `observed`, and the (B, deciders) whose follow-ups went."""
        chosen = torch.rand(len(observed), len(self.deciders), generator=generator) < HIDDEN_SHARE
        chosen = chosen.to(observed.device)
        return observed & (chosen.float() @ self.follows == 0), chosen

    def counts(self, context: Tensor, chosen: Tensor) -> Tensor:
        """(B, L): whether a target enters the loss."""
        counts = torch.ones_like(context)
        counts[:, self.deciders] = chosen | (context.float() @ self.follows.T > 0)
        return counts
