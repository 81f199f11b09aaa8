"""Fills in whole photos, through `read_face` and `paste`: how real they look, and for whom."""

import argparse
import timeit
from collections.abc import Sequence
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from skimage import data
from skimage.color import rgb2lab

from benchmarks.faces import around_hole, features, paired_distance
from benchmarks.records import RESULTS, Records
from moarm_core import Inpainter, read_face
from moarm_core.faces.photo import Face
from moarm_data.photos.masks import region_mask
from moarm_data.photos.placement import SIDE
from training.images import image_files, read_square

PHOTO = 148  # the side of a training crop
MASKS = ("eyes", "mouth", "half")
TONES = (0, 40, 50, 60, 70, 100)  # limits of lightness, L* of CIELAB
# In the 64 × 64 crop: a cheek that no mask hides, and the skin under each mask.
CHEEK = np.s_[38:42, 20:26]
SKIN = {"eyes": np.s_[34:37, 20:44], "mouth": np.s_[52:55, 27:37], "half": np.s_[37:44, 38:45]}


def in_photo(part: Any) -> np.ndarray:
    """(PHOTO, PHOTO) bool, from an index into the crop."""
    mask = np.zeros((SIDE, SIDE), dtype=bool)
    mask[part] = True
    return np.asarray(Image.fromarray(mask).resize((PHOTO, PHOTO), Image.Resampling.NEAREST))


@cache
def face_in(path: Path) -> Face:
    return read_face(read_square(path, PHOTO))


@cache
def filled(path: Path, mask: str) -> tuple[Face, np.ndarray]:
    """The face with its hole, and one sample."""
    face, seed = face_in(path).with_mask(in_photo(region_mask(mask))), sum(path.name.encode())
    return face, _inpainter().inpaint(face.image, face.missing, 1, seed=seed).samples[0]


_inpainter = cache(Inpainter.load)


def drift(face: Face, sample: np.ndarray, pasted: np.ndarray) -> float:
    """Of the pasted photo, scaled back down, from its sample: over pixels wholly in the hole."""
    again = Face(pasted, np.zeros_like(face.hole), face.found, face.placement).image
    hole = face.placement.cut(Image.fromarray(face.hole).convert("L"), SIDE, Image.Resampling.BOX)
    return float(np.abs(again - sample.astype(float))[np.asarray(hole) > 250].mean())


def looks(paths: Sequence[Path], mask: str) -> dict[str, Any]:
    def seen(photos: Sequence[np.ndarray]) -> Any:
        return features(around_hole(np.stack(photos), in_photo(region_mask(mask)), margin=9))

    cases, figures = [filled(path, mask) for path in paths], {}
    originals = seen([face.photo for face, _ in cases])
    for name, sharpen in (("enlarged", False), ("sharpened", True)):
        photos = [face.paste(sample, sharpen) for face, sample in cases]
        drifts = [drift(*case, photo) for case, photo in zip(cases, photos, strict=True)]
        figures[name] = {
            "distance": paired_distance(seen(photos), originals),
            "drift": float(np.mean(drifts)),
            "largest drift": max(drifts),
        }
    return {"faces": len(paths), **figures}


def tone(path: Path) -> float:
    return float(np.median(rgb2lab(read_square(path, SIDE)[CHEEK][..., :3])[..., 0]))


def errors(paths: Sequence[Path]) -> dict[str, Any]:
    """Each photo counts once, with the mean over the masks."""
    cases = []
    for path in paths:
        rows = []
        for mask in MASKS:
            face, sample = filled(path, mask)
            pasted, skin = face.paste(sample), in_photo(SKIN[mask])
            shift = (rgb2lab(pasted[skin]) - rgb2lab(face.photo[skin])).mean(0)
            rows.append([np.abs(pasted - face.photo.astype(float))[face.hole].mean(), *shift])
        cases.append(np.mean(rows, 0))
    means, spreads = np.mean(cases, 0), np.std(cases, 0, ddof=1) / len(cases) ** 0.5
    return {
        "faces": len(paths),
        "people": len({path.name.split("_")[0] for path in paths}),
        "found": float(np.mean([bool(face_in(path).found) for path in paths])),
        "mean": dict(zip(("error", "L", "a", "b"), means, strict=True)),
        "standard error": dict(zip(("error", "L", "a", "b"), spreads, strict=True)),
    }


def speed(side: int) -> dict[str, float]:
    """A first paste into the example at `side` pixels, with the eyes painted out."""
    face = read_face(Image.fromarray(data.astronaut()).resize((side, side)))
    hole = face.with_crop_mask(region_mask("eyes")).hole

    def seconds(sharpen: bool) -> float:
        fresh = [face.with_mask(hole) for _ in range(7)]
        for masked in fresh:
            masked.image, masked.missing  # noqa: B018  (which the model has needed by then)
        times = timeit.repeat(lambda: fresh.pop().paste(face.image, sharpen), number=1, repeat=7)
        return float(np.median(times))

    return {"face": face.placement.side, "seconds": seconds(True), "plain seconds": seconds(False)}


def _spread(paths: Sequence[Path], most: int) -> Sequence[Path]:
    return paths[:: max(1, len(paths) // most)][:most]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="aligned validation photos")
    parser.add_argument("--out", type=Path, default=RESULTS / "sharpening.jsonl")
    parser.add_argument("--faces", type=int, default=200, help="how many to judge the looks on")
    parser.add_argument("--per-tone", type=int, default=40, help="how many for each skin tone")
    parser.add_argument("--untimed", action="store_true", help="leave out the part with times")
    chosen = parser.parse_args(arguments)
    records, paths = Records(chosen.out), image_files(chosen.data)
    for side in () if chosen.untimed else (512, 1024, 3464):
        records.add({"part": "speed", "side": side}, partial(speed, side))
    for mask in MASKS[:2]:
        records.add(
            {"part": "looks", "mask": mask}, partial(looks, _spread(paths, chosen.faces), mask)
        )
    tones = cache(tone)

    def group(low: int, high: int) -> dict[str, Any]:
        members = [path for path in paths if low <= tones(path) < high]
        return {"share": len(members) / len(paths), **errors(_spread(members, chosen.per_tone))}

    for low, high in pairwise(TONES):
        records.add({"part": "tone", "from": low, "to": high}, partial(group, low, high))


if __name__ == "__main__":
    main()
