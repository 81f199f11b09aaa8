"""A U-Net that gives a distribution for each pixel asked about."""

from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from moarm_core import checkpoint
from moarm_core.faces.blocks import Activation, Block, Level
from moarm_core.faces.pyramid import pyramid_fill
from moarm_core.method.hardware import fast_precision
from moarm_core.method.model import conceal
from moarm_core.method.pixels import Bernoulli, LogisticMixture
from moarm_data.storage import Source

WINDOW = 5  # the side of the neighbourhood that the head sees at full resolution


def to_values(images: np.ndarray) -> Tensor:
    """(B, side, side, channels) uint8 as (B, L, channels) in [-1, 1]."""
    return torch.from_numpy(np.array(images)).flatten(1, 2).float() / 127.5 - 1


def to_images(values: Tensor) -> np.ndarray:
    side = round(values.shape[1] ** 0.5)
    levels = ((values.clamp(-1, 1) + 1) * 127.5).round()
    return levels.byte().unflatten(1, (side, side)).cpu().numpy()


@dataclass(frozen=True)
class Architecture:
    side: int = 64
    binary: bool = False  # one black or white channel, in place of RGB
    patch: int = 2  # the U-Net starts at side / patch
    widths: tuple[int, ...] = (48, 96, 128, 128)
    decoder_blocks: tuple[int, ...] = (1, 1, 2, 1)
    components: int = 5
    head: int = 96
    dropout: float = 0.0
    normalised: bool = False  # below the two finest levels; see Activation
    refined: bool = False  # with a contrast input, smooth enlarging, and attention where normalised


