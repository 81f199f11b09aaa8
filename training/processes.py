"""One run in several processes, as torchrun starts them.

Each draws the whole batch and learns from its share, so their number hardly changes the run:
with equal shares and no dropout, the face model takes the same steps. The finisher's distances
are normalised within a share.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import torch
import torch.distributed as dist
from torch import Tensor, nn

from moarm_core.method.hardware import choose_device

Loss = Callable[[float], Tensor]


@contextmanager
def joined(device_name: str) -> Iterator[torch.device]:
    """This process's device, in a group that lasts as long as the outermost use."""
    device, launched = choose_device(device_name), "RANK" in os.environ
    if launched and device.type == "cuda":
        device = torch.device("cuda", int(os.environ["LOCAL_RANK"]))
        torch.cuda.set_device(device)
    founds = launched and not dist.is_initialized()
    if founds:
        dist.init_process_group("nccl" if device.type == "cuda" else "gloo")
    yield device
    if launched:
        dist.barrier()  # what the first process writes is there for the next stage
    if founds:
        dist.destroy_process_group()


def rank() -> int:
    """The process of rank 0 writes the files."""
    return dist.get_rank() if dist.is_initialized() else 0


def of_the_first(number: int) -> int:
    """Where each process would work out its own, and they must agree."""
    numbers = [number]
    if dist.is_initialized():
        dist.broadcast_object_list(numbers)
    return numbers[0]


def own_share() -> slice:
    """Of a batch."""
    return slice(rank(), None, dist.get_world_size() if dist.is_initialized() else 1)


class _Objective(nn.Module):
    def __init__(self, network: nn.Module, loss: Loss) -> None:
        super().__init__()
        self.network, self.loss = network, loss

    def forward(self, done: float) -> Tensor:
        return self.loss(done)


def averaged(network: nn.Module, loss: Loss) -> Loss:
    """`loss`, with its gradients averaged over the processes. All take the first's weights."""
    if not dist.is_initialized():
        return loss
    return nn.parallel.DistributedDataParallel(_Objective(network, loss))
