"""The paper, on tensors. Nothing here knows about photos or files.

`fit`, `bound`, `sample` and `mutual_information` take any network(values, known) that is given
(B, L) values, with zeros for what is not known, and returns a torch distribution of batch shape
(B, L). For a table, `encode` makes those values, and `Mixed` is such a distribution.
"""

from moarm_core.method.mixed import Mixed, encode
from moarm_core.method.own_network import bound, fit, mutual_information, sample
from moarm_core.method.schedule import block_schedule, equal_blocks

__all__ = [
    "Mixed",
    "block_schedule",
    "bound",
    "encode",
    "equal_blocks",
    "fit",
    "mutual_information",
    "sample",
]
