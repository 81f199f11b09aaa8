"""Photos and masks that break other inpainters."""

import cmath
import contextlib
import io
import sys
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageCms
from skimage import data

from moarm_cli.main import main
from moarm_core import Inpainter, InputError, read_face
from moarm_data.photos.images import open_image, read_mask
from moarm_data.photos.masks import scattered_mask, without_specks

PHOTO = Image.fromarray(data.astronaut()[:300, 70:400])
EYES, USUAL_PLACES = (133.5 + 101.5j, 177 + 104j), (23.5 + 31j, 40 + 31j)


def saved(image, form="PNG", **options):
    image.save(file := io.BytesIO(), form, **options)
    return file.getvalue()


def mouth_mask():
    mask = np.zeros(PHOTO.size[::-1], dtype=bool)
    mask[132:160, 125:182] = True
    return mask


def assert_aligned(face, eyes=EYES):
    for eye, usual in zip(eyes, USUAL_PLACES, strict=True):
        assert abs((eye - face.placement.centre) / face.placement.axis * 64 + 32 + 32j - usual) < 2


@pytest.fixture(scope="module")
def face():
    return read_face(saved(PHOTO))


@pytest.mark.parametrize("degrees", [0, -35, 15, 45])
@pytest.mark.slow
def test_eyes_land_in_their_usual_place(degrees):
    middle, turn = complex(*PHOTO.size) / 2, cmath.exp(-1j * np.radians(degrees))
    face = read_face(PHOTO.rotate(degrees, Image.Resampling.BICUBIC))
    assert_aligned(face, [middle + (eye - middle) * turn for eye in EYES])
    assert (face.image.shape, face.image.dtype, face.notice) == ((64, 64, 3), np.uint8, None)


@pytest.mark.parametrize(
    ("mode", "form"),
    [
        ("L", "PNG"),
        ("P", "GIF"),
        ("CMYK", "JPEG"),
        ("RGB", "WEBP"),
        ("RGB", "HEIF"),
    ],
)
@pytest.mark.slow
def test_every_mode_gives_the_same_face(face, mode, form):
    other = read_face(saved(PHOTO.convert(mode), form))
    assert_aligned(other)
    greys = [np.asarray(Image.fromarray(f.image).convert("L"), dtype=float) for f in (face, other)]
    assert np.abs(greys[0] - greys[1]).mean() < 5


def test_a_photo_of_16_bits_is_refused_but_such_a_mask_is_read():
    deep = np.asarray(PHOTO).astype(np.uint16) * 257
    tifffile.imwrite(colour := io.BytesIO(), deep, photometric="rgb")
    for content in (colour.getvalue(), saved(Image.fromarray(deep[..., 0]))):
        with pytest.raises(InputError, match="16 bits"):
            read_face(content)
    mask = saved(Image.fromarray(mouth_mask() * np.uint16(65535)))
    assert (read_mask(mask, PHOTO.size) == mouth_mask()).all()


@pytest.mark.slow
def test_every_face_under_a_mask_is_filled(inpainter, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pair = np.hstack([PHOTO, np.asarray(PHOTO)[:, ::-1]])
    eyes = np.zeros(PHOTO.size[::-1], dtype=bool)
    eyes[88:116, 118:192] = True
    holes = [np.hstack([eyes, 0 * eyes]) > 0, np.hstack([0 * eyes, eyes[:, ::-1]]) > 0]

    def has_eyes(photo):
        return [photo[hole].mean(1).std() > 0.6 * pair[hole].mean(1).std() for hole in holes]

    face = read_face(pair).with_mask(holes[0] | holes[1])
    assert [one.number for one in face.masked_faces] == [1, 2]
    pasted = face.paste(inpainter.inpaint(face.image, face.missing, 1).samples[0])
    assert all(has_eyes(pasted))
    assert (pasted != pair).any(-1)[face.hole].mean() > 0.95
    for hole in holes:  # whichever is the larger face
        assert read_face(pair).with_mask(hole).missing.any()
    Image.fromarray(pair).save("photo.png")
    Image.fromarray(face.hole).save("mask.png")
    for options, count in (([], 2), (["--face", "2"], 1)):
        with pytest.raises(SystemExit, match=r"^0$"):
            main(["inpaint", "photo.png", "--mask", "mask.png", "-o", "out.png", *options])
        filled = np.asarray(Image.open("out.png"))
        assert all(has_eyes(filled))
        assert sum((filled != pair)[hole].any() for hole in holes) == count


@pytest.mark.slow
def test_faces_with_holes_for_eyes_are_found_and_one_that_is_left_keeps_its_hole(tmp_path):
    alpha = np.full(PHOTO.size[::-1], 255, dtype=np.uint8)
    alpha[86:116, 114:196] = 0
    one = np.dstack([np.asarray(PHOTO) * (alpha[..., None] > 0), alpha])
    Image.fromarray(np.hstack([one, one, one])).save(source := tmp_path / "holes.png")
    assert len(read_face(source).masked_faces) == 3
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["inpaint", str(source), "--face", "2", "-o", str(tmp_path / "out.png")])
    assert (np.asarray(Image.open(tmp_path / "out.png"))[..., 3] == 0).sum() == 2 * 30 * 82


