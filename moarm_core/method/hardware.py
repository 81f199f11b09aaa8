"""Where to compute, and in what precision."""

import os
import platform
import shutil
from collections.abc import Iterator

import numpy as np
import torch

from moarm_data.errors import InputError, warn

# Matrix products round differently in batches of different sizes, and a row's fill should not.
PASS_ROWS = 512
LANES = 64  # torch sums the last values of a tensor in another order, unless they fill so many
SMALL_PASSES = (4, 16, LANES)  # for a few rows, where they are seen to round alike


def choose_device(name: str | torch.device = "auto", *, is_light: bool = False) -> torch.device:
    """ "auto" is what MOARM_DEVICE names, or else a GPU that works, or else the CPU.

    Work that `is_light` takes longer to hand to a GPU than to do, and "auto" keeps it on the CPU.
    """
    if name == "auto":
        name = os.environ.get("MOARM_DEVICE") or ("cpu" if is_light else "auto")
    if name != "auto":
        if not _works(name):
            raise InputError(f"The device {name!r} is not available. Use 'auto' or 'cpu'.")
        return torch.device(name)
    found = torch.accelerator.current_accelerator(check_available=True)
    is_without_cuda = platform.system() == "Windows" and torch.version.cuda is None
    if found is None and is_without_cuda and shutil.which("nvidia-smi"):
        warn(
            "This machine's NVIDIA card is not used, since on Windows pip installs a torch without"
            " CUDA. Install the CUDA build from pytorch.org, or choose the device 'cpu'."
        )
    # MPS can crash the process when two threads use it, as the apps' do.
    if found is None or found.type == "mps":
        return torch.device("cpu")
    if not _works(found):
        warn(f"This build of torch can't run on the {found.type} device here, so the CPU is used.")
        return torch.device("cpu")
    return found


def _works(device: str | torch.device) -> bool:
    """A card can be available and still be too old or too new for this build's kernels."""
    try:
        return (torch.ones(1, device=device) + 1).item() == 2
    except (RuntimeError, AssertionError, TypeError, ImportError):
        return False


def has_bfloat16(device: torch.device) -> bool:
    """Whether bfloat16 is native. Emulated, it is many times slower than float32."""
    if os.environ.get("MOARM_FLOAT32") == "1":
        return False
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and torch.cpu._is_avx512_bf16_supported()


def fast_precision(device: torch.device, wanted: bool = True) -> torch.autocast:
    """A context in which matrix products use bfloat16, where the hardware has it."""
    enabled = wanted and has_bfloat16(device)
    return torch.autocast(device.type if enabled else "cpu", torch.bfloat16, enabled=enabled)


def in_passes(
    rows: np.ndarray, passes: int = 1, size: int = PASS_ROWS
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of row numbers, each also repeated until it fills a whole number of passes."""
    for first in range(0, len(rows), passes * size):
        batch = rows[first : first + passes * size]
        yield batch, np.resize(batch, len(batch) + -len(batch) % size)
