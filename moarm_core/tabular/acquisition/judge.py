"""Held-out rows choose the form: its order, whether to depart from it, and where it ends."""

import numpy as np
import torch

from moarm_core.method.likelihoods import Categorical
from moarm_core.tabular.acquisition.network import Outputs
from moarm_core.tabular.acquisition.objective import LOG_SHARE, Objective
from moarm_core.tabular.networks.encoding import as_tensors
from moarm_data.questions.form import Form

CHOSEN_PLACES = 8  # are filled one by one; the other questions follow as they ranked last
PLAYED_STEPS = 5
SHARPNESS = 4  # chances to this power give an error rate that moves smoothly, with less noise


class Judge:
    """Some rows, and what the network of an objective makes of them as it stands."""

    @torch.no_grad()
    def __init__(self, objective: Objective, raw: np.ndarray) -> None:
        self.network, self.doubts = objective.network, objective.doubts
        self.goal, self.raw = objective.people.goal, raw
        self.positions = self.network.knots.positions(raw)
        self.embeddings = self.network.embeddings()
        self.values, self.has = as_tensors(self.goal.model.schema, raw)

    def best_order(self) -> tuple[int, ...]:
        """Forward selection: each place goes to the question that then leaves the least loss."""
        order, left = list[int](), list(self.goal.askable)
        while left and len(order) < CHOSEN_PLACES:
            standing = self.goal.standing(np.where(self._marks(order), self.raw, np.nan))
            # What decides whether the target applies comes first, and a follow-up has to wait.
            can = np.asarray((standing.first if standing.first.any() else standing.open).any(0))
            losses = {e: self._losses(self._marks([*order, e])).mean() for e in left if can[e]}
            left.sort(key=lambda element: losses.get(element, np.inf))
            order.append(left.pop(0))
        return *order, *left

    def form(self, order: tuple[int, ...]) -> Form:
        """The order stands, whole, unless these rows clearly show a gain from something else."""
        free = Form(order, loyalty=1)
        if _is_clearly_less(self._played(free), self._played(Form(order))):
            return free
        by_length = [self._losses(self._marks(order[: n + 1])) for n in range(len(order))]
        best = min(by_length, key=np.mean)
        # The best of many lengths is partly lucky, so the shortest that is about as good is taken.
        last = [_is_clearly_less(best, losses, errors=1) for losses in by_length].index(False)
        if _is_clearly_less(by_length[last], by_length[-1]):
            return Form(order[: last + 1], is_enough=True)
        return Form(order)

    def _marks(self, elements: list[int] | tuple[int, ...]) -> np.ndarray:
        return np.isin(np.arange(self.raw.shape[1]), elements)

    @torch.no_grad()
    def _outputs(self, asked: np.ndarray) -> Outputs:
        shown = self.positions.where(torch.from_numpy(asked), torch.nan)
        return self.network.forward(shown, self.embeddings)

    def _losses(self, asked: np.ndarray) -> np.ndarray:
        """Each row's error after those questions, as a share of the error before any."""
        losses = torch.zeros(len(self.raw))
        each = zip(self.goal.targets, self._outputs(asked).targets, self.doubts, strict=True)
        for target, belief, (error, entropy, _) in each:
            truth = self.values[:, [target]]
            if isinstance(belief, Categorical):
                wrong = 1 - Categorical(SHARPNESS * belief.log_probs).log_prob(truth).exp()
                loss = (wrong / error).lerp(-belief.log_prob(truth) / entropy, LOG_SHARE)
            else:
                loss = (belief.mean - truth).square()
            losses += loss[:, 0] * self.has[:, target]
        return losses.numpy()

    def _played(self, form: Form) -> np.ndarray:
        """Each row's losses, summed over its first questions."""
        asked, total = np.zeros(self.raw.shape, dtype=bool), np.zeros(len(self.raw))
        for _ in range(PLAYED_STEPS):
            shown = np.where(asked, self.raw, np.nan)
            can = self.goal.standing(shown, asked & np.isnan(shown)).open
            values = self._outputs(asked).log_values.exp().numpy() * can
            best = form.favouring_its_next(values, ~np.isnan(shown), can).argmax(1)
            asked[np.arange(len(asked)), best] |= can.any(1)
            total += self._losses(asked)
        return total


def _is_clearly_less(losses: np.ndarray, others: np.ndarray, errors: float = 2) -> bool:
    """By so many standard `errors` of the rows' differences."""
    differences = others - losses
    return bool(differences.mean() > errors * differences.std() / np.sqrt(len(differences)))
