"""Masses that hide themselves, filled by the paper's importance weights and by our tilt."""

from typing import Any

import numpy as np
import pandas as pd

from moarm_core import Imputer, make_gaps
from moarm_core.small_models import Weighed, weigh_completions
from table_app.ideas.beliefs import FLIPPER, MASS, axis, chances, penguins
from table_app.ideas.screen import Film, Screen, Setting

RATE, DRAWS = 0.4, 50
HIDDEN = {3: "Heavy ones", 0: "Any, by chance", -3: "Light ones"}  # by the slope of their log-odds
TILTS = np.linspace(0, 1, 5)  # shares of the learned slope, for a frame each


def tables(slope: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The penguins' flippers and masses, and the same with some masses hidden."""
    whole = penguins()[[FLIPPER, MASS]]
    masses = make_gaps(whole[[MASS]], "self-masking", RATE, slope=slope)
    return whole, whole.assign(**{MASS: masses[MASS]})


def opening(slope: int) -> Film:
    whole, holed = tables(slope)
    is_hidden = holed[MASS].isna()
    return {
        "axes": [axis(FLIPPER), axis(MASS)],
        "known": whole[~is_hidden].to_numpy().tolist(),
        "hidden": whole[is_hidden].to_numpy().tolist(),
        "frames": [{"caption": "The networks are training on the grey penguins' masses now…"}],
    }


def record(slope: int) -> Film:
    whole, holed = tables(slope)
    hidden = whole[holed[MASS].isna()]
    weighed = weigh_completions(holed, DRAWS)
    plain = weighed.completions.mean(0)
    weighted = (weighed.weights * weighed.completions).sum(0)
    at = _one_to_follow(weighed, hidden[MASS].to_numpy() - plain)
    tilts = _tilts(holed, hidden.index[at])
    penguin = {
        "flipper": float(hidden[FLIPPER].iloc[at]),
        "truth": float(hidden[MASS].iloc[at]),
        "completions": weighed.completions[:, at].tolist(),
        "gapChances": weighed.gap_chances[:, at].tolist(),
        "weights": weighed.weights[:, at].tolist(),
        "plain": round(plain[at]),
        "weighted": round(weighted[at]),
    }
    overall = {
        "truth": round(hidden[MASS].mean()),
        "plain": round(plain.mean()),
        "weighted": round(weighted.mean()),
        "ignoring": tilts[0]["overall"],
        "tilted": tilts[-1]["overall"],
    }
    frames = _frames(slope, len(hidden), penguin, tilts)
    return opening(slope) | {
        "penguin": penguin,
        "overall": overall,
        "tilts": tilts,
        "frames": frames,
    }


def _one_to_follow(weighed: Weighed, misses: np.ndarray) -> int:
    """Of the ten penguins whose weights differ most, the one with the median miss."""
    uneven = weighed.weights.std(0).argsort()[-10:]
    return int(uneven[misses[uneven].argsort()[len(uneven) // 2]])


def _tilts(holed: pd.DataFrame, row: int) -> list[dict[str, Any]]:
    """One penguin's mass, and the mean of all hidden ones, as the slope grows from 0."""
    imputer = Imputer(mechanism="self-masking", round_values=False, find_rules=False, fill=[MASS])
    imputer.fit(holed)
    learned = imputer.slopes_[MASS]
    found = []
    for slope in TILTS * learned:
        posterior = imputer.set_slopes({MASS: slope}).posterior(holed.loc[row], MASS)
        fills = imputer.transform(holed)[MASS][holed[MASS].isna()]
        found.append(
            {
                "chances": chances(posterior, MASS),
                "mean": round(posterior.prediction),
                "overall": round(fills.mean()),
            }
        )
    return found


def _frames(
    slope: int, count: int, penguin: dict[str, Any], tilts: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """Each frame shows what the one before did, and something more."""
    frames: list[dict[str, Any]] = []

    def then(caption: str, seconds: float = 3.5, **more: Any) -> None:
        before = frames[-1] if frames else {}
        frames.append(before | more | {"caption": caption, "seconds": seconds})

    rule = f"mostly {HIDDEN[slope].lower()}" if slope else "chosen by chance"
    then(f"We hid the masses of {count} penguins, {rule}. No model sees those.")
    follow = f"Take one of them, with a flipper of {penguin['flipper']:.0f} mm."
    then(f"{follow} What does it weigh?", 2.5, drawn=0)
    drawing = "The network draws completions: masses that such a penguin could have."
    for drawn in (1, 3, 10, 25, DRAWS):
        then(drawing, 0.6, drawn=drawn)
    then(f"If all count the same, their mean is {penguin['plain']:,} g.", plain=True)
    then(
        "A mask model says how likely each mass was to go missing. The network was trained along"
        " with it, so its draws are partly corrected already.",
        mask=True,
    )
    then(
        "This mass did go missing, so each completion counts by that chance. The weighted mean is"
        f" {penguin['weighted']:,} g.",
        5,
        weighted=True,
    )
    then(
        "Our tilt is not in the paper. It starts from a network with no correction, which says"
        f" {tilts[0]['mean']:,} g.",
        tilt=0,
    )
    learned = "as far as the pattern of gaps suggests"
    for index, tilt in enumerate(tilts[1:], 1):
        then(f"The tilt leans that {learned}. The mean is {tilt['mean']:,} g.", 0.6, tilt=index)
    return frames


SCREEN = Screen(
    "not_random",
    "Say that heavy penguins, or light ones, tend to jump off the scale. Then **a gap is itself a"
    " clue**, and fills that ignore it are off. Both cures below assume that the mass is the"
    " cause: the data alone can't prove it.",
    "The paper's weights (section 3.3), and our tilt",
    r"w_k \propto p_\phi(z_o \mid x_o, x_m^{(k)}), \qquad p(x \mid \text{gap}) \propto"
    r" p(x \mid \text{known})\, e^{ax}",
    Setting("Whose mass goes missing", HIDDEN, 3),
    record,
    opening,
)