def test_scattered_known_pixels_are_painted_over_and_a_brushs_islands_are_not():
    assert without_specks(scattered_mask(0.98).repeat(8, 0).repeat(8, 1)).all()
    ring = np.zeros((512, 512), dtype=bool)
    ring[100:200, 100:200] = True
    ring[140:150, 140:150] = False
    assert (without_specks(ring) == ring).all()


def test_a_sideways_photo_is_upright_and_its_mask_lands_where_it_was_painted(face):
    exif = Image.Exif()
    exif[0x0112] = 6
    sideways = read_face(
        saved(PHOTO.transpose(Image.Transpose.ROTATE_90), "JPEG", exif=exif, quality=95)
    )
    assert sideways.photo.shape == face.photo.shape
    rows, columns = sideways.with_mask(mouth_mask()).missing.nonzero()
    assert (rows.mean(), columns.mean()) == pytest.approx((48, 32), abs=3)


def test_a_transparent_hole_is_the_mask_and_white_or_black_is_not(face):
    pixels = np.array(PHOTO.convert("RGBA"))
    pixels[mouth_mask()] = 0
    holed = read_face(saved(Image.fromarray(pixels)))
    assert (holed.hole == mouth_mask()).all()
    assert holed.missing[48, 32]
    assert holed.image[holed.missing][:, 0].min() > 100  # the black under the hole stays out
    pixels[..., 3], pixels[:40] = 255, 255
    assert not read_face(saved(Image.fromarray(pixels))).hole.any()


@pytest.mark.parametrize("degrees", [90, 180, 270])
@pytest.mark.slow
def test_a_turned_photo_with_no_tag_gives_an_upright_face(face, degrees):
    turned = read_face(PHOTO.rotate(degrees, expand=True))
    assert np.abs(turned.image - face.image.astype(float)).mean() < 8


def test_a_cut_out_has_holes_only_on_its_face(face):
    pixels = np.array(PHOTO.convert("RGBA"))
    pixels[:, :60, 3] = pixels[250:260, 150:160, 3] = 0
    pixels[:, 60, 3] = 200
    assert not read_face(pixels).hole.any()
    pixels[mouth_mask(), 3] = 0
    cut = read_face(pixels)
    assert (cut.hole == mouth_mask()).all()
    written = np.asarray(Image.open(io.BytesIO(cut.encode(cut.paste(face.image)))))
    assert (written == pixels)[~mouth_mask()].all()
    assert (written[mouth_mask(), 3] == 255).all()
    assert Image.open(io.BytesIO(cut.encode(cut.photo, "JPEG"))).getpixel((9, 9)) == (255,) * 3


def test_a_hole_that_reaches_the_edge_through_the_face_is_no_background():
    pixels = np.array(PHOTO.convert("RGBA"))
    pixels[138:, 120:190, 3] = 0
    assert (read_face(pixels).hole == (pixels[..., 3] == 0)).all()


@pytest.mark.parametrize("form", ["PNG", "JPEG", "WEBP", "TIFF"])
def test_the_colour_profile_is_kept(form):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    face = read_face(saved(PHOTO.resize((64, 64)), form, icc_profile=profile))
    assert Image.open(io.BytesIO(face.encode(face.photo, form))).info["icc_profile"] == profile


def test_a_mask_is_thresholded_and_resized():
    mask = Image.fromarray(mouth_mask()).convert("L")
    layer = Image.merge("LA", [Image.new("L", mask.size), mask])
    for source in (
        saved(mask.resize((165, 150)), "JPEG", quality=40),
        saved(layer),
        mouth_mask(),
        mouth_mask().astype(np.uint8),
    ):
        assert (read_mask(source, PHOTO.size) != mouth_mask()).sum() < 0.1 * mouth_mask().sum()


