"""The paper, on tensors. Nothing here knows about tables, photos or files.

`fit`, `sample` and `mutual_information` take any network(values, known) that is given (B, L)
values, with zeros for what is not known, and returns a torch distribution of batch shape (B, L).
"""

from moarm_core.method.own_network import fit, mutual_information, sample
from moarm_core.method.schedule import block_schedule, equal_blocks

__all__ = ["block_schedule", "equal_blocks", "fit", "mutual_information", "sample"]
