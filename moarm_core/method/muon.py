"""Muon (Jordan and others): momentum, made orthogonal before it is applied.

torch's own always computes in bfloat16, about fifty times slower where that is emulated.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

from moarm_core.method.hardware import has_bfloat16


def orthogonalise(matrices: Tensor) -> Tensor:
    """Bring the singular values of (n, short, long) matrices near 1, by Newton-Schulz steps."""
    x = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-7)
    x = x.bfloat16() if has_bfloat16(x.device) else x
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(
            x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445
        )
    return x.to(matrices.dtype)


class Muon(torch.optim.Optimizer):
    """Updates are scaled to the size of AdamW's, so that both can share a learning rate."""

    def __init__(self, matrices: Iterable[Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(matrices, {"lr": lr, "weight_decay": weight_decay, "momentum": 0.95})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        (group,) = self.param_groups
        # Matrices of one shape, up to transposition, share a batched product.
        batches = defaultdict(list)
        for weight in group["params"]:
            if not self.state[weight]:
                self.state[weight]["momentum"] = torch.zeros_like(weight)
            momentum = self.state[weight]["momentum"].lerp_(weight.grad, 1 - group["momentum"])
            direction = weight.grad.lerp(momentum, group["momentum"]).flatten(1)
            tall = direction.shape[0] > direction.shape[1]
            wide = direction.T if tall else direction
            batches[wide.shape].append((weight, tall, wide))
        for shape, batch in batches.items():
            updates = orthogonalise(torch.stack([wide for _, _, wide in batch]))
            for (weight, tall, _), update in zip(batch, updates, strict=True):
                update = (update.T if tall else update).reshape(weight.shape)
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.add_(update, alpha=-group["lr"] * 0.2 * shape[1] ** 0.5)
