"""The live picture of each step of the walkthrough."""

import numpy as np
import pandas as pd
import streamlit as st
from skimage import data

from moarm_core import Inpainter, block_schedule, read_face
from moarm_data.columns.values import shown
from moarm_data.photos.masks import scattered_mask
from table_app import charts, tutorial
from table_app.plot_data import OneRow
from table_app.views import measure, why
from table_app.views.row import posterior_charts
from table_app.workspace import example, example_table, workspace

MASS, FLIPPER = "body mass (g)", "flipper length (mm)"
BIRD = 6


def mean_fill() -> None:
    imputer, truth = example().imputer, example_table("penguins")
    gaps = truth.index % 2 == 0
    holed = truth.assign(**{MASS: truth[MASS].mask(gaps)})
    fills = {
        "The mean": lambda: holed.fillna({MASS: holed[MASS].mean()}),
        "The model's best guess": lambda: imputer.transform(holed),
        "A draw from the model": lambda: imputer.sample(holed, 1)[0],
    }
    left, right = st.columns([1, 2])
    filled = fills[left.radio("Fill half of the weights with", list(fills))]()
    left.metric(
        f"Spread of weights (true: {truth[MASS].std():.0f} g)", f"{filled[MASS].std():.0f} g"
    )
    true, now = (table[MASS].corr(table[FLIPPER]) for table in (truth, filled))
    left.metric(f"Correlation with flippers (true: {true:.2f})", f"{now:.2f}")
    clouds = {
        name: (filled[FLIPPER][rows], filled[MASS][rows], colour)
        for name, rows, colour in (("Known", ~gaps, charts.GREY), ("Filled", gaps, charts.ORANGE))
    }
    with right:
        charts.draw(charts.scatter(clouds), "mean-fill", 340, FLIPPER, MASS)


def _bird(revealed: list[str]) -> pd.DataFrame:
    row = example_table("penguins").iloc[[BIRD]]
    return row.mask(~row.columns.isin(revealed)[None])


def any_order() -> None:
    bird = example_table("penguins").iloc[BIRD].drop("year")
    revealed = st.pills(
        "Cells to reveal",
        list(bird.index),
        selection_mode="multi",
        format_func=lambda name: f"{name}: {shown(bird[name])}",
    )
    posterior_charts(example(), OneRow(example().filling_of(_bird([*revealed, "year"])), 0))


def training_step() -> None:
    rows = example().table.frame.head(7)
    roles, weights = tutorial.training_roles(rows, st.slider("Training step", 1, 20))
    colours = {
        "shown": "background-color: #2B8CCB55",
        "predicted": "background-color: #E69F0088",
        "gap": "",
    }
    cells = (
        rows.astype(object)
        .map(shown)
        .mask(roles == "predicted", "?")
        .assign(weight=weights.map("{:.2f}".format))
    )
    styles = roles.map(colours.get).assign(weight="")
    st.dataframe(cells.style.apply(lambda _: styles, axis=None), hide_index=True)
    st.caption(
        "Blue: shown to the network. Orange: known, but hidden, and to be predicted. Blank: a real"
        " gap."
    )


def averaging() -> None:
    imputer, row = example().imputer, _bird([FLIPPER])
    count = st.select_slider("K, the number of samples", [1, 2, 5, 10, 20, 50, 100, 200], 10)
    table = tutorial.running_average(example(), row, MASS, 200)[:count]
    figure = charts.scatter({"Samples": (table.index.to_series(), table["sample"], charts.ORANGE)})
    figure.add_scatter(
        x=table.index, y=table["average"], name="Their average so far", line={"color": charts.BLUE}
    )
    figure.add_hline(
        imputer.transform(row)[MASS].item(),
        line_dash="dash",
        line_color=charts.GREY,
        annotation_text="one pass",
    )
    charts.draw(figure, "averaging", 340, "Sample", MASS)


@st.cache_data(show_spinner=False)
def _portrait() -> np.ndarray:
    return read_face(data.astronaut()).image


@st.cache_data(show_spinner="Drawing pixels")
def _faces(steps: int) -> dict[str, np.ndarray]:
    image, missing = _portrait(), scattered_mask(0.9)
    result = Inpainter.load().inpaint(image, missing, 1, steps, finish=False)
    pictures = {
        "Given: 10% of the pixels": np.where(missing[..., None], np.uint8(128), image),
        "One sample": result.samples[0],
        "The one-pass mean": result.mean,
        "The truth": image,
    }
    return {name: picture.repeat(4, 0).repeat(4, 1) for name, picture in pictures.items()}


def blocks() -> None:
    steps = st.select_slider("Steps", [1, 2, 4, 8, 16, 32, 64], 16)
    for place, (name, picture) in zip(st.columns(4), _faces(steps).items(), strict=True):
        place.image(picture, name, output_format="PNG")
    sizes = pd.Series(block_schedule(int(scattered_mask(0.9).sum()), steps), range(1, steps + 1))
    charts.draw(
        charts.lines({"Pixels": (sizes, charts.BLUE)}), "blocks", 200, "Step", "Pixels drawn"
    )


def withheld_values() -> None:
    why.sensitivity(workspace(), example())


def next_measurement() -> None:
    run, row = example(), example_table("penguins").iloc[measure.EXAMPLE_ROW - 1]
    case = workspace().remember("lesson case", None, lambda: run.imputer.acquire("species"))
    measure.step_controls(run, case, row)
    measure.step_pictures(case, row)
