"""Learning a deciding answer without the tell of its follow-ups.

Only a smoker's row can show cigarettes a day, so a network learns that a row which doesn't show
them is a non-smoker's, even where the whole section was left out. So it learns a decider with no
follow-up in sight only from rows in which they were all hidden by chance. What a blank follow-up
really says is weighed apart, in `blanks`.
"""

import torch
from torch import Tensor

from moarm_data.rules.rulebook import Rulebook

HIDDEN_SHARE = 0.2


class FollowUps:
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
