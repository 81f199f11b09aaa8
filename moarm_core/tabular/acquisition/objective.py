"""What a policy's network learns from: the contexts that its own questions lead to.

Each row of a batch is a respondent part of the way through. A step trains the prediction on the
answers so far, and the value of each question by Q-learning; then every respondent answers one
more. What an answer is worth is read from how it moves the prediction, which is far less noisy
than the change in the loss itself.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from moarm_core.method.likelihoods import Categorical, GaussianMixture
from moarm_core.tabular.acquisition.goal import Goal
from moarm_core.tabular.acquisition.network import AnswerNetwork, Belief, Knots
from moarm_core.tabular.networks.encoding import as_tensors
from moarm_data.columns.column import Category
from moarm_data.questions.form import Form

DISCOUNT = 0.3  # of what the next question would remove: two columns may inform only together
LOG_SHARE = 0.2  # of a category's gain is in log loss, which also minds levels that never lead
LEAVING, PATIENT_LEAVING = 0.2, 0.03  # a respondent's chance to leave at each step
PATIENT_EVERY = 7  # one respondent in so many stays long, so that long forms are learned too


class Habits(NamedTuple):
    """How the respondents of a training are asked."""

    loyal: float  # the share who follow the form; the others get the question of most value
    near: float  # the chance at each step of another good question, as a cost would bring
    astray: float  # that of any question at all


class Respondents:
    """A batch of rows, each with the answers that it has given so far."""

    def __init__(
        self, goal: Goal, raw: np.ndarray, knots: Knots, batch: int, habits: Habits
    ) -> None:
        self.habits, self.form = habits, Form()
        self.goal, self.raw, self.random = goal, raw, np.random.default_rng(goal.model.seed)
        self.positions = knots.positions(self.raw)
        self.values, self.has = as_tensors(goal.model.schema, self.raw)
        self.available = ~np.isnan(self.raw)
        self.available[:, goal.targets] = False
        self.rows = np.zeros(batch, dtype=int)
        self.is_loyal = np.arange(batch) < habits.loyal * batch
        self.leaving = np.where(np.arange(batch) % PATIENT_EVERY, LEAVING, PATIENT_LEAVING)
        self.known = np.zeros((batch, self.raw.shape[1]), dtype=bool)
        self.replace(np.ones(batch, dtype=bool))

    def replace(self, done: np.ndarray) -> None:
        """Most begin with nothing; some with any number of cells, as a row of a table would."""
        count, random = int(done.sum()), self.random
        self.rows[done] = random.integers(len(self.raw), size=count)
        share = random.random((count, 1)) ** 2 * (random.random((count, 1)) < 0.1)
        given = random.random((count, self.raw.shape[1])) < share
        self.known[done] = given & self.available[self.rows[done]]

    def open(self, rows: np.ndarray, known: np.ndarray) -> np.ndarray:
        return self.goal.standing(np.where(known, self.raw[rows], np.nan)).open

    def shown(self, rows: np.ndarray, known: np.ndarray) -> Tensor:
        return self.positions[rows].where(torch.from_numpy(known), torch.nan)

    def answer(self, log_values: np.ndarray, can: np.ndarray) -> None:
        """Everyone answers one more question, and some then make way for a new respondent."""
        random, (_, near, astray) = self.random, self.habits
        heat = random.choice([0, 0.5, 5], (len(can), 1), p=[1 - near - astray, near, astray])
        values = np.exp(log_values + heat * random.gumbel(size=can.shape)) * can
        by_form = self.form.favouring_its_next(values, self.known, can)
        chosen = np.where(self.is_loyal[:, None] & (heat == 0), by_form, values).argmax(1)
        self.known[np.arange(len(can)), chosen] = True
        is_over = ~can.any(1) | (self.known & self.form.needless(self.known)).any(1)
        self.replace(is_over | (random.random(len(can)) < self.leaving))


class Objective:
    def __init__(self, network: AnswerNetwork, people: Respondents) -> None:
        self.network, self.people = network, people
        self.noise = 0.5  # the share of the targets' spread that a few answers leave
        self.doubts = []  # each target's error, entropy and spread before any question
        for target, column in zip(people.goal.targets, network.columns, strict=True):
            doubts = torch.ones(3)
            if isinstance(column, Category):
                own = people.values[people.has[:, target], target].long()
                shares = torch.bincount(own) / len(own)
                entropy, gini = torch.special.entr(shares).sum(), 1 - shares.square().sum()
                doubts = torch.stack([1 - shares.max(), entropy, gini]).clamp_min(0.02)
            self.doubts.append(doubts.tolist())

    def __call__(self, done: float) -> Tensor:
        people, embeddings = self.people, self.network.embeddings()
        now = self.network(people.shown(people.rows, people.known), embeddings)
        loss = self._prediction_loss(now.targets)
        self._follow_noise(now.targets)
        loss = loss + 0.6 * self.noise / len(people.raw) ** 0.5 * self.network.roughness()
        can = people.open(people.rows, people.known) & people.available[people.rows]
        log_values = now.log_values.detach().numpy()
        # One question is tried on each respondent, on most of them one that promises much.
        keenness = 6 * done * (np.arange(len(can)) % 3 > 0)[:, None]
        promise = keenness * log_values + people.random.gumbel(size=can.shape)
        tried = np.where(can, promise, -np.inf).argmax(1)
        aims = self._worth(tried, embeddings.detach(), now.targets)
        # Their layers are their own. The weights are small so as not to set off gradient clipping.
        for log_means, aim, weight in zip(now[1:], aims, (0.01, 0.1), strict=True):
            # The Poisson deviance is least at the mean, and minds small values as well as large.
            own = log_means[np.arange(len(tried)), tried]
            loss = loss + weight * ((own.exp() - aim * own) * torch.from_numpy(can.any(1))).mean()
        people.answer(log_values, can)
        return loss

    def _follow_noise(self, targets: list[Belief]) -> None:
        counts = self.people.known.sum(1)
        is_deep = torch.from_numpy(counts >= min(3, counts.max()))
        shares = [
            (1 - own.probs.square().sum(0) if isinstance(own, Categorical) else own.std**2) / spread
            for own, (*_, spread) in zip(targets, self.doubts, strict=True)
        ]
        self.noise += 0.1 * (min(torch.cat(shares, 1)[is_deep].mean().item(), 1) - self.noise)

    def _prediction_loss(self, targets: list[Belief]) -> Tensor:
        people, loss = self.people, torch.zeros(())
        for target, own in zip(people.goal.targets, targets, strict=True):
            truth, has = (part[people.rows, target, None] for part in (people.values, people.has))
            misses = -own.log_prob(truth)
            if isinstance(own, GaussianMixture):
                misses = 0.5 * misses + (own.mean - truth).square()
            loss = loss + (misses * has).mean() / len(targets)
        return loss

    @torch.no_grad()
    def _worth(
        self, tried: np.ndarray, embeddings: Tensor, before: list[Belief]
    ) -> tuple[Tensor, Tensor]:
        """Each answer's nats; and the share of the error that it and the best next ones remove."""
        people, known = self.people, self.people.known.copy()
        known[np.arange(len(known)), tried] = True
        known &= people.available[people.rows]
        after = self.network(people.shown(people.rows, known), embeddings)
        nats, gains = torch.zeros(2, len(known))
        each = zip(people.goal.targets, before, after.targets, self.doubts, strict=True)
        for target, old, new, (error, entropy, _) in each:
            told, mended = (part[:, 0] for part in _divergences(old, new))
            gain = (mended / error).lerp(told / entropy, LOG_SHARE * isinstance(old, Categorical))
            has = people.has[people.rows, target]
            nats += told * has
            gains += gain * has / len(before)
        later = after.log_values.exp() * torch.from_numpy(people.open(people.rows, known))
        return nats.clamp_max(10), gains + DISCOUNT * later.amax(1)


def _divergences(old: Belief, new: Belief) -> tuple[Tensor, Tensor]:
    """How much more log loss, and more error, the new belief expects of the old than of itself."""
    if isinstance(old, Categorical) and isinstance(new, Categorical):
        told = (new.probs * (new.log_probs - old.log_probs)).sum(0).clamp_min(0)
        return told, new.probs.amax(0) - new.log_prob(old.mode).exp()
    assert isinstance(old, GaussianMixture) and isinstance(new, GaussianMixture)
    moved, ratio = (new.mean - old.mean).square(), (new.std / old.std).square()
    return (ratio - 1 - ratio.log() + moved / old.std.square()) / 2, moved
