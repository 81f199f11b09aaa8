"""A table's raw values as the tensors that a network reads."""

import numpy as np
import torch
from torch import Tensor

from moarm_data.columns.schema import Schema


def as_tensors(schema: Schema, raw: np.ndarray) -> tuple[Tensor, Tensor]:
    """(rows, elements) values, with 0 for what is unknown, and which of them are known."""
    values, known = schema.encode(raw)
    return torch.from_numpy(values), torch.from_numpy(known)
