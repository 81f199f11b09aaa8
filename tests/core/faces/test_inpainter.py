import numpy as np
import pytest
import torch
from skimage.metrics import peak_signal_noise_ratio as psnr
from skimage.restoration import inpaint_biharmonic

from benchmarks.faces import paired_distance
from moarm_core import Inpainter, InputError
from moarm_core.faces.network import Activation, Architecture, UNet, load_network, to_values
from moarm_core.faces.orders import ORDERS, spread_priority
from moarm_core.method import equal_blocks
from moarm_core.method.noise import Noise
from moarm_core.shipped import shipped
from moarm_data.photos.masks import region_mask, scattered_mask


def test_results_fill_the_mask_only_and_never_look_under_it(inpainter, image):
    missing, state = region_mask("eyes"), torch.get_rng_state()
    result = Inpainter.load().inpaint(image, missing, samples=3, steps=8)
    assert torch.equal(state, torch.get_rng_state())
    assert (result.samples.shape, result.std.shape) == ((3, 64, 64, 3), (64, 64))
    for picture in (*result.samples, result.average, result.mean):
        assert picture.dtype == np.uint8
        assert (picture == image)[~missing].all()
    assert not result.std[~missing].any()
    assert result.std[missing].mean() > 2
    assert (
        inpainter.inpaint(image * ~missing[..., None], missing, 3, 8).samples == result.samples
    ).all()
    assert (inpainter.inpaint(image, missing, 3, 8, seed=1).samples != result.samples).any()


def test_watching_ends_in_the_same_result(inpainter, image):
    missing = region_mask("mouth")
    states = list(inpainter.watch(image, missing, 2, 8, finish=False, previews=3))
    assert [state.done for state in states] == [0.25, 0.5, 0.75, 1]
    assert (
        states[-1].samples == inpainter.inpaint(image, missing, 2, 8, finish=False).samples
    ).all()
    drawn = [(state.known & missing).sum((1, 2)).tolist() for state in states]
    assert drawn == [[count] * 2 for count in np.cumsum(states[0].blocks)[1::2]]
    assert states[0].known[:, ~missing].all()


def test_an_order_of_ones_own_draws_the_lowest_first(inpainter, image):
    missing, by_row = region_mask("mouth"), np.indices((64, 64))[0]
    first, _ = inpainter.watch(image, missing, 1, order=by_row, schedule=[44, 242], previews=1)
    assert ((first.known[0] & missing) == (missing & (by_row < 44))).all()
    with pytest.raises(InputError, match="array of numbers"):
        inpainter.inpaint(image, missing, order=by_row[:8])


def test_the_variance_of_a_pixel_is_that_of_its_draws(image):
    network, known = load_network(shipped("checkpoints", "faces.moarm")), ~region_mask("eyes")
    at = torch.tensor([[31 * 64 + 23, 30 * 64 + 32]]).repeat(1, 2000)
    with torch.no_grad():
        pixels = network(to_values(image[None]), torch.tensor(known).view(1, -1), at)
    drawn = pixels.sample(Noise.by_position(0, 1)).view(2000, 2, 3)
    torch.testing.assert_close(drawn.var(0), pixels.variance[0, :2], rtol=0.25, atol=0)


@pytest.mark.slow
def test_chosen_pixels_beat_random_ones_and_depend_only_on_those_before(inpainter, image):
    chosen = inpainter.choose_pixels(image, 205)
    assert len(np.unique(chosen, axis=0)) == len(chosen) == 205
    missing = np.ones((64, 64), dtype=bool)
    missing[*chosen.T] = False
    by_chance = psnr(image, inpainter.mean(image, scattered_mask(0.95)))
    assert psnr(image, inpainter.mean(image, missing)) > by_chance + 1
    other = 255 - image
    other[*chosen[:49].T] = image[*chosen[:49].T]
    assert (inpainter.choose_pixels(other, 50) == chosen[:50]).all()
    with pytest.raises(InputError, match="count"):
        inpainter.choose_pixels(image, 4097)


def test_a_schedule_sets_the_blocks_and_must_draw_every_pixel(inpainter, image):
    missing = region_mask("mouth")
    whole = inpainter.inpaint(image, missing, 1, finish=False, schedule=[6, 280])
    assert (whole.blocks, whole.finished) == ((6, 280), False)
    sketch = inpainter.inpaint(image, missing, 1, 13, schedule=equal_blocks)
    assert (sketch.blocks, sketch.finished) == ((22, 14), True)
    as_list = inpainter.inpaint(image, missing, 1, schedule=equal_blocks(286, 13))
    assert (as_list.samples == sketch.samples).all()
    with pytest.raises(InputError, match="sum to 106, but there are 286 gaps"):
        inpainter.inpaint(image, missing, schedule=[6, 100])


