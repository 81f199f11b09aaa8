"""The faces that a page can show, and the examples that all visitors share."""

import secrets
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from skimage import data

from face_app import pictures, storage
from face_app.fills import OUTSIDE_ZEROGPU, WAYS, Fill, Order, Settings
from face_app.films import Film
from face_app.game import Game
from face_app.pictures import CANVAS, MASKS, enlarged
from face_app.storage import Album
from moarm_core import read_face
from moarm_core.faces.photo import Face
from moarm_core.faces.sampling import usual_steps

EXAMPLES = Path(__file__).with_name("examples")  # its README says where each is from
FIRST_MASK = "Mouth"
example_folder = cache(storage.visit_folder)


@dataclass(frozen=True, eq=False)
class Canvas:
    """One face of a photo. The page keeps the paint of each, by its name."""

    face: Face
    album: Album
    title: str
    ready: str = "Nothing"  # the mask that it starts with
    name: str = field(default_factory=lambda: secrets.token_hex(8))
    films: dict[tuple[str, ...], Film] = field(default_factory=dict)  # by screen and options

    @cached_property
    def layers(self) -> dict[str, str]:
        face, keep = self.face, self.album.picture
        return {
            "face": keep(face.crop(CANVAS), "face", face.profile),
            "hole": keep(pictures.layer(face.missing), "hole"),
        }

    @cached_property
    def thumbnail(self) -> str:
        return self.album.picture(self.face.image, "thumbnail", self.face.profile)

    @cached_property
    def game(self) -> Game:
        return Game(self.face.image, self.album)


@cache
def examples() -> tuple[Canvas, ...]:
    album = Album(example_folder())
    others = {
        "hopper.jpg": "Grace Hopper (US Navy)",
        "drawn-1.png": "A man whom the model made up",
        "drawn-2.png": "A woman whom the model made up",
    }
    return (
        Canvas(read_face(data.astronaut()), album, "Eileen Collins (NASA)", FIRST_MASK),
        *(Canvas(read_face(EXAMPLES / file), album, title) for file, title in others.items()),
    )


def _first_order(way: str) -> Order:
    settings = Settings(steps=usual_steps(*WAYS[way]), way=way)
    return Order(examples()[0].face, enlarged(MASKS[FIRST_MASK], CANVAS), settings)


@cache
def first_fill(way: str) -> Fill:
    """What a page opens with. ZeroGPU has no GPU to draw it with at start-up."""
    order, (pixel_order, finish) = _first_order(way), WAYS[way]
    result = OUTSIDE_ZEROGPU.inpaint(
        order.face.image, order.missing, order=pixel_order, finish=finish
    )
    return Fill(order, result, Album(example_folder()))


def is_first_fill(order: Order) -> bool:
    """A room that follows a link to another sampler asks for the same fill twenty times."""
    first = _first_order(order.settings.way)
    return (
        order.face is first.face
        and order.settings == first.settings
        and np.array_equal(order.paint, first.paint)
    )
