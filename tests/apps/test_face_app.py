import io
import re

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
    return lambda function: function
"""


def picture(page, name):
    source = page.locator(f"#{name} img").first.get_attribute("src")
    return np.asarray(Image.open(io.BytesIO(page.request.get(source).body())).convert("RGB"))


def fill(page):
    before = page.locator("#photo img").first.get_attribute("src")
    page.get_by_role("button", name="Fill it in").click()
    expect(page.locator("#photo img").first).not_to_have_attribute("src", before)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("space")
    space(folder)
    (folder / "spaces.py").write_text(SPACES)
    with chromium() as browser, serve("app.py", cwd=folder) as server:
        assert (folder / "decorated").exists()
        yield browser, server.address


def test_a_stroke_fills_the_pixels_under_it_and_no_others(site, tmp_path):
    photo = data.astronaut()[:300, 400:70:-1]
    Image.fromarray(photo).save(tmp_path / "photo.png")
    (tmp_path / "note.png").write_text("no picture")
    with visit(*site) as page:
        expect(page.locator("#samples img")).to_have_count(8)
        for name, answer in (("note.png", "not a picture"), ("photo.png", "Paint over a part")):
            with page.expect_file_chooser() as chooser:
                page.get_by_role("button", name="Upload a photo").click()
            chooser.value.set_files(tmp_path / name)
            expect(page.locator("#status")).to_contain_text(answer)
        page.get_by_text("Samples, steps and seed").click()
        page.get_by_label("number input for Samples").fill("2")
        page.wait_for_timeout(2000)  # the editor draws its new picture without a sign
        page.get_by_role("button", name="Fill it in").click()
        expect(page.locator("#status")).to_contain_text("Nothing is masked")
        page.locator("#editor").scroll_into_view_if_needed()
        page.locator("#editor").get_by_label("Brush", exact=True).click()
        box = page.locator("#editor canvas").first.bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x - 40, y + 60)
        page.mouse.down()
        page.mouse.move(x + 60, y + 60, steps=12)
        page.mouse.up()
        fill(page)
        expect(page.locator("#status")).to_contain_text(re.compile(r"\d+ pixels in \d+ passes"))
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
        page.get_by_text("90% at random").click()
        page.wait_for_timeout(2000)
        fill(page)
        expect(page.locator("#status")).to_contain_text("3,686 pixels in 64 passes")


def test_a_space_has_what_the_hub_asks_for(tmp_path):
    space(tmp_path)
    assert re.match(
        r"---\n.*sdk: gradio\n.*app_file: app.py\n.*---\n.*non-commercial",
        (tmp_path / "README.md").read_text("utf-8"),
        re.DOTALL,
    )
    assert "torch==" in (tmp_path / "requirements.txt").read_text()
    assert max(path.stat().st_size for path in tmp_path.rglob("*")) < 10_000_000
    with pytest.raises(InputError, match="not empty"):
        space(tmp_path)
