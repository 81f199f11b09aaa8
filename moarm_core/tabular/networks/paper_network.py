"""The network of the paper's appendix: a time-conditioned MLP with a Gaussian head."""

import math
from itertools import pairwise

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from moarm_core.method.hardware import fast_precision
from moarm_core.method.layers import Dense
from moarm_core.method.likelihoods import BinaryCoded, Cells, binary_code, bit_count, gaussian
from moarm_core.method.model import conceal
from moarm_data.columns.schema import Schema

WIDTHS, TIME_WIDTH = (512, 1024, 512), 512


class PaperNetwork(nn.Module):
    def __init__(self, schema: Schema, generator: torch.Generator | None = None) -> None:
        super().__init__()
        self.count = len(schema.numbers)
        self.levels = [len(column.levels) for column in schema.categories]
        self.bits = [bit_count(levels) for levels in self.levels]
        dimensions = self.count + sum(self.bits)
        self.first = Dense(2 * dimensions, TIME_WIDTH, generator)
        self.time = nn.Sequential(
            Dense(TIME_WIDTH, TIME_WIDTH, generator),
            nn.SiLU(),
            Dense(TIME_WIDTH, TIME_WIDTH, generator),
        )
        self.hidden = nn.ModuleList(
            Dense(a, b, generator) for a, b in pairwise((TIME_WIDTH, *WIDTHS))
        )
        self.last = Dense(WIDTHS[-1], 2 * dimensions, generator)

    def forward(self, values: Tensor, known: Tensor, context: None = None) -> Cells:
        values, length = conceal(values, known), known.shape[1]
        codes = [binary_code(values[:, [self.count + i]], bits) for i, bits in enumerate(self.bits)]
        widths = torch.tensor([1] * self.count + self.bits, device=known.device)
        features = [values[:, : self.count], *codes, known.repeat_interleave(widths, 1).float()]
        # There are only L + 1 different steps i / L, so each is embedded once.
        steps = torch.arange(1, length + 2, device=known.device) / length
        rates = torch.logspace(3, -1, TIME_WIDTH // 2).to(known.device)  # MPS has no logspace
        angles = steps[:, None] * rates
        with fast_precision(values.device, self.training):
            time = self.time(torch.cat([angles.sin(), angles.cos()], 1))
            hidden = self.first(torch.cat(features, 1)) + F.embedding(known.sum(1), time)
            for layer in self.hidden:
                hidden = F.silu(layer(hidden))
        mean, log_scale = self.last(hidden.float()).chunk(2, 1)
        scale = log_scale.clamp_max(math.log(100)).exp() + 0.01
        means, scales = (t.split([self.count, *self.bits], 1) for t in (mean, scale))
        categories = [
            BinaryCoded(*args) for args in zip(means[1:], scales[1:], self.levels, strict=True)
        ]
        return Cells(gaussian(means[0], scales[0]), categories)
