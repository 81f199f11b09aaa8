"""Pack folders of photos into a few small files, to take to a machine that trains.

python -m training.pack TRAIN VALIDATION --out PACK

PACK/train and PACK/validation then serve wherever a folder of images does.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from moarm_core import InputError
from training.critic import RESNET
from training.images import STRIP, STRIP_SIDE, image_files, read_square

CROPS_A_STRIP = 500  # JPEG holds at most 65,535 rows
VALIDATION_CROPS = 256


def pack(folder: Path, out: Path, most: int | None = None) -> None:
    """At twice the model's side, which the sharpener needs. Halving hides JPEG's faults."""
    files = image_files(folder)
    files = files[:: max(1, len(files) // (most or len(files)))][:most]
    out.mkdir(parents=True, exist_ok=True)
    for first in range(0, len(files), CROPS_A_STRIP):
        crops = np.vstack([read_square(path, STRIP_SIDE) for path in files[first:][:CROPS_A_STRIP]])
        if (crops[..., 3] < 255).any():
            raise InputError(f"A pack can't hold the transparent pixels in {folder}. Train on it.")
        Image.fromarray(crops[..., :3]).save(out / f"{first:07}{STRIP}", quality=85)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Pack photos for training.")
    parser.add_argument("train", type=Path, help="a folder of whole images")
    parser.add_argument("validation", type=Path, help="a folder of other images")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--most", type=int, help="how many training images to take")
    options = parser.parse_args(arguments)
    pack(options.train, options.out / "train", options.most)
    pack(options.validation, options.out / "validation", VALIDATION_CROPS)

    from transformers import AutoModel  # the machine that trains may have no network

    resnet = AutoModel.from_pretrained(RESNET, use_safetensors=True)
    resnet.half().save_pretrained(options.out / "resnet")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
