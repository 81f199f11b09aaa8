import io
import re
import time

import numpy as np
import pytest
from browser import chromium, visit
from PIL import Image
from playwright.sync_api import expect
from skimage import data

from benchmarks.servers import serve
from moarm_core import InputError, read_face
from moarm_core.commands.space import space

# Stands in for the package that only a Space has. It also keeps the checkout out of reach.
SPACES = """
import sys
from pathlib import Path
assert "torch" not in sys.modules
import moarm_core
assert Path(moarm_core.__file__).is_relative_to(Path.cwd())
def GPU(duration):
    Path("decorated").touch()
    def decorate(function):
        def in_a_worker(*arguments, **options):
            try:
                yield from function(*arguments, **options)
            except Exception as error:
                raise RuntimeError("ZeroGPU worker error") from error
        return in_a_worker
    return decorate
"""


def picture(page, name):
    source = page.locator(f"#{name} img").last.get_attribute("src")
    return np.asarray(Image.open(io.BytesIO(page.request.get(source).body())).convert("RGB"))


def changing_the_photo(page, control):
    before = page.locator("#photo img").last.get_attribute("src")
    control.click()
    expect(page.locator("#photo img").last).not_to_have_attribute("src", before)


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


def pictures_in(folder):
    return set(folder.rglob("*.png"))


@pytest.fixture(scope="module")
def site(tmp_path_factory, cache):
    folder = tmp_path_factory.mktemp("space")
    space(folder)
    (folder / "spaces.py").write_text(SPACES)
    with (
        chromium(webgl=True) as browser,
        serve("app.py", cwd=folder, GRADIO_TEMP_DIR=str(cache)) as server,
    ):
        assert (folder / "decorated").exists()
        yield browser, server.address


def test_the_page_fits_a_laptop_and_a_phone(site):
    with visit(*site, viewport={"width": 1366, "height": 768}) as page:
        expect(page.locator("#editor canvas").first).to_be_visible()
        for control in (page.locator("#masks"), page.get_by_role("button", name="Fill it in")):
            expect(control).to_be_in_viewport(ratio=1)
        expect(page.locator("#samples img").nth(7)).to_be_in_viewport(ratio=0.99)
        page.set_viewport_size({"width": 390, "height": 800})
        page.wait_for_timeout(500)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_stroke_fills_only_its_pixels_and_no_picture_outlasts_the_visit(site, cache, tmp_path):
    examples = pictures_in(cache)
    photo = data.astronaut()[:300, 400:70:-1]
    Image.fromarray(photo).save(tmp_path / "photo.png")
    (tmp_path / "note.png").write_text("no picture")
    with visit(*site) as page:
        expect(page.locator("#samples img")).to_have_count(8)
        page.get_by_text("Sampler, steps and seed").click()
        page.wait_for_timeout(1500)  # the sliders get ready without a sign
        page.get_by_label("number input for Samples").fill("2")
        page.get_by_label("number input for Steps").fill("6")
        for name, answer in (
            ("note.png", "not a picture"),
            ("photo.png", "286 pixels. The model drew 18 of them in 6 passes"),
        ):
            with page.expect_file_chooser() as chooser:
                page.get_by_role("button", name="Upload a photo").click()
            chooser.value.set_files(tmp_path / name)
            expect(page.locator("#status")).to_contain_text(answer)
        expect(page.locator("#photo img").last).to_have_attribute("src", re.compile("filled"))
        assert picture(page, "photo").shape == photo.shape
        page.get_by_text("Nothing", exact=True).click()
        page.wait_for_timeout(1500)
        page.get_by_role("button", name="Fill it in").click()
        expect(page.locator("#status")).to_contain_text("Nothing is masked")
        page.get_by_text("Every pixel, spread out").click()
        expect(page.get_by_label("number input for Steps")).to_have_value("20")
        page.locator("#editor").scroll_into_view_if_needed()
        page.locator("#editor").get_by_label("Brush", exact=True).click()
        box = page.locator("#editor canvas").first.bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x - 40, y + 60)
        page.mouse.down()
        page.mouse.move(x + 60, y + 60, steps=12)
        page.mouse.up()
        changing_the_photo(page, page.get_by_role("button", name="Fill it in"))
        expect(page.locator("#status")).to_contain_text(re.compile(r"\d+ pixels in 20 passes"))
        expect(page.locator("#samples img")).to_have_count(2)
        stroke = (picture(page, "seen")[::4, ::4] == 128).all(-1)
        rows, columns = stroke.nonzero()
        assert rows.min() > 34
        assert columns.min() < 30 < 38 < columns.max()
        assert np.ptp(columns) > 2 * np.ptp(rows)
        face = read_face(photo)
        changed = (picture(page, "average")[::4, ::4] != face.image).any(-1)
        assert not changed[~stroke].any()
        assert changed[stroke].mean() > 0.9
        pasted = (picture(page, "photo") != photo).any(-1)
        assert pasted.any()
        assert not pasted[~face.with_crop_mask(stroke).hole].any()
        divider = page.locator("#photo").get_by_test_id("slider").bounding_box()
        frame = page.locator("#photo img").first.bounding_box()
        share = (divider["x"] + divider["width"] / 2 - frame["x"]) / frame["width"]
        assert share < pasted.any(0).argmax() / pasted.shape[1] < 0.5  # the fill is on show
        changing_the_photo(page, page.locator("#samples img").last)
        expect(page.get_by_label("In the photo")).to_have_value("Sample 2")
        assert "background.png" in {path.name for path in pictures_in(cache) - examples}
    for _ in range(300):
        if not (kept := pictures_in(cache) - examples):
            break
        time.sleep(0.2)
    assert not kept


def test_a_space_has_what_the_hub_asks_for(tmp_path):
    (tmp_path / ".gitattributes").write_text("*.bin filter=lfs diff=lfs merge=lfs -text")
    space(tmp_path)
    tracked = (tmp_path / ".gitattributes").read_text().splitlines()
    assert [line.split(" filter=lfs ")[0] for line in tracked] == ["*.bin", "*.moarm"]
    assert re.match(
        r"---\n.*sdk: gradio\n.*app_file: app.py\n.*---\n.*non-commercial",
        (tmp_path / "README.md").read_text("utf-8"),
        re.DOTALL,
    )
    models = {path.stem for path in tmp_path.rglob("*.moarm")}
    assert models == {"faces", "finisher", "aligner"}
    assert "torch==" in (tmp_path / "requirements.txt").read_text()
    assert max(path.stat().st_size for path in tmp_path.rglob("*")) < 10_000_000
    with pytest.raises(InputError, match="not empty"):
        space(tmp_path)
