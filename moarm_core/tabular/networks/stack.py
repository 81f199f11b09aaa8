"""Several networks as one whose layers hold a stack of weights, to train them side by side.

That is several times quicker than training them in turn.
"""

from copy import deepcopy

import torch
from torch import nn

from moarm_core.method.layers import Dense
from moarm_core.tabular.networks.network import TableNetwork


def _layers(network: nn.Module) -> list[Dense]:
    return [layer for layer in network.modules() if isinstance(layer, Dense)]


def stacked(networks: list[TableNetwork]) -> TableNetwork:
    stack = deepcopy(networks[0])
    for layer, *own in zip(*map(_layers, [stack, *networks]), strict=True):
        layer.weight = nn.Parameter(torch.stack([one.weight.detach() for one in own]))
        layer.bias = nn.Parameter(torch.stack([one.bias.detach() for one in own]))
    return stack


def one_of(stack: TableNetwork, index: int) -> TableNetwork:
    parts = [part for layer in _layers(stack) for part in (layer.weight, layer.bias)]
    network = deepcopy(
        stack, {id(part): nn.Parameter(part.detach()[index].clone()) for part in parts}
    )
    network.covariance = stack.covariance[index].clone()
    network.centre = None if stack.centre is None else stack.centre[index]
    return network
