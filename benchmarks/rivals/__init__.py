"""The four generative imputers that the paper compares itself with.

No maintained package has them at these settings, so each is written from its own paper.
"""

from functools import partial

from benchmarks.rivals import diffputer, miwae, vaeac
from benchmarks.rivals.common import Rival

RIVALS: dict[str, Rival] = {
    "miwae": miwae.stages,
    "not-miwae": partial(miwae.stages, self_masking=True),
    "vaeac": vaeac.stages,
    "diffputer": diffputer.stages,
}