@pytest.mark.parametrize("missing", [scattered_mask(0.9), region_mask("box")])
def test_the_mean_beats_biharmonic_inpainting(inpainter, image, missing):
    classical = inpaint_biharmonic(image / 255, missing, channel_axis=-1)
    assert psnr(image, inpainter.mean(image, missing)) > psnr(image / 255, classical) + 0.3


def test_with_everything_painted_the_mean_is_a_face(inpainter, image):
    result = inpainter.inpaint(image, np.ones((64, 64), dtype=bool), 2, 4)
    brightness = result.mean.mean(-1)
    assert brightness[31, [23, 40]].max() < brightness[39, [22, 41]].min() - 20  # eyes above cheeks
    assert np.abs(result.samples[0] - result.samples[1].astype(float)).mean() > 5


def test_asking_for_some_pixels_gives_those_of_the_whole(image):
    network = load_network(shipped("checkpoints", "faces.moarm"))
    values, known = to_values(image[None]), torch.from_numpy(~scattered_mask(0.8)).view(1, -1)
    at = torch.tensor([[4095, 0, 63, 2050]])
    assert torch.allclose(
        network(values, known, at).mean, network(values, known).mean[:, at[0]], atol=0.02
    )


def test_no_layer_of_the_bundled_model_is_silent(image):
    network, firing = load_network(shipped("checkpoints", "faces.moarm")), []
    for layer in network.modules():
        if isinstance(layer, Activation):
            layer.register_forward_hook(lambda _, __, out: firing.append((out > 0).float().mean()))
    network(to_values(image[None]), torch.from_numpy(~scattered_mask(0.95)).view(1, -1))
    assert min(firing) > 0.02


def test_bad_arguments(inpainter, image):
    box = region_mask("box")
    for arguments, message in [
        ((image, ~np.ones_like(box)), "Paint over"),
        ((image / 255, box), "uint8"),
        ((image[:32], box), "read_face"),
        ((image, box[:32]), "mask must be"),
        ((image, box, 0), "samples"),
        ((image, box, 1, 0), "steps"),
    ]:
        with pytest.raises(InputError, match=message):
            inpainter.inpaint(*arguments)
    with pytest.raises(InputError, match="holds a table model"):
        Inpainter.load(shipped("checkpoints", "penguins.moarm"))


def test_the_spread_order_keeps_the_pixels_of_a_step_apart(inpainter, image):
    ranks = spread_priority(8, Noise.by_position(0, 5))
    assert (ranks.sort().values == torch.arange(64)).all()
    assert len(ranks.unique(dim=0)) > 1
    for first, distance in ((4, 4), (16, 2)):
        places = (ranks[0].view(8, 8) < first).nonzero().float()
        assert torch.pdist(places).min() == distance
    spread, random = (
        inpainter.inpaint(image, region_mask("box"), 1, 2, order=order).samples for order in ORDERS
    )
    assert (spread != random).any()
    with pytest.raises(InputError, match="order"):
        inpainter.inpaint(image, region_mask("box"), order="raster")


def test_the_paired_distance_is_that_of_the_mean_difference():
    originals, noise = torch.randn(2, 4000, 8, generator=torch.Generator().manual_seed(0))
    assert paired_distance(9 * originals + noise, 9 * originals) == pytest.approx(0, abs=0.003)
    assert paired_distance(originals + noise + 0.5, originals) == pytest.approx(2, abs=0.15)


def test_the_head_sees_few_shapes_whatever_the_mask():
    """oneDNN keeps a kernel for each shape, so a server's memory would grow with each new mask."""
    network, shapes = UNet(Architecture(8, widths=(8, 8), decoder_blocks=(1, 1))).eval(), set()
    network.head.register_forward_pre_hook(lambda _, inputs: shapes.add(inputs[0].shape))
    values, known = torch.rand(8, 64, 3), torch.arange(64).expand(8, -1) % 2 == 0
    whole = network(values, known).mean
    for count in range(1, 65):
        at = torch.arange(count).expand(8, -1)
        torch.testing.assert_close(network(values, known, at).mean, whole[:, :count])
    assert len(shapes) <= 6
