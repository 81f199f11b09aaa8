import pytest
import torch

from benchmarks import repaint
from moarm_core.faces.network import Architecture


def test_each_stretch_but_the_last_is_redone():
    stretch = [(4, 3), (3, 2)]
    assert [*repaint.moves(4, 2, 2)] == [*stretch, (2, 4), *stretch, (2, 1), (1, 0)]


def test_repaint_draws_a_gaussians_conditional_given_its_exact_denoiser():
    covariance = torch.tensor([[1, 0.8], [0.8, 1]])

    def denoise(noisy, angles):
        cos, sin = angles[0, 0, 0].cos(), angles[0, 0, 0].sin()
        return cos * covariance @ (cos**2 * covariance + sin**2 * torch.eye(2)).inverse() @ noisy

    known = torch.tensor([True, False]).expand(4000, 2)
    given, drawn = repaint.repaint(denoise, torch.ones(4000, 2, 1), known, 250)[..., 0].T
    assert (given == 1).all()
    assert (drawn.mean(), drawn.std()) == pytest.approx((0.8, 0.6), abs=0.1)


def test_the_denoiser_returns_an_image_without_noise_as_it_is():
    denoiser = repaint.Denoiser(Architecture(8, widths=(8, 8), decoder_blocks=(1, 1)))
    images = torch.rand(2, 64, 3)
    assert torch.equal(denoiser(images, torch.zeros(2, 1, 1)), images)
    denoiser.loss(images, torch.Generator()).backward()
    assert denoiser.body.stem.weight.grad.any()