def test_a_paste_changes_only_the_hole_and_leaves_no_seam(face):
    masked = face.with_mask(mouth_mask())
    faithful = masked.paste(face.image)
    brighter = masked.paste(np.minimum(face.image, 225) + np.uint8(30))
    assert (brighter == face.photo)[~mouth_mask()].all()
    assert np.abs(faithful - face.photo.astype(float))[mouth_mask()].mean() < 8
    assert np.abs(brighter - faithful.astype(float))[mouth_mask()].mean() < 5


def test_a_hole_leaves_no_bright_rim_in_the_crop():
    flat = read_face(Image.new("RGB", (150, 150), (200, 160, 140)))
    flat = replace(flat, placement=flat.placement.corrected(0, -0.2 + 0.1j))
    masked = flat.with_crop_mask(np.pad(np.ones((20, 20), dtype=bool), 22))
    assert (masked.crop(128) == (200, 160, 140)).all()


def test_a_hole_that_leaves_the_crop_is_filled_all_over(face):
    mask = np.zeros_like(mouth_mask())
    mask[140:150] = True
    masked = face.with_mask(mask)
    assert masked.hole_outside == pytest.approx(0.5, abs=0.1)
    assert masked.paste(face.image)[140:150, -20:].min() > 100


@pytest.mark.slow
def test_no_face_and_several():
    empty = read_face(data.coffee())
    assert "No face" in empty.notice
    assert (empty.placement.centre, empty.placement.side) == (300 + 200j, 400)
    pair = Image.new("RGB", (560, 300))
    pair.paste(PHOTO.resize((220, 200)))
    pair.paste(PHOTO, (230, 0))
    largest = read_face(pair)
    assert "2 faces" in largest.notice
    assert_aligned(largest, [eye + 230 for eye in EYES])
    assert_aligned(read_face(pair, face=2), [eye * 2 / 3 for eye in EYES])
    with pytest.raises(InputError, match="has 2 faces"):
        largest.choose(3)


@pytest.mark.parametrize("size", [(1, 1), (3, 900), (64, 64), (30, 25)])
def test_odd_sizes(size):
    face = read_face(Image.new("RGB", size, (9, 99, 199)))
    assert (face.image == (9, 99, 199)).all()


def test_too_many_pixels_are_refused_before_they_are_decoded(monkeypatch):
    with pytest.raises(InputError, match="MOARM_MAX_MEGAPIXELS"):
        read_face(saved(Image.new("1", (8100, 8000)))[:200])


SMALL = [saved(PHOTO.resize((12, 12)), form) for form in ("PNG", "JPEG", "WEBP", "TIFF", "GIF")]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(SMALL), st.integers(0, 200), st.binary(max_size=6))
@pytest.mark.filterwarnings("ignore")
def test_any_bytes_are_a_picture_or_an_input_error(content, at, junk):
    with contextlib.suppress(InputError):
        assert open_image(content[:at] + junk + content[at + len(junk) :]).mode == "RGBA"


@pytest.mark.parametrize(
    ("options", "chosen"),
    [([], "cpu"), (["--order", "random"], "cuda"), (["--device", "cuda"], "cuda")],
)
@pytest.mark.slow
def test_the_command_does_not_start_a_gpu_for_one_quick_fill(
    with_a_gpu, tmp_path, monkeypatch, options, chosen
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Inpainter, "__init__", lambda _, network, device, *rest: sys.exit(device))
    PHOTO.save("photo.png")
    Image.fromarray(mouth_mask()).save("mask.png")
    with pytest.raises(SystemExit, match=f"^{chosen}$"):
        main(["inpaint", "photo.png", "--mask", "mask.png", "-o", "out.png", *options])


@pytest.mark.slow
def test_the_command_fills_the_mask_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PHOTO.save("photo.png")
    Image.fromarray(mouth_mask()).save("mask.png")
    with pytest.raises(SystemExit, match="Nothing is masked"):
        main(["inpaint", "photo.png", "-o", "out.png"])
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["inpaint", "photo.png", "--mask", "mask.png", "-o", "out.png", "--steps", "8"])
    changed = (np.asarray(Image.open("out.png")) != np.asarray(PHOTO)).any(-1)
    assert not changed[~mouth_mask()].any()
    assert changed[mouth_mask()].mean() > 0.95
    with pytest.raises(SystemExit, match=r"^0$"):
        main(
            [
                "inpaint",
                "photo.png",
                "--mask",
                "mask.png",
                "-o",
                "plain.png",
                "--steps",
                "8",
                "--no-sharpen",
            ]
        )
    assert (np.asarray(Image.open("plain.png")) != np.asarray(Image.open("out.png"))).any()
