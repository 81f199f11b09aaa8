"""DiffPuter: a diffusion model of whole rows, and EM between it and the fills.

Zhang, Fang, Wu and Yu, "DiffPuter: Empowering Diffusion Models for Missing Data Imputation". The
diffusion is that of Karras, Aittala, Aila and Laine, on columns with a spread of one half.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from benchmarks.rivals.common import Generative, OneHot, adam, averaged, mlp

WIDTH, BATCH, ROUNDS, STEPS = 128, 512, 8, 2000  # steps in each round
LEVELS, REPEATS = 16, 6  # of noise in sampling, and how often each is redone
DRAWS, FILL_DRAWS = 2, 20  # that are averaged in a round, and in a fill
SPREAD = 0.5


class Denoiser(nn.Module):
    def __init__(self, columns: int) -> None:
        super().__init__()
        self.first = nn.Linear(columns, WIDTH)
        self.level = mlp(16, WIDTH, WIDTH, activation=nn.SiLU)
        self.rest = mlp(WIDTH, 2 * WIDTH, 2 * WIDTH, WIDTH, columns, activation=nn.SiLU)

    def forward(self, noisy: Tensor, sigma: Tensor) -> Tensor:
        total = (sigma.square() + SPREAD**2).sqrt()
        angles = sigma.log() * torch.logspace(-1, 0.5, 8)
        level = self.level(torch.cat([angles.sin(), angles.cos()], -1))
        change = self.rest(self.first(noisy / total) + level)
        return (SPREAD / total) ** 2 * noisy + SPREAD * sigma / total * change

    def loss(self, rows: Tensor) -> Tensor:
        sigma = (1.2 * torch.randn(len(rows), 1) - 1.2).exp()
        error = self(rows + sigma * torch.randn_like(rows), sigma) - rows
        return (error.square() * (sigma**-2 + SPREAD**-2)).mean()

    @torch.no_grad()
    def draw(self, values: Tensor, known: Tensor) -> Tensor:
        """Each step down is undone and redone, so that the gaps come to agree with the rest."""
        levels = torch.logspace(math.log10(3), math.log10(0.01), LEVELS + 1)[:, None]
        noisy = values + levels[0] * torch.randn_like(values)
        for now, then in pairwise(levels):
            added = (now.square() - then.square()).sqrt()
            for repeat in range(REPEATS):
                noisy = noisy + added * torch.randn_like(noisy) if repeat else noisy
                noisy = torch.where(known, values + now * torch.randn_like(values), noisy)
                noisy = self(noisy, now).lerp(noisy, then / now)
        return torch.where(known, values, noisy)


def stages(train: np.ndarray, numbers: int, effort: float = 1.0) -> Iterator[Generative]:
    coding = OneHot(train, numbers)
    values, known = coding.encode(train)
    seen = torch.where(coding.widened(known), values, torch.nan)
    centre = seen.nanmean(0)
    unit = (seen - centre).square().nanmean(0).sqrt().clamp_min(0.05) / SPREAD

    def draw(trained: Denoiser, values: Tensor, known: Tensor, draws: int) -> Tensor:
        known = coding.widened(known).repeat(draws, 1)
        drawn = trained.draw(((values - centre) / unit).repeat(draws, 1) * known, known)
        return centre + unit * drawn.unflatten(0, (draws, -1))

    def expect(trained: Denoiser, draws: int, values: Tensor, known: Tensor) -> Tensor:
        return draw(trained, values, known, draws).mean(0)

    network, filled = Denoiser(coding.width), ((seen - centre) / unit).nan_to_num()
    trainer = adam(network, lambda rows: network.loss(filled[rows]), len(train), BATCH)
    rounds = max(2, round(ROUNDS * min(effort, 1) ** 0.5))
    for done in range(1, rounds + 1):
        trainer.run(until=math.ceil(done * effort * ROUNDS * STEPS / rounds))
        trained = averaged(trainer)
        if done in (rounds // 4, rounds // 2, rounds):
            fill = coding.filler(partial(expect, trained, FILL_DRAWS), 64)
            yield Generative(coding, fill, partial(draw, trained))
        if done < rounds:
            parts = map(partial(expect, trained, DRAWS), values.split(512), known.split(512))
            filled.copy_((torch.cat([*parts]) - centre) / unit)
