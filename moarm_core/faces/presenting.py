"""What the apps and commands need of faces, besides the public names."""

from moarm_core.faces.images import encode_image, image_format, read_mask
from moarm_core.faces.inpainter import Inpainting, require_request
from moarm_core.faces.masks import REGIONS, region_mask, scattered_mask
from moarm_core.faces.photo import SIDE, Face
from moarm_core.faces.quality import psnr
from moarm_core.faces.sampling import TEMPERATURE, usual_steps
from moarm_core.method.hardware import choose_device

__all__ = [
    "REGIONS",
    "SIDE",
    "TEMPERATURE",
    "Face",
    "Inpainting",
    "choose_device",
    "encode_image",
    "image_format",
    "psnr",
    "read_mask",
    "region_mask",
    "require_request",
    "scattered_mask",
    "usual_steps",
]
