import numpy as np
import pytest
import torch

from moarm_core.method.information import direct_information
from moarm_core.method.likelihoods import Cells, gaussian
from moarm_core.method.noise import Noise


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.8])
def test_with_exact_conditionals_the_estimate_is_the_closed_form(correlation):
    def exact(values, known):
        pull = correlation * known.flip(1)
        return Cells(gaussian(pull * values.flip(1), (1 - pull**2).sqrt()), [])

    nothing = torch.zeros(8, 2)
    nats = direct_information(exact, nothing, nothing.bool(), 0, Noise.by_position(0, 8))
    assert nats[:, 1].tolist() == pytest.approx([-np.log(1 - correlation**2) / 2] * 8, abs=0.012)
