"""A folder of images as one array."""

from pathlib import Path

import numpy as np
import torch
from PIL import Image, ImageOps

from moarm_core import InputError

CELEBA_SIZE, CELEBA_FACE = (178, 218), (15, 40, 163, 188)
STRIP, STRIP_SIDE = ".strip.jpg", 128  # a pack's file holds square crops, one below another


def image_files(folder: Path) -> list[Path]:
    known = Image.registered_extensions()
    files = sorted(path for path in folder.rglob("*") if path.suffix.lower() in known)
    if not files:
        raise InputError(f"There are no images in {folder}. Give a folder of JPEG or PNG files.")
    return files


def read_square(path: Path, side: int) -> np.ndarray:
    """(side, side, 4) uint8: the face of an aligned CelebA photo, or any other image's centre."""
    try:
        with Image.open(path) as file:
            image = ImageOps.exif_transpose(file).convert("RGBA")
    except OSError as error:
        raise InputError(f"Can't read the image {path}. Remove or replace it.") from error
    if image.size == CELEBA_SIZE:
        image = image.crop(CELEBA_FACE)
    return np.asarray(ImageOps.fit(image, (side, side), Image.Resampling.LANCZOS))


def read_folder(folder: Path, side: int, most: int | None = None) -> np.ndarray:
    """Up to `most` images, spread over the folder. A transparent pixel is a missing one."""
    files = image_files(folder)
    if all(path.name.endswith(STRIP) for path in files):
        crops = np.concatenate([_read_strip(path, side) for path in files])
        return crops[:: max(1, len(crops) // (most or len(crops)))][:most]
    stride = max(1, len(files) // (most or len(files)))
    return np.stack([read_square(path, side) for path in files[::stride][:most]])


def _read_strip(path: Path, side: int) -> np.ndarray:
    with Image.open(path) as file:
        crops = np.asarray(file.convert("RGBA")).reshape(-1, STRIP_SIDE, STRIP_SIDE, 4)
    return np.array(
        [Image.fromarray(c).resize((side, side), Image.Resampling.LANCZOS) for c in crops]
    )


def draw_batch(
    images: np.ndarray, count: int, generator: torch.Generator, flip: bool
) -> np.ndarray:
    batch: np.ndarray = images[torch.randint(len(images), (count,), generator=generator).numpy()]
    if flip:
        batch[::2] = batch[::2, :, ::-1]
    return batch
