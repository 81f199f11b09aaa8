"""The bfloat16 path, on every processor. It keeps 8 bits, so results differ in the third digit."""

import numpy as np
import pytest
import torch
from known import gaussian_frame

from moarm_core import Imputer, Inpainter, make_gaps
from moarm_core.method.optimisers import orthogonalise


def test_an_orthogonalised_matrix_is_close_to_that_of_float32(use_bfloat16):
    matrix = torch.randn(1, 16, 24, generator=torch.Generator().manual_seed(0))
    single = orthogonalise(matrix.clone())
    use_bfloat16()
    assert 0 < (orthogonalise(matrix.clone()) - single).norm() < 0.08 * single.norm()


@pytest.mark.slow
def test_a_table_is_learned_as_in_float32(brief, use_bfloat16):
    frame = make_gaps(gaussian_frame(1500), "mcar", 0.2)
    single = Imputer().fit_transform(frame)
    use_bfloat16()
    errors = (Imputer().fit_transform(frame) - single).abs().to_numpy()[frame.isna()]
    assert 0 < errors.mean() < 0.01


def test_a_face_gets_the_mean_that_it_gets_in_float32(use_bfloat16):
    image = np.broadcast_to(np.linspace(60, 200, 64)[:, None, None], (64, 64, 3)).astype(np.uint8)
    missing, inpainter = np.pad(np.ones((24, 24), dtype=bool), 20), Inpainter.load(device="cpu")
    single = inpainter.mean(image, missing).astype(float)
    use_bfloat16()
    assert 0 < np.abs(inpainter.mean(image, missing) - single)[missing].mean() < 1
