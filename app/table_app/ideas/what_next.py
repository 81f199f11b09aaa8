"""One penguin, measured in the order that tells most about what we want to know."""

from typing import Any

from moarm_data.columns.values import shown
from table_app.ideas.beliefs import MASS, axis, chances, penguins
from table_app.ideas.screen import Film, Screen, Setting
from table_app.views.row import summary
from table_app.workspace import example

BIRD = 5  # a hard case, which takes several measurements for either target
TARGETS = {"sex": "Its sex", MASS: "Its body mass"}


def record(target: str) -> Film:
    bird = penguins().iloc[BIRD]
    questions = list(bird.index.drop(target))
    case = example().imputer.acquire(target, ask=questions)
    frames: list[dict[str, Any]] = []

    def add(caption: str, bars: dict[str, float], ghosts: dict[str, float], best: Any) -> None:
        frames.append(
            {
                "measured": [[step.column, shown(step.value)] for step in case.history],
                "bars": bars,
                "ghosts": ghosts,
                "best": best,
                "chances": chances(case.posterior, target),
                "belief": summary(case.posterior),
                "caption": caption,
                "seconds": 2.5,
            }
        )

    ghosts: dict[str, float] = {}
    while True:
        bars = case.ranking["nats"].round(3).to_dict()
        if (best := case.suggestion) is None:
            break
        since = "The bars have moved, since only what is new counts. Now" if ghosts else "At first,"
        add(f"{since} {best} would tell most.", bars, ghosts, best)
        case.reveal(best, bird[best])
        found = f"Measured {best}: {shown(bird[best])}."
        add(f"{found} The model now says {summary(case.posterior)}.", bars, ghosts, best)
        ghosts = bars
    add(f"{case.stop_reason} The truth is {shown(bird[target])}.", bars, ghosts, None)
    return {
        "axis": axis(target),
        "questions": questions,
        "truth": bird[target] if isinstance(bird[target], str) else float(bird[target]),
        "frames": frames,
    }


SCREEN = Screen(
    "what_next",
    "You have caught a penguin, and each measurement takes time. The model imagines what each could"
    " show, and **asks for the one that would tell most.** The paper calls this sequential active"
    " information acquisition (SAIA).",
    "What column $j$ would tell about the target, given all so far (the paper's section 3.4)",
    r"R(j) = \mathcal I(x_\Phi ; x_j \mid x_{z_{<i}})",
    Setting("What you want to know", TARGETS, "sex"),
    record,
)
