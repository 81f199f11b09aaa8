"""Results, enlarged enough to see."""

import base64
import math

import numpy as np
import plotly.graph_objects as go
from PIL import Image
from plotly.colors import hex_to_rgb, sequential

from moarm_data.photos.images import encode_image, read_mask
from moarm_data.photos.masks import REGIONS, region_mask, scattered_mask
from moarm_data.photos.placement import SIDE

CANVAS = 512
PAINT = "#E69F00"
LARGEST_SPREAD = 50  # levels of 255, at which the map is brightest
MASKS = {
    "Nothing": np.zeros((SIDE, SIDE), dtype=bool),
    **{name.capitalize(): region_mask(name) for name in REGIONS},
    **{f"{percent}% at random": scattered_mask(percent / 100) for percent in (50, 80, 90, 95, 98)},
}


def enlarged(pixels: np.ndarray, side: int = 256) -> np.ndarray:
    return np.asarray(Image.fromarray(pixels).resize((side, side), Image.Resampling.NEAREST))


def greyed(image: np.ndarray, missing: np.ndarray) -> np.ndarray:
    return np.where(missing[..., None], np.uint8(128), image)


def data_url(pixels: np.ndarray) -> str:
    return f"data:image/png;base64,{base64.b64encode(encode_image(pixels)).decode()}"


def coloured(shares: np.ndarray) -> np.ndarray:
    """From purple at 0 to yellow at 1."""
    colours = np.array([hex_to_rgb(colour) for colour in sequential.Viridis])
    stops = np.linspace(0, 1, len(colours))
    channels = [np.interp(shares, stops, channel) for channel in colours.T]
    return np.stack(channels, -1).astype(np.uint8)


def spread_map(std: np.ndarray) -> np.ndarray:
    return enlarged(coloured(std / LARGEST_SPREAD))


def layer(missing: np.ndarray) -> np.ndarray:
    """A mask as paint on a transparent canvas."""
    return enlarged(missing[..., None] * np.array([*hex_to_rgb(PAINT), 255], np.uint8), CANVAS)


def ready_masks() -> dict[str, str]:
    """As data URLs, which the page has at hand when one is tapped."""
    return {name: data_url(layer(missing)) for name, missing in MASKS.items()}


def painted(address: str) -> np.ndarray:
    """(CANVAS, CANVAS) bool, from the data URL of the canvas's paint."""
    return read_mask(base64.b64decode(address.partition(",")[2]), (CANVAS, CANVAS))


def schedule_plot(sizes: tuple[int, ...]) -> go.Figure:
    figure = go.Figure(go.Bar(x=list(range(1, len(sizes) + 1)), y=sizes, marker_color="#2B8CCB"))
    return figure.update_layout(
        xaxis={"title": "Step", "dtick": math.ceil(len(sizes) / 20)},
        yaxis={"title": "Pixels drawn", "dtick": math.ceil(max(sizes) / 5)},
        height=220,
        margin={"l": 0, "r": 0, "t": 8, "b": 0},
        template="simple_white",
        paper_bgcolor="rgba(0,0,0,0)",
        plot_bgcolor="rgba(0,0,0,0)",
        font_color="#80868b",
        dragmode=False,
    )
