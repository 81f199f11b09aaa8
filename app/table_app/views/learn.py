"""A walkthrough of the method, on the bundled models."""

from collections.abc import Callable
from typing import NamedTuple

import streamlit as st

from table_app.views import tutorial_figures
from table_app.workspace import workspace


class Lesson(NamedTuple):
    title: str
    text: str
    task: str
    exhibit: Callable[[], None]
    source: str
    equation: str


LESSONS = [
    Lesson(
        "Why filling with the mean misleads",
        "Penguins with longer flippers are heavier. Fill every missing weight with the mean, and"
        " those birds all land on one flat line: the spread shrinks, and the link to the flippers"
        " fades. A model's best guess keeps the link. A random draw from the model keeps the spread"
        " too.",
        "Switch between the three fills, and watch the two figures.",
        tutorial_figures.mean_fill,
        "The best guess is a conditional mean (section 3.3)",
        r"\hat x_m = \mathbb E[x_m \mid x_o] \quad\text{and not}\quad \mathbb E[x_m]",
    ),
    Lesson(
        "One network, any order",
        "The network is given some cells of a row, and returns a distribution for each of the"
        " others. Any cells will do, in any order, so one model answers every question of the form"
        " “given these, what about those?”.",
        "Reveal the flipper length alone, then the island alone. Which narrows the weight more?",
        tutorial_figures.any_order,
        "A row's probability, for any order z (section 2.2)",
        r"p(x \mid z) = \prod_{i=1}^{L} p_\theta(x_{z_i} \mid x_{z_{<i}})",
    ),
    Lesson(
        "Learning from incomplete rows",
        "At each training step, the network is shown a random part of each row's known cells and"
        " must predict the other known ones. Real gaps are neither shown nor scored, so no row is"
        " thrown away and nothing is made up. A row with few cells left to predict gets more weight"
        " on each.",
        "Move through the steps. Does a gap ever get a colour?",
        tutorial_figures.training_step,
        "The observed term of Algorithm 1",
        r"\frac{L_o}{L_o - i + 1} \sum_{j \in z_o \setminus z_{<i}} \log p_\theta(x_j \mid"
        r" x_{z_{<i}})",
    ),
    Lesson(
        "Samples and their average",
        "A sample is one plausible value. The average of K samples settles on the best guess, which"
        " this network can also give in a single pass. The samples themselves never settle: their"
        " spread is the honest uncertainty.",
        "Raise K. How many samples does it take for the average to stay near the dashed line?",
        tutorial_figures.averaging,
        "The Monte Carlo estimator (section 3.3)",
        r"\mathbb E[x_m \mid x_o] \approx \frac1K \sum_{k=1}^{K} x_m^{(k)}",
    ),
    Lesson(
        "Exponential blocks, on a face",
        "A picture is a row of 4,096 pixels, and drawing them one at a time is slow. Pixels that"
        " are drawn together can't take each other into account. So the first ones, which settle"
        " the shape, are drawn a few at a time, and the blocks then grow.",
        "Try 1 step, then 64. Where does the speckle come from?",
        tutorial_figures.blocks,
        "The block schedule (appendix A.2)",
        r"k_t = \lfloor \alpha^t \rfloor, \qquad \sum_{t=1}^{S} k_t = L",
    ),
    Lesson(
        "When gaps are not random",
        "Suppose that the longest bills did not fit the calipers. The model never saw them, so its"
        " fills are too short. Assuming a slope corrects that, but the data can't prove which slope"
        " is right. In this example the gaps were made by chance, so the true slope is 0.",
        "Move the slope from −4 to 4. How far does the column's mean move?",
        tutorial_figures.withheld_values,
        "Completions are weighted by how well they explain the gaps (section 3.3)",
        r"w_k \propto p_\phi(z_o \mid x_o, x_m^{(k)})",
    ),
    Lesson(
        "What to measure next",
        "You have found a penguin, and want to know its species. The model imagines each"
        " measurement's possible results, and asks how much surer it would then be. The best next"
        " measurement depends on the answers so far.",
        "Take the suggestion once. Why did the bar for body mass shrink?",
        tutorial_figures.next_measurement,
        "Conditional mutual information (section 3.4)",
        r"R(j) = \mathcal I(x_\Phi ; x_j \mid x_{z_{<i}})",
    ),
]


def _turn(key: str, to: int) -> None:
    """To a step and not by one, so that a second click on the same button goes no further."""
    st.session_state[key] = to


def show() -> None:
    steps = [str(number) for number in range(1, len(LESSONS) + 1)]
    linked = st.query_params.get("step")
    key = workspace().kept("lesson", steps.index(linked) if linked in steps else 0)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        index = st.selectbox(
            "Step",
            range(len(LESSONS)),
            format_func=lambda i: f"{i + 1}. {LESSONS[i].title}",
            key=key,
            width=360,
        )
        for label, to in (("Back", index - 1), ("Next", index + 1)):
            is_end = to not in range(len(LESSONS))
            st.button(
                label, key=f"{label}-{index}", on_click=_turn, args=(key, to), disabled=is_end
            )
    if linked != steps[index]:
        st.query_params["step"] = steps[index]
    lesson = LESSONS[index]
    st.write(lesson.text)
    st.info(f"**Try it.** {lesson.task}")
    lesson.exhibit()
    with st.expander("The equation"):
        st.caption(lesson.source)
        st.latex(lesson.equation)
