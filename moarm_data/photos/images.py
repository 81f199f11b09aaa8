"""Photo and mask files."""

import io
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pillow_heif
from PIL import Image, ImageCms, ImageOps

from moarm_data.errors import InputError
from moarm_data.storage import Location, Source, limit, read_bytes

pillow_heif.register_heif_opener()
# Pillow can open more, but some of those formats run other programs.
READ = ("JPEG", "PNG", "WEBP", "HEIF", "TIFF", "BMP", "GIF", "AVIF")
WRITE = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".webp": "WEBP",
    ".tif": "TIFF",
    ".tiff": "TIFF",
}
Picture = Source | Image.Image | np.ndarray


def open_image(source: Picture, any_depth: bool = False) -> Image.Image:
    """Upright, in RGBA with 8 bits a channel, and with its colour profile if that is for RGB."""
    most = limit("MOARM_MAX_MEGAPIXELS", 64)
    too_large = InputError(
        f"The picture has more than {most} megapixels. Shrink it, or set MOARM_MAX_MEGAPIXELS"
        " higher."
    )
    try:
        if isinstance(source, np.ndarray | Image.Image):
            image = Image.fromarray(source) if isinstance(source, np.ndarray) else source
        else:
            Image.init()
            image = Image.open(
                io.BytesIO(read_bytes(source)), formats=[f for f in READ if f in Image.OPEN]
            )
        if image.width * image.height > most * 1_000_000:
            raise too_large
        if not any_depth and _is_deep(image):
            raise InputError(
                "This photo has 16 bits or more a channel, and its filled copy would have only 8."
                " Save a copy with 8 bits, and fill that."
            )
        image = ImageOps.exif_transpose(image)
        if image.mode.startswith(("I", "F")):  # Pillow would clip these at 255
            levels = np.nan_to_num(np.asarray(image, dtype=np.float32))
            levels = 255 * levels.clip(0) / max(levels.max(), 1)
            image = Image.fromarray(levels.round().astype(np.uint8))
        return _in_rgba(image)
    except (InputError, MemoryError):
        raise
    except Image.DecompressionBombError:
        if most <= (its_own := 2 * (Image.MAX_IMAGE_PIXELS or 0) // 1_000_000):
            raise too_large from None
        raise InputError(
            f"The picture has more than {its_own} megapixels, which Pillow won't open. Shrink it."
        ) from None
    except Exception as error:  # the decoders fail in many ways on a broken file
        raise InputError(
            "This is not a picture that can be opened. Use a JPEG, PNG, WebP or HEIC file."
        ) from error


def _is_deep(image: Image.Image) -> bool:
    """Pillow opens deep colour as 8 bits, and only its decoder's raw mode tells."""
    decoders = str([tile.args for tile in getattr(image, "tile", ())])
    return image.mode.startswith(("I", "F")) or bool(re.search(r";16[BLN]", decoders))


def _in_rgba(image: Image.Image) -> Image.Image:
    profile = image.info.get("icc_profile") or b""
    if profile and image.mode == "CMYK":
        with suppress(ImageCms.PyCMSError):  # a broken profile is as good as none
            usual = ImageCms.createProfile("sRGB")
            image = (
                ImageCms.profileToProfile(image, io.BytesIO(profile), usual, outputMode="RGB")
                or image
            )
    image = image.convert("RGBA")
    image.info = {"icc_profile": profile} if profile[16:20] == b"RGB " else {}
    return image


def read_mask(source: Picture, size: tuple[int, int]) -> np.ndarray:
    """(height, width) of bool: what is white; or, on a transparent layer, what is painted."""
    image = open_image(source, any_depth=True)
    alpha, grey = image.getchannel("A"), image.convert("L")
    marks = alpha if np.asarray(alpha).min() < 128 else grey
    if marks is grey and np.asarray(grey).max() == 1:  # zeros and ones
        marks = grey.point(lambda level: 255 * level)
    return np.asarray(marks.resize(size, Image.Resampling.BILINEAR)) >= 128


def image_format(path: Location) -> str:
    if Path(path).suffix.lower() not in WRITE:
        raise InputError(
            f"Can't tell which format to write from {str(path)!r}. End it in .png, .jpg, .webp or"
            " .tif."
        )
    return WRITE[Path(path).suffix.lower()]


def encode_image(pixels: np.ndarray, form: str = "PNG", profile: bytes | None = None) -> bytes:
    image, file = Image.fromarray(pixels), io.BytesIO()
    if form == "JPEG" and image.mode == "RGBA":  # which it can't hold
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")
    exact = {"lossless": True, "exact": True}
    image.save(file, form, quality=95, compress_level=1, icc_profile=profile, **exact)
    return file.getvalue()
