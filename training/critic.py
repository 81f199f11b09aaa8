"""What tells a painted face from its photograph: small networks on the features of a fixed one.

After Sauer, Chitta, Müller and Geiger, "Projected GANs Converge Faster".
"""

from collections.abc import Callable, Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

Features = Callable[[Tensor], list[Tensor]]  # of (B, 3, H, W) in [-1, 1], from fine to coarse
RESNET = "microsoft/resnet-18"
GAIN = 8.0  # on the critic's weights, so that it learns this much faster than the finisher


def resnet_features(device: torch.device, zoom: float = 2.0, source: str = RESNET) -> Features:
    """The grain, then the stem and three stages of ResNet-18. The benchmark judges by another."""
    from transformers import AutoModel

    resnet = AutoModel.from_pretrained(source, use_safetensors=True).float()
    resnet = resnet.eval().requires_grad_(False).to(device, memory_format=torch.channels_last)
    for layer in resnet.modules():
        if hasattr(layer, "normalization"):
            layer.convolution = nn.utils.fuse_conv_bn_eval(layer.convolution, layer.normalization)
            layer.normalization = nn.Identity()
    usual = torch.tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], device=device)
    centre, scale = usual[..., None, None]

    def features(images: Tensor) -> list[Tensor]:
        enlarged = F.interpolate(((images + 1) / 2 - centre) / scale, None, zoom, "bilinear")
        maps = [resnet.embedder(enlarged.contiguous(memory_format=torch.channels_last))]
        for stage in resnet.encoder.stages[:3]:
            maps.append(stage(maps[-1]))
        # Stripes and grain, which the stem's pooling hides.
        grain = images - F.avg_pool2d(images, 3, 1, 1, count_include_pad=False)
        return [F.pixel_unshuffle(8 * grain, 4), *maps]

    return features


class Critic(nn.Module):
    """A score at each position of each feature map: the higher, the more like a photograph."""

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        self.heads = nn.ModuleList(
            nn.ModuleList([nn.Conv2d(n, 64, 1), nn.Conv2d(64, 48, 3), nn.Conv2d(48, 1, 1)])
            for n in widths
        )
        with torch.no_grad():
            for weight in self.parameters():
                weight.div_(GAIN)

    def forward(self, maps: list[Tensor], learns: bool) -> list[Tensor]:
        """Gradients reach either the critic's weights or the maps, never both."""
        scores = []
        for head, features in zip(self.heads, maps, strict=True):
            hidden = features.detach() if learns else features
            for depth, layer in enumerate(head.children()):
                weight, bias = (GAIN * (w if learns else w.detach()) for w in layer.parameters())
                hidden = F.conv2d(F.leaky_relu(hidden, 0.2) if depth else hidden, weight, bias)
            scores.append(hidden)
        return scores


def contest(critic: Critic, painted: list[Tensor], real: list[Tensor]) -> tuple[Tensor, Tensor]:
    """The finisher's loss and the critic's, from each painting beside its own photograph."""
    of_real = critic(real, learns=True)
    behind = [r.detach() - p for r, p in zip(of_real, critic(painted, False), strict=True)]
    ahead = [p - r for r, p in zip(of_real, critic(painted, True), strict=True)]
    finishers, critics = (
        torch.stack([F.softplus(lead).mean() for lead in leads]).mean() for leads in (behind, ahead)
    )
    return finishers, critics


def perceptual_distance(first: list[Tensor], second: list[Tensor], real: list[Tensor]) -> Tensor:
    """Each map counts relative to its size in the `real` photos."""
    maps = [*zip(first, second, real, strict=True)][1:]  # to match the grain would be to blur it
    return torch.stack([(a - b).abs().mean() / r.abs().mean() for a, b, r in maps]).mean()


def texture_distance(first: list[Tensor], second: list[Tensor], real: list[Tensor]) -> Tensor:
    """How much of each feature a picture has, wherever it lies: blur can't satisfy this one."""
    triples = zip(first, second, real, strict=True)
    amounts = ([m.abs().mean((2, 3)) for m in maps] for maps in triples)
    return torch.stack([(a - b).abs().mean() / r.mean() for a, b, r in amounts]).mean()
