"""How many questions a policy saves by stopping, measured on rows that it had not learned from."""

from dataclasses import replace

import numpy as np

from moarm_core.tabular.acquisition.advisers import Adviser, Policy
from moarm_core.tabular.acquisition.goal import Terms
from moarm_core.tabular.acquisition.replay import FEWEST_ROWS, Replay
from moarm_data.errors import counted
from moarm_data.questions.form import STRICT

MOST_ROWS = 1000
LONGEST_FORM = 30


def asked_until_the_stop(adviser: Adviser, terms: Terms, raw: np.ndarray) -> np.ndarray:
    """(rows, elements): what each row would be asked, if it began empty."""
    asked, going = np.zeros(raw.shape, dtype=bool), np.arange(len(raw))
    while len(going):
        shown = np.where(asked[going], raw[going], np.nan)
        standing = adviser.goal.standing(shown, asked[going] & np.isnan(shown))
        is_sure = terms.is_sure(adviser.goal, standing, adviser.cells(shown))
        gains = np.nan_to_num(adviser.scores(shown).gains)
        can = standing.first | (standing.open & (gains >= terms.threshold) & ~is_sure[:, None])
        can &= terms.affordable(~np.isnan(shown) @ terms.costs)
        best = terms.ranked(gains, can, standing)[:, 0]
        going, best = going[can.any(1)], best[can.any(1)]
        asked[going, best] = True
    return asked


def saving(policy: Policy, terms: Terms) -> str | None:
    """A sentence on the first target, or None if too few real rows were held out."""
    form, trial = policy.trained.form, policy.trained._replace(network=policy.trained.trial)
    replay = Replay(replace(policy, trained=trial), trial.held_out[:MOST_ROWS])
    if len(replay.raw) < FEWEST_ROWS:
        return None
    asked = asked_until_the_stop(replay.adviser, terms, replay.raw)
    (target, *_) = replay.adviser.cells(np.where(asked, replay.raw, np.nan), rounded=False)
    error, mean = replay.error(target), asked.sum(1).mean()
    fixed = replace(policy, trained=trial._replace(form=form._replace(loyalty=STRICT)))
    errors = np.array(Replay(fixed, replay.raw).curve(min(len(form.order), LONGEST_FORM)))
    # The longest form that is no better, though not one that only adds useless questions.
    length = int((np.minimum.accumulate(errors[: errors.argmin() + 1]) >= error).sum()) - 1
    rows = f"On {len(replay.raw):,} held-out rows"
    if length <= mean:
        return f"{rows}, it asked {mean:.1f} questions on average, and saved none on a fixed form."
    return (
        f"{rows}, it was as accurate as a form of {counted(length, 'question')}, with {mean:.1f}"
        " on average."
    )
