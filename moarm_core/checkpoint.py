"""One file format for every model: safetensors, with a versioned JSON header and a checksum."""

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import safetensors.torch
import torch
from torch import Tensor

from moarm_data.errors import InputError
from moarm_data.storage import Source, read_bytes

FORMAT_VERSION = 4
# Kinds that have not changed since.
_OLDER_VERSIONS = {"aligner": 1, "training": 1, "face": 2, "finisher": 2, "sharpener": 3}
Model = TypeVar("Model")


def pack(kind: str, config: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> bytes:
    tensors = {name: t.detach().cpu().contiguous() for name, t in tensors.items()}
    header = {"version": _OLDER_VERSIONS.get(kind, FORMAT_VERSION), "kind": kind, "config": config}
    header["sha256"] = _checksum(header, tensors)
    return safetensors.torch.save(tensors, {"moarm": json.dumps(header)})


def unpack(source: Source, kind: str, build: Callable[[Any, dict[str, Tensor]], Model]) -> Model:
    """Check a model file, and return what `build` makes of its configuration and tensors."""
    content = read_bytes(source)
    try:
        size = int.from_bytes(content[:8], "little")
        header = json.loads(json.loads(content[8 : 8 + size])["__metadata__"]["moarm"])
        if header["version"] > FORMAT_VERSION:
            raise InputError(
                f"This model has format version {header['version']}, and this MO-ARM reads up to "
                f"{FORMAT_VERSION}. Upgrade MO-ARM to open it."
            )
        tensors = safetensors.torch.load(content)
        if header.pop("sha256") != _checksum(header, tensors):
            raise ValueError("the checksum differs")
        if header["kind"] != kind:
            raise InputError(f"This file holds a {header['kind']} model. Choose a {kind} model.")
        return build(header["config"], tensors)
    except InputError:
        raise
    except Exception as error:  # a stranger's file can be wrong in any way
        raise InputError(
            "This file is damaged, or is not a MO-ARM model. Copy it again, or save the model anew."
        ) from error


def _checksum(header: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> str:
    digest = hashlib.sha256(json.dumps(header).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name}{tensor.dtype}{tuple(tensor.shape)}".encode())
        if tensor.numel():
            digest.update(tensor.reshape(-1).view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()
