import pytest
import torch

from moarm_core import InputError, block_schedule
from moarm_core.method.likelihoods import gaussian
from moarm_core.method.model import whole_rows
from moarm_core.method.noise import Noise
from moarm_core.method.sampler import completions, reveal


@pytest.mark.parametrize("steps", [1, 2, 7, 64, 5000])
def test_blocks_sum_to_the_length_and_never_shrink(steps):
    for length in [*range(140), 3686, 4096, 5001, 10**7]:
        sizes = block_schedule(length, steps)
        assert (sum(sizes), len(sizes)) == (length, min(length, steps))
        assert sizes == sorted(sizes)
        assert 0 not in sizes


def test_blocks_grow_exponentially():
    assert block_schedule(2046, 10) == [2**t for t in range(1, 11)]
    sizes = block_schedule(4096, 64)
    assert sizes[0] == 1
    assert sizes[63] / sizes[53] == pytest.approx(sizes[53] / sizes[43], rel=0.05)


@pytest.mark.parametrize(("length", "steps"), [(-1, 4), (4, 0), (4.5, 2), (4, "2")])
def test_a_bad_schedule_is_refused(length, steps):
    with pytest.raises(InputError, match="whole number"):
        block_schedule(length, steps)


class Counting:
    """Each element is drawn as the number of elements known before it."""

    def __init__(self, scale=1e-6):
        self.batches, self.scale = [], scale

    def __call__(self, values, known):
        assert not known.all(1).any(), "a pass was spent on a finished row"
        self.batches.append(len(values))
        return gaussian(
            known.sum(1, keepdim=True).float().expand_as(values),
            torch.full_like(values, self.scale),
        )


KNOWN = torch.arange(6) < torch.tensor([6, 0, 3, 5])[:, None]
VALUES = torch.where(KNOWN, -1.0, torch.nan)


def test_one_element_at_a_time_and_no_pass_on_a_finished_row():
    model = Counting()
    *_, (done, known) = reveal(whole_rows(model), VALUES, KNOWN, Noise.by_position(0, 4))
    assert known.all()
    assert model.batches == [3, 2, 2, 1, 1, 1]
    assert done.round().sort().values.tolist() == [
        [-1] * 6,
        [0, 1, 2, 3, 4, 5],
        [-1, -1, -1, 3, 4, 5],
        [-1] * 5 + [5],
    ]
    assert VALUES.isnan().sum() == 10


def test_each_row_follows_its_own_blocks():
    *_, (done, _) = reveal(whole_rows(Counting()), VALUES, KNOWN, Noise.by_position(0, 4), steps=2)
    assert done.round().sort().values.tolist()[1:3] == [[0, 0, 2, 2, 2, 2], [-1, -1, -1, 3, 4, 4]]


def test_orders_are_uniform():
    batches = completions(
        whole_rows(Counting()), VALUES[1:2], KNOWN[1:2], Noise.by_position(0, 1), 6000
    )
    first = next(batches)[1][:, 0].argmin(1).bincount() / 6000
    assert torch.allclose(first, torch.tensor(1 / 6), atol=0.02)


def test_memory_is_bounded_and_the_batch_size_changes_no_draw():
    def run(batch):
        model = Counting(scale=1)
        parts = completions(
            whole_rows(model), VALUES, KNOWN, Noise.by_position(0, 4), 50, batch=batch
        )
        drawn = torch.cat([part for _, part in parts], 1)
        assert max(model.batches) <= batch
        return drawn

    assert run(8).shape == (50, 4, 6)
    assert torch.allclose(run(8), run(1000), atol=1e-5)
