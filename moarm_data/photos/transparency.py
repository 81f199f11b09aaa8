"""What a photo's transparent pixels mean: a hole to fill, or the background of a cut-out."""

import numpy as np
from PIL import Image
from scipy import ndimage

from moarm_data.photos.placement import Placement

FEATURES = np.pad(np.ones((30, 24), dtype=bool), ((26, 8), (20, 20)))  # from the eyes to the mouth


def background(clear: np.ndarray, faces: list[Placement]) -> np.ndarray:
    """The parts of (H, W) `clear` that lie around the subject, and not on a face.

    A photo is a cut-out if such a part takes up a corner or much of its edge. Then the gaps
    between an arm and the body, or in the hair, are background too.
    """
    parts, count = ndimage.label(clear, np.ones((3, 3)))
    edge = np.concatenate([parts[0], parts[-1], parts[:, 0], parts[:, -1]])
    on_edge = np.bincount(edge, minlength=count + 1) / len(edge)
    outer = on_edge > 0.1
    corners = parts[[0, 0, -1, -1], [0, -1, 0, -1]]
    outer[corners] |= on_edge[corners] > 0.005
    on_face = np.zeros(count + 1, dtype=bool)
    on_face[0] = True
    for face in faces:
        seen = face.cut(Image.fromarray(parts), len(FEATURES), Image.Resampling.NEAREST)
        covered = np.bincount(np.asarray(seen)[FEATURES], minlength=count + 1) / FEATURES.sum()
        # The background may graze a face that is turned.
        on_face |= covered > 0.15 * outer
    around: np.ndarray = (~on_face & (outer & ~on_face).any())[parts]
    return around


def eye_shadows(hole: np.ndarray) -> np.ndarray:
    """(H, W) factors that draw two eyes with brows into each hole that is shaped like a band.

    A face is found mostly by its eyes, so one with a hole there would be missed.
    """
    shadows = np.ones(hole.shape, dtype=np.float32)
    for rows, columns in ndimage.find_objects(ndimage.label(hole)[0]):
        width = columns.stop - columns.start
        if width > 1.5 * (rows.stop - rows.start):
            y, x = np.ogrid[rows, columns]
            down = (y - y.mean()) / width
            aside = abs(x - x.mean()) / width - 0.245
            eyes = np.exp(-((aside / 0.11) ** 2) - ((down - 0.01) / 0.045) ** 2)
            brows = np.exp(-((aside / 0.16) ** 2) - ((down + 0.11) / 0.035) ** 2)
            shadows[rows, columns] = 1 - 0.8 * eyes - 0.5 * brows
    return np.where(hole, shadows, 1)
