"""AdamW, and Muon (Jordan and others): momentum, made orthogonal before it is applied.

Neither is a `torch.optim.Optimizer`. Making one loads torch's compiler, which takes as long as
fitting a small table; and torch's Muon always computes in bfloat16, which is about fifty times
slower where that is emulated.
"""

from collections import defaultdict
from collections.abc import Sequence

import torch
from torch import Tensor
from torch.optim.adamw import adamw

from moarm_core.method.hardware import has_bfloat16

WIDEST, DAMPING = 1024, 0.2  # of what is whitened; added to its mean variance of 1
# Each is the odd quintic nearest to 1 on the range that the one before leaves, with 2% to spare for
# rounding. Together they take [0.015, 1] into [0.82, 1.18], in three steps where five are usual.
POLYNOMIALS = ((7.754, -21.573, 15.278), (3.368, -2.432, 0.473), (2.384, -1.693, 0.397))


def _gradient(weight: Tensor) -> Tensor:
    return torch.zeros_like(weight) if weight.grad is None else weight.grad


class AdamW:
    def __init__(self, weights: Sequence[Tensor]) -> None:
        self.weights = list(weights)
        self.state = {
            "exp_avg": [torch.zeros_like(weight) for weight in weights],
            "exp_avg_sq": [torch.zeros_like(weight) for weight in weights],
            "step": [weight.new_zeros(()) for weight in weights],
        }

    @torch.no_grad()
    def step(self, rate: float, weight_decay: float) -> None:
        adamw(
            self.weights,
            [_gradient(weight) for weight in self.weights],
            self.state["exp_avg"],
            self.state["exp_avg_sq"],
            [],
            self.state["step"],
            fused=True,
            amsgrad=False,
            beta1=0.9,
            beta2=0.999,
            lr=rate,
            weight_decay=weight_decay,
            eps=1e-8,
            maximize=False,
        )


def orthogonalise(matrices: Tensor) -> Tensor:
    """Bring the singular values of (n, short, long) matrices near 1, by Newton-Schulz steps."""
    x = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    x = x.bfloat16() if has_bfloat16(x.device) else x
    for step, (linear, cubic, quintic) in enumerate(POLYNOMIALS):
        gram = x @ x.mT
        if step == 0:  # this norm bounds the largest singular value more tightly
            bound = gram.float().norm(dim=(1, 2), keepdim=True) + 1e-12
            x, gram = x * bound.rsqrt().to(x.dtype), gram / bound.to(x.dtype)
        polynomial = torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic)
        x = torch.baddbmm(x, polynomial, x, beta=linear)
    return x.to(matrices.dtype)


class Whitener:
    """Divides a direction by the covariance of the layer's inputs, which its gradients reveal.

    A table's columns are often close to each other, and what tells them apart is slow to learn.
    """

    def __init__(self, weight: Tensor) -> None:
        self.identity = torch.eye(weight.shape[-1], device=weight.device)
        self.moments, self.inverse, self.calls = 0 * self.identity, self.identity, 0

    def __call__(self, gradient: Tensor, direction: Tensor) -> Tensor:
        self.calls += 1
        if self.calls < 8 or self.calls % 4 == 0:
            unit = gradient / (gradient.norm(dim=(-2, -1), keepdim=True) + 1e-20)
            self.moments = 0.9 * self.moments + unit.mT @ unit
        if self.calls in (2, 4, 8) or self.calls % 16 == 0:
            mean = self.moments.diagonal(0, -2, -1).mean(-1)[..., None, None]
            damped = self.moments / (mean + 1e-20) + DAMPING * self.identity
            self.inverse = torch.cholesky_inverse(torch.linalg.cholesky(damped.cpu())).to(damped)
        return direction @ self.inverse


class Muon:
    """Updates are scaled to the size of AdamW's, so that both can share a learning rate."""

    def __init__(
        self, matrices: Sequence[Tensor], momentum: float = 0.95, whiten: bool = False
    ) -> None:
        self.weights, self.momentum = list(matrices), momentum
        self.whiteners = [
            Whitener(w) if whiten and w.shape[-1] <= WIDEST else lambda _, direction: direction
            for w in matrices
        ]
        self.state = {"momentum": [torch.zeros_like(weight) for weight in matrices]}

    @torch.no_grad()
    def step(self, rate: float, weight_decay: float) -> None:
        # Matrices of one shape, up to transposition, share a batched product.
        batches = defaultdict(list)
        own = zip(self.weights, self.state["momentum"], self.whiteners, strict=True)
        for weight, momentum, whitened in own:
            gradient = _gradient(weight)
            direction = gradient.lerp(momentum.lerp_(gradient, 1 - self.momentum), self.momentum)
            direction = whitened(gradient, direction)
            stack = direction if weight.ndim == 3 else direction.flatten(1)[None]
            tall = stack.shape[1] > stack.shape[2]
            wide = stack.mT if tall else stack
            batches[wide.shape].append((weight, tall, wide))
        for shape, batch in batches.items():
            updates = orthogonalise(torch.cat([wide for _, _, wide in batch])).split(shape[0])
            for (weight, tall, _), update in zip(batch, updates, strict=True):
                update = (update.mT if tall else update).reshape(weight.shape)
                weight.mul_(1 - rate * weight_decay)
                weight.add_(update, alpha=-rate * 0.2 * shape[2] ** 0.5)