class UNet(nn.Module):
    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        self.shape = shape
        channels, top, bottom = 1 if shape.binary else 3, shape.widths[0], shape.widths[-1]
        grid = shape.side // shape.patch
        self.stem = nn.Conv2d(
            channels * (1 + shape.refined) + 1, top, shape.patch + 2, shape.patch, padding=1
        )
        self.position = nn.Parameter(0.05 * torch.randn(1, top, grid, grid))
        self.levels = nn.ModuleList(
            Level(
                width,
                below,
                shape.decoder_blocks[i],
                shape.dropout,
                shape.normalised and i >= 2,
                shape.refined,
            )
            for i, (width, below) in enumerate(pairwise(shape.widths))
        )
        flat = bottom * (grid >> len(self.levels)) ** 2
        self.whole = nn.Sequential(
            nn.LayerNorm(flat),
            nn.Linear(flat, 192),
            Activation(shape.normalised),
            nn.Linear(192, flat),
        )
        self.middle = nn.Sequential(
            *(
                Block(bottom, shape.dropout, shape.normalised)
                for _ in range(shape.decoder_blocks[-1])
            )
        )
        # The head sees a pixel's own features, those of the level below, and its neighbours.
        self.from_features = nn.Linear(top + shape.widths[1], shape.head)
        self.from_window = nn.Linear(WINDOW**2 * (channels + 1), shape.head, bias=False)
        self.within_patch = nn.Embedding(shape.patch**2, shape.head)
        self.head = nn.Linear(shape.head, 2 * shape.head)
        self.out = nn.Linear(shape.head, 1 if shape.binary else 10 * shape.components)
        nn.init.normal_(self.within_patch.weight, std=0.3)
        nn.init.normal_(self.out.weight, std=0.01)
        nn.init.zeros_(self.out.bias)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def hidden_matrices(self) -> list[Tensor]:
        edges = ("stem", "position", "within_patch", "out", "share")
        return [
            weight
            for name, weight in self.named_parameters()
            if weight.ndim > 1 and not any(edge in name for edge in edges)
        ]

    def forward(
        self, values: Tensor, known: Tensor, at: Tensor | None = None
    ) -> LogisticMixture | Bernoulli:
        side = self.shape.side
        if at is None:
            at = torch.arange(side * side, device=known.device).expand(len(known), -1)
        image = conceal(values, known).unflatten(1, (side, side)).permute(0, 3, 1, 2)
        mask = known.view(-1, 1, side, side).float()
        given = torch.cat([pyramid_fill(image.contiguous(), mask), 2 * mask - 1], 1)
        given = given.contiguous(memory_format=torch.channels_last)
        y, x = at // side, at % side
        guess, window = _neighbourhood(given, y, x)
        given, share = _with_contrast(given) if self.shape.refined else given, mask.mean((1, 2, 3))
        with fast_precision(values.device):
            fine, coarse = self.features(given, torch.stack([share, (share + 1e-3).log() / 4], 1))
            patch = self.shape.patch
            features = [_pixels(fine, y // patch, x // patch)]
            features.append(_pixels(coarse, y // (2 * patch), x // (2 * patch)))
            within = self.within_patch(y % patch * patch + x % patch)
            rows = [part.flatten(0, 1) for part in (torch.cat(features, -1), window, within)]
            seen, window, within = rows if self.training else map(_padded, rows)
            hidden = self.from_features(seen) + self.from_window(window)
            hidden = hidden + within.to(hidden.dtype)
            gate, signal = self.head(F.silu(hidden)).chunk(2, -1)
            hidden = hidden + F.silu(gate) * signal
        raw = torch.addmm(self.out.bias[:, None], self.out.weight, hidden[: at.numel()].float().T)
        return self._likelihood(raw.unflatten(1, at.shape), guess)

    def features(self, given: Tensor, share: Tensor) -> tuple[Tensor, Tensor]:
        """The decoder's output at its two finest resolutions."""
        features = self.stem(given)
        features = features + self.position.to(features.dtype)
        levels = [level for level in self.levels if isinstance(level, Level)]
        skips = []
        for level in levels:
            skip, features = level.descend(features, share)
            skips.append(skip)
        overview = self.whole(features.permute(0, 2, 3, 1).flatten(1))
        overview = overview.view(len(given), *features.shape[2:], -1).permute(0, 3, 1, 2)
        features = self.middle(features + overview)
        for level in reversed(levels):
            coarse, features = features, level.ascend(features, skips.pop())
        return features, coarse

    def _likelihood(self, raw: Tensor, guess: Tensor) -> LogisticMixture | Bernoulli:
        if self.shape.binary:
            return Bernoulli(raw[0])
        logits, shift, log_scales, coupling = raw.unflatten(0, (10, -1)).split([1, 3, 3, 3])
        # Components start at different widths, and with the channels moving together.
        widths = torch.linspace(-3.5, -1.5, self.shape.components, device=raw.device)[:, None, None]
        together = torch.tensor([1.0, 0.0, 1.0], device=raw.device)[:, None, None, None]
        return LogisticMixture(
            logits[0],
            guess.permute(2, 0, 1).contiguous()[:, None] + 0.5 * shift,
            (log_scales + widths).clamp(-7, 2),
            together + 0.5 * coupling,
        )


def _padded(rows: Tensor) -> Tensor:
    """To one of a few lengths. oneDNN keeps a kernel for each shape, which would fill a server."""
    unit = 2 ** max(len(rows).bit_length() - 2, 6)
    return F.pad(rows, (0, 0, 0, -len(rows) % unit))


def _with_contrast(given: Tensor) -> Tensor:
    """Fine detail is faint beside colour, and slow to learn unless it is shown amplified."""
    colour, is_known = given[:, :-1], given[:, -1:] > 0
    contrast = colour - F.avg_pool2d(colour, WINDOW, 1, WINDOW // 2, count_include_pad=False)
    both = torch.cat([given, 8 * contrast * is_known], 1)
    return both.contiguous(memory_format=torch.channels_last)


def _pixels(maps: Tensor, y: Tensor, x: Tensor) -> Tensor:
    """(B, C, H, W) at (B, ...) positions, as (B, ..., C)."""
    count, channels, height, width = maps.shape
    first = torch.arange(count, device=y.device).view(-1, *[1] * (y.ndim - 1)) * height * width
    rows = maps.permute(0, 2, 3, 1).reshape(-1, channels)
    index = first + y * width + x
    return rows.index_select(0, index.flatten()).view(*index.shape, channels)


def _neighbourhood(given: Tensor, y: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
    """Each pixel's filled-in colour, and those around it relative to that, with their mask."""
    padded = F.pad(given, [WINDOW // 2] * 4, mode="replicate")
    offset = torch.arange(WINDOW**2, device=y.device)
    window = _pixels(padded, y[..., None] + offset // WINDOW, x[..., None] + offset % WINDOW)
    guess = window[:, :, WINDOW**2 // 2, :-1].clone()
    gain = F.pad(torch.full_like(guess[0, 0], 4.0), (0, 1), value=0.5).repeat(WINDOW**2)
    return guess, (window.flatten(2) - F.pad(guess, (0, 1)).repeat(1, 1, WINDOW**2)) * gain


def pack_network(
    shape: Architecture, weights: dict[str, Tensor], training: dict[str, Any], kind: str = "face"
) -> bytes:
    """Half precision halves the file, and is finer than the bfloat16 that training used."""
    halved = {name: weight.half() for name, weight in weights.items()}
    return checkpoint.pack(kind, {"architecture": asdict(shape), "training": training}, halved)


def load_network(source: Source, kind: str = "face") -> UNet:
    def build(config: dict[str, Any], tensors: dict[str, Tensor]) -> UNet:
        fields: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in config["architecture"].items()
        }
        shape = Architecture(**fields)
        if sum(shape.decoder_blocks) + len(shape.widths) > len(tensors):
            raise ValueError("more layers than weights")
        # On the meta device no memory is spent, and no random number drawn, before shapes agree.
        with torch.device("meta"):
            network = UNet(shape)
        network.load_state_dict({name: t.float() for name, t in tensors.items()}, assign=True)
        return network.to(memory_format=torch.channels_last).eval()  # type: ignore[call-overload]

    return checkpoint.unpack(source, kind, build)
