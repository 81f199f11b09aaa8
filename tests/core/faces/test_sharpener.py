"""The last stage: detail and grain for a fill, and no redrawing."""

from dataclasses import replace

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from PIL import Image, ImageFilter
from scipy import ndimage
from skimage import data

from benchmarks.sharpening import drift
from moarm_core import checkpoint, read_face
from moarm_core.faces.pasting.grain import with_grain
from moarm_core.faces.pasting.patch import Patch
from moarm_core.faces.pasting.sharpener import DRIFT, doubled, halved, held, load_sharpener
from moarm_core.shipped import shipped
from moarm_data.photos.edges import steepened
from moarm_data.photos.masks import region_mask, scattered_mask
from moarm_data.photos.placement import Placement
from training import sharpener

PHOTO = Image.fromarray(data.astronaut()[:260, 100:360])


@pytest.fixture(scope="module")
def face():
    return read_face(PHOTO)


def resized(face, zoom, change=lambda photo: photo):
    photo = np.array(change(PHOTO.resize((round(260 * zoom),) * 2, Image.Resampling.LANCZOS)))
    placement = face.placement.scaled(zoom)
    return replace(
        face, photo=photo, hole=photo[..., 0] < 0, found=(placement,), placement=placement
    )


def detail(photo, where, scale=1.0):
    grey = photo.mean(-1)
    return np.abs(grey - ndimage.gaussian_filter(grey, scale))[where].mean()


def test_whatever_is_painted_is_held_to_the_fill():
    generator = torch.Generator().manual_seed(0)
    fill, wild = (torch.randn(1, 3, n, n, generator=generator) for n in (16, 32))
    hole = torch.ones(1, 1, 32, 32)
    assert (halved(held(wild, fill, hole)) - fill).abs().mean() == pytest.approx(DRIFT, rel=1e-3)
    torch.testing.assert_close(held(wild, halved(wild), hole), wild)
    torch.testing.assert_close(doubled(torch.ones(1, 3, 4, 4)), torch.ones(1, 3, 8, 8))


@pytest.mark.parametrize(("zoom", "mask"), [(1, "eyes"), (1, "half"), (2.5, "mouth"), (0.6, "box")])
@pytest.mark.slow
def test_a_sample_gains_detail_and_is_not_redrawn(face, inpainter, zoom, mask):
    masked = resized(face, zoom).with_crop_mask(region_mask(mask))
    (sample,) = inpainter.inpaint(masked.image, masked.missing, 1).samples
    plain, sharp = masked.paste(sample, sharpen=False), masked.paste(sample)
    assert (sharp == masked.photo)[~masked.hole].all()
    assert (sharp == masked.paste(sample)).all()
    assert drift(masked, sample, sharp) < 2
    inner = ndimage.binary_erosion(masked.hole, iterations=2)
    assert detail(sharp, inner) > 1.15 * detail(plain, inner)


@pytest.mark.parametrize("blur", [2, 8])
def test_a_soft_photo_gets_a_soft_fill(face, inpainter, blur):
    """No crisper than the photo was there, unless the sample itself is."""
    soft = resized(face, 2, lambda photo: photo.filter(ImageFilter.GaussianBlur(blur)))
    masked = soft.with_crop_mask(region_mask("eyes"))
    (sample,) = inpainter.inpaint(masked.image, masked.missing, 1).samples
    most = max(detail(other, masked.hole) for other in (soft.photo, masked.paste(sample, False)))
    assert detail(masked.paste(sample), masked.hole) < 1.35 * most


@pytest.mark.parametrize("missing", [scattered_mask(0.98), np.ones((64, 64), dtype=bool)])
def test_a_fill_needs_no_known_pixels_around_it(face, missing):
    masked = face.with_crop_mask(missing)
    assert np.abs(masked.paste(face.image) - face.photo.astype(float))[masked.hole].mean() < 12


@pytest.mark.parametrize("blur", [0, 1])
def test_a_flat_hole_gets_the_grain_around_it_and_none_from_an_edge(blur):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(160, 160)), blur)
    photo = 120 + 5 * noise / noise.std()
    photo[:, :8] += 100
    hole = np.pad(np.ones((80, 80), dtype=bool), 40)

    def grained(image):
        planes = (torch.tensor(a, dtype=torch.float32)[None, None] for a in (image, hole, ~hole))
        grey, inside, known = planes
        return with_grain(grey.expand(1, 3, -1, -1), inside, known, 3)[0].permute(1, 2, 0).numpy()

    got = grained(np.where(hole, 120, photo))
    for scale in (0.7, 2):
        wanted = detail(photo[..., None], hole, scale)
        assert detail(got, hole, scale) == pytest.approx(wanted, rel=0.3)
    assert np.ptp(got, axis=-1).max() < 0.01  # grey grain has no colour
    assert abs(got[hole].mean() - 120) < 0.5
    assert grained(photo)[hole].std() < 1.1 * photo[hole].std()


def test_the_weights_are_small():
    assert shipped("checkpoints", "sharpener.moarm").stat().st_size < 6_000_000


def test_a_paused_run_ends_as_an_unbroken_one_and_its_sharpener_pastes(face, tmp_path, monkeypatch):
    monkeypatch.setattr(sharpener, "resnet_features", lambda *_: lambda p: [F.avg_pool2d(p, 4)] * 2)
    monkeypatch.setattr(sharpener, "RECIPE", replace(sharpener.RECIPE, batch=1))
    monkeypatch.setattr(sharpener, "PLAIN", 1)
    Image.fromarray(face.crop(148)).save(tmp_path / "face.png")
    for name, *more in (["whole"], ["paused", "--until", "2"], ["paused"]):
        sharpener.main([str(tmp_path), "--steps", "3", "--out", str(tmp_path / name), *more])
    whole, paused = (
        checkpoint.unpack(tmp_path / name / "state.moarm", "training", lambda _, state: state)
        for name in ("whole", "paused")
    )
    torch.testing.assert_close(whole, paused)
    masked = face.with_crop_mask(region_mask("eyes"))
    own = load_sharpener(tmp_path / "whole" / "sharpener.moarm")
    assert (masked.paste(face.image, own) != masked.paste(face.image)).any()


@pytest.mark.parametrize(("blur", "is_steeper"), [(0.5, True), (4, False)])
def test_edges_are_made_as_steep_as_the_photos_and_no_steeper(blur, is_steeper):
    stripes = 60 + 120.0 * (np.indices((80, 160))[1] // 20 % 2)
    hole = np.indices(stripes.shape)[0] >= 40
    grey = np.where(hole, *(ndimage.gaussian_filter(stripes, width) for width in (2, blur)))
    steep = steepened(np.dstack([grey] * 3), hole, ~hole, width=2)[..., 0]
    assert (np.diff(steep[60]).max() > 1.3 * np.diff(grey[60]).max()) == is_steeper
    assert (steep == grey)[~hole].all()
    assert 59.9 <= steep.min() <= steep.max() <= 180.1


def test_a_stripe_that_the_hole_cuts_fades_and_leaves_no_step():
    photo = np.full((1024, 1024, 3), 180, dtype=np.uint8)
    photo[380:440] = 40
    hole = np.zeros((1024, 1024), dtype=bool)
    hole[410:600, 200:800] = True
    patch = Patch(photo, hole, ~hole, Placement(512 + 512j, 1024))
    column = patch.blended(np.full((256, 256, 3), 180))[400:450, 500, 0]
    assert np.abs(np.diff(column)).max() < 20
    assert column[-1] > 170
