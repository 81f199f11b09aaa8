"""The face app in a browser, served as a Space. Most tests take turns on one page."""

import asyncio
import base64
import io
import os
import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from browser import chromium, flaky_line, visit
from PIL import Image, ImageCms
from playwright.sync_api import expect
from skimage import data
from skimage.metrics import peak_signal_noise_ratio
from skimage.restoration import inpaint_biharmonic

from benchmarks.servers import ROOT, serve
from moarm_cli.commands.space import space
from moarm_core import Inpainter, InputError, read_face
from moarm_core.method import block_schedule, equal_blocks
from moarm_data.ideas import IDEAS
from moarm_data.photos.masks import scattered_mask

pytestmark = pytest.mark.slow

# Stands in for the package that only a Space has. It also keeps the checkout out of reach, logs
# each state of a fill, and makes a fill slow: it rests at its first preview while `hold` exists.
# While `refusal` exists it gives no GPU, by an error with that title.
SPACES = """
import sys, time
from pathlib import Path
assert "torch" not in sys.modules
import moarm_core, moarm_data
for package in (moarm_core, moarm_data):
    assert Path(package.__file__).is_relative_to(Path.cwd())
def GPU(duration):
    Path("decorated").touch()
    def decorate(function):
        def in_a_worker(*arguments, **options):
            if Path("refusal").exists():
                import gradio
                raise gradio.Error("Try again later.", title=Path("refusal").read_text())
            try:
                for result in function(*arguments, **options):
                    with open("states", "a") as log:
                        print(result.done, file=log)
                    yield result
                    while Path("hold").exists():
                        time.sleep(0.05)
            except Exception as error:
                raise RuntimeError("ZeroGPU worker error") from error
        return in_a_worker
    return decorate
"""
PHOTO = data.astronaut()[:300, 400:70:-1]
OTHER = data.astronaut()[:260, 100:360] // np.uint8([1, 1, 2])
the_face = cache(lambda: read_face(PHOTO))
MOUTH, EYES = "286 pixels", "408 pixels"
EXAMPLES = 4
LAPTOP = {"width": 1366, "height": 768}
the_model = cache(Inpainter.load)


def until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def png(pixels, **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), "PNG", compress_level=1, **options)
    return file.getvalue()


def decoded(data_url):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(data_url.partition(",")[2]))))


class Screen:
    """One of the three that show the method at work."""

    def __init__(self, page):
        self.page, self.part = page, page.locator("#screens")
        self.progress, self.caption = self.part.locator(".progress"), self.part.locator(".caption")

    def press(self, name):
        self.part.get_by_role("button", name=name, exact=True).click()

    def play_to(self, end):
        """As fast as the frames come."""
        self.page.evaluate("for (const scene of Object.values(SCENES)) scene.pace = () => 0")
        self.press("Play")
        expect(self.progress).to_have_text(end)
        expect(self.part.get_by_text("Play again")).to_be_visible()

    def pictures(self, name):
        images = self.part.get_by_alt_text(name).all()
        return np.array([decoded(image.get_attribute("src")) for image in images])

    def figures(self):
        return [float(bold) for bold in self.caption.locator("b").all_inner_texts()]

    def require_fit(self):
        """A laptop with no scrolling, and the width of a phone."""
        size = "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
        self.page.set_viewport_size({"width": 390, "height": 800})
        until(lambda: self.page.evaluate(size)[0] <= 390)
        expect(self.part.locator(".controls")).to_be_in_viewport(ratio=1)
        self.page.set_viewport_size(LAPTOP)
        until(lambda: self.page.evaluate(size) == [*LAPTOP.values()])


class App:
    """What a visitor does and sees."""

    def __init__(self, page):
        self.page, self.status = page, page.locator("#status")
        self.refusal, self.canvas = page.locator("#refusal"), page.locator("#editor canvas")
        page.get_by_text("Samples, steps and seed").click()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).first.click()

    def send(self, content):
        file = {"name": "photo.png", "mimeType": "image/png", "buffer": content}
        self.page.locator("input[type=file]").first.set_input_files(file)

    def source(self, part="photo"):
        script = "part => [...document.querySelectorAll(`#${part} img`)].at(-1)?.src"
        return self.page.evaluate(script, part)

    def after(self, action, *arguments):
        """Does something, and waits for another picture to download."""
        before = self.source()
        action(*arguments)
        until(lambda: self.source() not in (before, None))

    def choose(self, mask):
        self.press(mask)
        expect(self.page.locator("#masks [aria-pressed=true]")).to_have_text(mask)

    def open(self, content):
        """Uploads a photo, and waits until its face is on the canvas."""
        before = self.source("editor")
        self.send(content)
        until(lambda: self.source("editor") != before)

    def picture(self, part):
        content = self.page.request.get(self.source(part)).body()
        return np.asarray(Image.open(io.BytesIO(content)).convert("RGB"))

    def download(self):
        with self.page.expect_download() as download:
            self.page.get_by_text("Download the photo").click()
        return Image.open(io.BytesIO(download.value.path().read_bytes()))

    def paint(self):
        """(512, 512) bool: what is orange on the canvas."""
        return decoded(self.canvas.evaluate("canvas => canvas.toDataURL()"))[..., 3] > 127

    def hidden(self):
        """(64, 64) bool: what the model was not given."""
        return (self.picture("seen")[::4, ::4] == 128).all(-1)

    def drag(self, *points):
        self.canvas.scroll_into_view_if_needed()
        box, mouse = self.canvas.bounding_box(), self.page.mouse
        for index, (x, y) in enumerate(points):
            mouse.move(box["x"] + x * box["width"] / 64, box["y"] + y * box["height"] / 64)
            if not index:
                mouse.down()
        mouse.up()

    def holds_the_chosen_sample(self):
        """The download is nearer to the marked sample than to any other."""
        face = the_face()
        got = replace(face, photo=np.asarray(self.download())).image
        distances, hidden = {}, self.hidden()
        for button in self.page.locator("#samples button").all():
            content = self.page.request.get(button.locator("img").evaluate("i => i.src")).body()
            sample = np.asarray(Image.open(io.BytesIO(content)), dtype=float)[::4, ::4]
            distances[np.abs(sample - got)[hidden].mean()] = button.get_attribute("aria-pressed")
        return min(distances) < 3 and distances[min(distances)] == "true"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, temporary = tmp_path_factory.mktemp("space"), tmp_path_factory.mktemp("cache")
    space(folder)
    (folder / "spaces.py").write_text(SPACES)
    with (
        chromium() as browser,
        serve("app.py", cwd=folder, GRADIO_TEMP_DIR=str(temporary)) as server,
    ):
        assert (folder / "decorated").exists()
        yield SimpleNamespace(
            browser=browser,
            address=server.address,
            hold=folder / "hold",
            refusal=folder / "refusal",
            finished=lambda: (folder / "states").read_text().split().count("1.0"),
            files=lambda: {
                f"{at}{os.sep}{n}"
                for at, _, names in os.walk(temporary)
                for n in names
                if not n.endswith(".lock")
            },
        )


@pytest.fixture(scope="module")
def shared(site):
    with flaky_line(site.address) as line, visit(site.browser, line.address) as page:
        app = App(page)
        app.line, app.has_the_photo = line, False
        yield app


@pytest.fixture
def app(shared, site):
    """With PHOTO on the canvas, and its mouth filled."""
    if not shared.has_the_photo:
        shared.open(png(PHOTO))
        shared.has_the_photo = True
    shared.page.get_by_label("number input for Samples").fill("2")
    # The last test may have left a fill under way, which would pass for this one.
    shared.press("Cancel")
    expect(shared.page.locator("#busy span")).to_have_text("")
    shared.after(shared.choose, "Mouth")
    yield shared
    site.hold.unlink(missing_ok=True)
    site.refusal.unlink(missing_ok=True)


def slow_fill(app, site, start="Fill it in"):
    site.hold.touch()
    app.press(start)
    expect(app.status).to_contain_text("Drawing pixels")


def test_a_stroke_fills_only_its_pixels(app):
    app.choose("Nothing")
    app.press("Fill it in")
    expect(app.refusal).to_contain_text("Nothing is masked")
    app.drag((22, 44), (42, 44))
    app.after(app.press, "Fill it in")
    expect(app.refusal).to_be_hidden()
    stroke, face = app.hidden(), the_face()
    assert (stroke == app.paint().reshape(64, 8, 64, 8).any((1, 3))).all()
    assert stroke[44, 22:42].all()
    changed = (app.picture("average")[::4, ::4] != face.image).any(-1)
    assert not changed[~stroke].any()
    assert changed[stroke].mean() > 0.9
    sharp = np.asarray(app.download())
    assert (sharp == app.picture("photo")).all()
    pasted, painted = (sharp != PHOTO).any(-1), face.with_crop_mask(app.paint()).hole
    assert pasted[painted].mean() > 0.9
    assert not pasted[~painted].any()
    divider = app.page.locator("#photo").get_by_test_id("slider").bounding_box()
    frame = app.page.locator("#photo img").first.bounding_box()
    share = (divider["x"] + divider["width"] / 2 - frame["x"]) / frame["width"]
    assert share < pasted.any(0).argmax() / pasted.shape[1] < 0.5  # the fill is on show
    app.after(app.page.get_by_label("Sharpen the fill").uncheck)
    assert (np.asarray(app.download()) != sharp).any(-1)[painted].mean() > 0.5
    app.after(app.page.get_by_label("Sharpen the fill").check)


def test_an_erased_mask_is_gone_and_a_second_click_restores_it(app):
    app.press("Erase")
    app.drag((20, 43), (44, 43), (44, 47), (20, 47), (20, 51), (44, 51), (44, 54), (20, 54))
    app.press("Brush")
    assert not app.paint().any()
    app.press("Fill it in")
    expect(app.refusal).to_contain_text("Nothing is masked")
    app.after(app.choose, "Mouth")
    assert app.paint().sum() == 286 * 64


def test_clearing_takes_the_paint_and_leaves_the_face(app):
    face = app.source("editor")
    app.drag((10, 10), (20, 10))
    paint = app.paint()
    app.press("Clear")
    assert not app.paint().any()
    assert app.source("editor") == face
    assert app.page.locator("#editor img").evaluate("image => image.naturalWidth") == 512
    app.press("Undo")
    assert (app.paint() == paint).all()


def test_a_ready_mask_can_be_undone(app):
    app.drag((10, 10), (20, 10))
    paint = app.paint()
    app.after(app.choose, "Eyes")
    assert app.paint().sum() == 408 * 64
    app.press("Undo")
    assert (app.paint() == paint).all()


def test_a_new_photo_starts_with_the_brush_and_no_paint_and_is_sent_once(app):
    app.has_the_photo, requests = False, []
    app.drag((10, 10), (20, 10))
    app.press("Erase")
    app.page.on("request", note := lambda request: requests.append(request))
    app.open(png(OTHER))
    assert not app.paint().any()
    expect(app.page.locator("#editor").get_by_text("Undo")).to_be_disabled()
    expect(app.page.get_by_text("Download the photo")).to_be_disabled()
    app.drag((10, 20), (20, 20))
    app.after(app.press, "Fill it in")
    app.page.remove_listener("request", note)
    assert (app.picture("editor") == read_face(OTHER).crop(512)).all()
    assert (np.asarray(app.download())[150:] == OTHER[150:]).all()
    posts = [request.url for request in requests if request.method == "POST"]
    assert len([url for url in posts if "/upload" in url]) == 1
    assert len(posts) <= 14  # the upload, two actions, and each state that was shown
    assert any("/queue/join" in url for url in posts)  # which tells ZeroGPU who asks


def test_a_download_is_what_was_just_chosen_though_the_server_has_not_heard(app):
    def choose_the_average():
        app.page.get_by_label("In the photo").click()
        app.page.get_by_role("option", name="Average").click()

    sharpen = app.page.get_by_label("Sharpen the fill")
    held = []
    for choose in (app.page.get_by_alt_text("Sample 2").click, choose_the_average, sharpen.uncheck):
        app.page.route("**/run/predict*", lambda route: held.append(route), times=1)
        before = app.picture("photo")
        choose()
        at_once = np.asarray(app.download())
        held.pop().continue_()
        until(lambda got=at_once: (got == app.picture("photo")).all())
        assert (at_once != before).any()
    app.after(sharpen.check)


def test_a_cancelled_upload_waits_and_a_phone_shows_that_it_is_on_its_way(app):
    app.has_the_photo, held = False, []
    app.page.set_viewport_size({"width": 390, "height": 700})
    app.page.route("**/upload*", lambda route: held.append(route), times=1)
    app.send(png(OTHER))
    expect(busy := app.page.locator("#busy")).to_contain_text("Sending the photo")
    expect(busy).to_be_in_viewport()
    with app.page.expect_response("**/run/predict*"):
        busy.get_by_role("button").click()
    until(lambda: app.source("editor") and held)
    held[0].continue_()
    expect(app.status).to_contain_text("before your new photo was opened")
    app.page.set_viewport_size({"width": 1280, "height": 1400})
    app.press("Fill it in")
    expect(app.status).to_contain_text("Paint over a part")
    assert (app.picture("editor") == read_face(OTHER).crop(512)).all()


def test_the_model_chooses_pixels_and_a_visitor_can_try_to_beat_it(app):
    app.page.get_by_role("tab", name="Which pixels").click()
    game, image = app.page.locator("#game"), the_face().image
    expect(game.locator(".progress")).to_contain_text("0 of 4,096 pixels")
    app.press("Step")
    expect(game.locator(".progress")).to_contain_text("1 of 4,096 pixels")
    game.get_by_role("slider").press("End")

    def score(pixels):
        missing = np.ones((64, 64), dtype=bool)
        missing[*np.transpose(pixels)] = False
        return peak_signal_noise_ratio(image, inpainter.mean(image, missing))

    inpainter = the_model()
    expect(game.locator(".progress")).to_contain_text("410 of 4,096 pixels")
    shown = re.search(r"([\d.]+) dB", game.locator(".progress").inner_text())[1]
    assert float(shown) == pytest.approx(score(inpainter.choose_pixels(image, 410)), abs=0.5)
    canvas = game.get_by_label("Your pixels", exact=True)
    zoom = canvas.bounding_box()["width"] / 64
    for row, column in (own := [(31, 23), (5, 60)]):
        canvas.click(position={"x": (column + 0.5) * zoom, "y": (row + 0.5) * zoom})
    expect(game.locator(".verdict")).to_contain_text("With 2 pixels")
    shown = re.search(r"you have ([\d.]+)", game.locator(".verdict").inner_text())[1]
    assert float(shown) == pytest.approx(score(own), abs=0.06)
    app.page.get_by_role("tab", name="Fill a mask").click()


def test_a_cut_out_keeps_its_background_and_its_colour_profile(app):
    app.has_the_photo = False
    profile = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    profile[80:84] = b"mine"  # its maker, so that it is no profile that the app could know
    y, x = np.indices(PHOTO.shape[:2])
    cut = np.dstack([PHOTO, np.uint8(255) * ((abs(x - 175) < 85) & (y > 15))])
    app.open(png(cut, icc_profile=bytes(profile)))
    app.after(app.choose, "Mouth")
    expect(app.status).to_contain_text(f"The transparent background is not filled. {MOUTH}")
    got = app.download()
    assert got.info["icc_profile"] == profile
    rows, _ = (np.asarray(got) != cut).any(-1).nonzero()
    assert 120 < rows.min() < rows.max() < 170


def test_after_a_cancel_the_samples_and_the_download_are_one_fill(app, site):
    before = app.source()
    slow_fill(app, site, "Eyes")
    expect(app.page.get_by_text("Download the photo")).to_be_disabled()
    app.press("Cancel")
    expect(app.status).to_contain_text("Stopped")
    assert app.source() == before
    app.after(app.page.get_by_alt_text("Sample 2").click)
    expect(app.page.get_by_label("In the photo")).to_have_value("Sample 2")
    assert app.hidden().sum() == 286
    assert app.holds_the_chosen_sample()
    app.page.get_by_label("In the photo").click()
    app.after(app.page.get_by_role("option", name="Average").click)
    expect(app.page.locator("#samples [aria-pressed=true]")).to_have_count(0)


@pytest.mark.parametrize("overtaken", [False, True])
def test_a_cancel_at_once_stops_the_fill(app, site, overtaken):
    finished, held = site.finished(), []
    site.hold.touch()
    if overtaken:
        app.page.route("**/queue/join*", lambda route: held.append(route), times=1)
    app.press("Fill it in")
    until(lambda: app.source("editor") and len(held) == overtaken)
    with app.page.expect_response("**/run/predict*"):
        app.press("Cancel")
    for route in held:
        route.continue_()
    expect(app.status).to_contain_text("Stopped")
    site.hold.unlink()
    app.after(app.choose, "Eyes")
    assert site.finished() == finished + 1


def test_another_mask_during_a_slow_fill_is_filled_next(app, site):
    slow_fill(app, site)
    app.press("Eyes")
    expect(app.status).to_contain_text("Waiting for a turn, with 1 ahead")
    site.hold.unlink()
    expect(app.status).to_contain_text(EYES)


def test_each_face_of_a_group_keeps_its_paint_and_its_fill(app, site):
    app.has_the_photo, group = False, np.full((700, 4000, 3), 140, dtype=np.uint8)
    small = np.asarray(Image.fromarray(PHOTO[:220, 80:280]).resize((216, 238)))  # a face of 185
    for number in range(5):
        group[31 * number + 200 :, 773 * number + 300 :][:238, :216] = small
    app.open(png(group))
    expect(app.page.locator("#faces button")).to_have_count(EXAMPLES + 5)

    def event_of(response):
        return response.request.post_data_json.get("event_data") or {}

    def go_to(number):
        app.page.get_by_alt_text(f"Face {number}").click()
        expect(app.page.locator("#faces [aria-pressed=true] img")).to_have_attribute(
            "alt", f"Face {number}"
        )

    slow_fill(app, site, "Eyes")
    go_to(5)
    until(lambda: not app.paint().any())
    with app.page.expect_response(lambda to: "predict" in to.url and "name" in event_of(to)):
        app.press("Nothing")  # on this face, which must not stop the fill of the other
    site.hold.unlink()
    expect(app.page.get_by_text("Download the photo")).to_be_enabled()
    app.press("Mouth")
    expect(app.status).to_contain_text(MOUTH)
    go_to(1)
    expect(app.status).to_contain_text(EYES)
    assert app.paint().sum() == 408 * 64
    got = np.asarray(app.download())
    assert (got == app.picture("photo")).all()
    assert len(np.unique((got != group).any((0, 2)).nonzero()[0] // 773)) == 2
    app.after(app.choose, "Nothing")
    assert (
        len(np.unique((np.asarray(app.download()) != group).any((0, 2)).nonzero()[0] // 773)) == 1
    )


def test_a_refusal_stays_and_names_its_cause(app, site):
    slow_fill(app, site)
    app.send(b"no picture")
    expect(app.refusal).to_contain_text("not a picture")
    site.hold.unlink()
    expect(app.status).to_contain_text(MOUTH)
    expect(app.refusal).to_be_visible()
    app.page.get_by_label("Seed", exact=True).fill("-1")
    app.press("Fill it in")
    expect(app.refusal).to_contain_text("The seed must be a whole number of at least 0, not -1")
    expect(app.status).to_contain_text(MOUTH)
    app.refusal.click()
    expect(app.refusal).to_be_hidden()
    app.press("Fill it in")
    expect(app.refusal).to_be_visible()
    app.page.get_by_label("Seed", exact=True).fill("0")


def test_typed_steps_stay_and_their_passes_are_explained(app):
    steps = app.page.get_by_label("number input for Steps")
    app.page.get_by_text("The paper's: every pixel").click()
    expect(steps).to_have_value("64")
    steps.fill("1")
    app.page.get_by_text("Every pixel, spread out").click()
    app.press("Fill it in")
    expect(app.status).to_contain_text(f"{MOUTH} in 1 pass of the network")
    expect(app.page.locator("#plot .xtick").filter(has_text=re.compile("."))).to_have_text(["1"])
    app.page.get_by_text("A sketch, then finish it").click()
    steps.fill("24")


def test_without_a_gpu_the_cpu_draws_the_same_fill_and_says_so(app, site):
    on_gpu = app.picture("average")
    for title, notice in [("ZeroGPU quota exceeded", "has run out"), ("ZeroGPU error", "No GPU")]:
        site.refusal.write_text(title)
        app.after(app.press, "Fill it in")
        expect(app.status).to_contain_text(re.compile(f"{MOUTH}.*{notice}.*the CPU drew this"))
        assert (app.picture("average") == on_gpu).all()
    site.refusal.unlink()
    app.after(app.press, "Fill it in")
    expect(app.status).not_to_contain_text("CPU")


def test_the_page_gives_the_psnr_and_names_the_paper_and_the_licence(app):
    truth = the_face().image
    average = peak_signal_noise_ratio(truth, app.picture("average")[::4, ::4])
    said = rf"Samples: [\d.]+, [\d.]+\. The picture that averages them: {average:.1f}\."
    expect(app.page.locator("#scores")).to_contain_text(re.compile(said))
    expect(app.page.get_by_text(re.compile("Peis, Olmos.*non-commercial", re.S))).to_be_visible()


@pytest.fixture(scope="module")
def student(site):
    """Who came by a link. Nothing plays by itself for one who has asked for less motion."""
    link = f"{site.address}/?idea=blocks&steps=8&hidden=misspelt&sampler=paper"
    with visit(site.browser, link, viewport=LAPTOP, reduced_motion="reduce") as page:
        yield Screen(page)


def test_the_blocks_are_the_librarys_under_both_schedules(student):
    expect(student.progress).to_have_text("Step 0 of 8")
    expect(student.page.get_by_role("button", name="Fill it in")).to_be_hidden()
    blank, everything = np.zeros((64, 64, 3), np.uint8), np.ones((64, 64), bool)
    runs = [
        [*the_model().watch(blank, everything, 1, 8, 1, order="random", schedule=schedule)]
        for schedule in (block_schedule, equal_blocks)
    ]
    student.part.get_by_role("slider").fill("3")
    student.press("Step back")
    expect(student.progress).to_have_text("Step 2 of 8")
    means = np.array([run[1].samples[0] for run in runs])
    known = np.array([run[1].known[0] for run in runs])
    assert student.pictures("The mean so far") == pytest.approx(means, abs=1)
    so_far = np.where(known[..., None], means, 128)
    assert student.pictures("pixels so far") == pytest.approx(so_far, abs=1)
    size = block_schedule(4096, 8)[1]
    expect(student.caption).to_contain_text(f"has {size} pixels, and the equal one 512")
    rings = student.part.locator(".newest circle").evaluate_all(
        "rings => rings.map(({cx, cy}) => [cy, cx].map((at) => at.baseVal.value - 0.5))"
    )
    assert rings == np.argwhere(known[0] & ~runs[0][0].known[0]).tolist()

    student.play_to("Finished")
    drawn = np.array([run[-1].samples[0] for run in runs], dtype=float)
    assert student.pictures("pixels so far") == pytest.approx(drawn, abs=1)
    growing, equal = np.mean([abs(np.diff(drawn, axis=n)).mean((1, 2, 3)) for n in (1, 2)], 0)
    assert student.figures() == pytest.approx([growing, equal], abs=0.06)
    assert equal > 2 * growing
    student.require_fit()


def test_a_screen_pauses_and_back_undoes_each_link(student):
    page = student.page
    student.part.get_by_role("group", name="Steps").get_by_text("4", exact=True).click()
    expect(student.progress).to_have_text("Step 0 of 4")
    page.evaluate("SCENES.blocks.pace = () => 1e6")
    student.press("Play")
    student.press("Pause")
    student.press("Step forward")
    expect(student.progress).to_have_text("Step 1 of 4")
    page.get_by_role("link", name="Fill a face").click()
    page.get_by_role("tab", name="Which pixels").click()
    expect(page.locator("#game")).to_be_visible()
    page.go_back()
    expect(page.get_by_role("button", name="Fill it in")).to_be_in_viewport(ratio=1)
    links = page.get_by_label("How it works").locator(".ideas a[href]")
    expect(links).to_contain_text([idea.title for idea in IDEAS])
    expect(links.first).to_have_attribute("href", "http://localhost:8501/incomplete-rows")
    expect(links.last).to_be_in_viewport(ratio=1)
    page.go_back()
    expect(student.progress).to_have_text("Step 0 of 4")
    page.go_back()
    expect(student.progress).to_have_text("Step 0 of 8")


def test_a_link_sets_the_papers_sampler_and_back_undoes_a_switch(student):
    page, status = student.page, student.page.locator("#status")
    page.get_by_role("link", name="Fill a face").click()
    expect(page.get_by_label("The paper's: every pixel")).to_be_checked()
    expect(status).to_contain_text(f"{MOUTH} in 64 passes")
    page.get_by_text("A sketch, then finish it").click()
    expect(status).to_contain_text("a second network painted the rest")
    assert "?" not in page.url
    page.go_back()
    expect(status).to_contain_text(f"{MOUTH} in 64 passes")


def test_the_average_settles_on_the_librarys_mean(student):
    student.page.get_by_role("link", name="The Monte Carlo average").click()
    expect(student.progress).to_have_text("0 of 32 samples")
    student.play_to("32 of 32 samples")
    image, missing = read_face(data.astronaut()).image, scattered_mask(0.98)
    samples, mean = student.pictures("Sample")[1:], the_model().mean(image, missing)
    last = the_model().inpaint(image, missing, 4, 16, seed=7, order="random").samples
    assert len(np.unique(samples, axis=0)) == 32
    assert samples[-4:] == pytest.approx(last.astype(int), abs=1)
    assert student.pictures("One-pass mean")[0] == pytest.approx(mean.astype(int), abs=1)
    assert student.pictures("Average of 32")[0] == pytest.approx(samples.mean(0), abs=0.5)
    first, final = (np.sqrt(((samples[:k].mean(0) - mean)[missing] ** 2).mean()) for k in (1, 32))
    assert student.figures() == [pytest.approx(final, abs=0.06)]
    assert final < first / 3
    student.require_fit()


def test_the_figure_is_of_the_visitors_face_and_has_the_librarys_scores(student):
    page, image = student.page, the_face().image
    file = {"name": "photo.png", "mimeType": "image/png", "buffer": png(PHOTO)}
    page.locator("input[type=file]").first.set_input_files(file)
    expect(page.locator("#faces [aria-pressed=true]")).to_have_attribute("title", "Face 1")
    page.get_by_role("link", name="The paper's figure").click()
    expect(student.progress).to_have_text("0 of 5 rows")
    student.play_to("5 of 5 rows")
    assert (student.pictures("Real face") == image).all()
    hidden = (student.pictures("Given") == 128).all(-1).mean((1, 2))
    assert hidden == pytest.approx([0.5, 0.8, 0.9, 0.95, 0.98], abs=0.001)
    missing = scattered_mask(0.98)
    result = the_model().inpaint(image, missing, 4, 64, order="random")
    assert student.pictures("Their average")[-1] == pytest.approx(result.average.astype(int), abs=1)
    smooth = 255 * inpaint_biharmonic(image, missing, channel_axis=-1)
    fills = *result.samples, result.average, result.mean, smooth
    scores = [peak_signal_noise_ratio(1.0 * image, 1.0 * fill, data_range=255) for fill in fills]
    assert student.figures() == pytest.approx([np.mean(scores[:4]), *scores[4:]], abs=0.06)
    curves = student.part.locator("polyline").evaluate_all("all => all.map(l => l.points.length)")
    assert curves == [5] * 4
    student.require_fit()
    page.goto("about:blank")


def test_an_example_face_leaves_the_visitors_photo_its_paint_and_its_fill(app):
    photo, paint = app.source(), app.paint()
    app.page.get_by_alt_text("Grace Hopper").click()
    expect(app.status).to_contain_text("Paint over a part")
    until(lambda: not app.paint().any())
    app.page.get_by_alt_text("Face 1").click()
    until(lambda: app.source() == photo and (app.paint() == paint).all())


def test_viewers_share_a_films_frames_and_none_is_made_for_nobody():
    from face_app.films import Film

    made = []
    film = Film(made.append(number) or {"number": number} for number in range(3))

    async def numbers():
        return [frame["number"] async for frame in film.watch()]

    async def room():
        await anext(film.watch())
        assert made == [0]
        leaving = asyncio.create_task(numbers())
        await asyncio.sleep(0)
        leaving.cancel()
        return await asyncio.gather(numbers(), numbers())

    with ThreadPoolExecutor(1) as thread:  # Playwright has this thread's event loop
        assert thread.submit(asyncio.run, room()).result() == [[0, 1, 2]] * 2
    assert made == [0, 1, 2]


def test_an_old_result_still_downloads(app, site):
    photo, (kept, *_) = app.picture("photo"), (f for f in site.files() if "filled" in f)
    own = Path(kept.partition("visits")[0], "tmp-stalled")
    own.touch()
    for path in site.files():
        os.utime(path, (time.time() - 7200,) * 2)
    until(lambda: not own.exists())  # so a sweep has seen how old they all are
    assert (np.asarray(app.download()) == photo).all()
    config = app.page.request.get(f"{site.address}/config").json()
    assert not config.get("delete_cache")


def test_a_lost_connection_is_told_and_the_visit_goes_on(app, site):
    slow_fill(app, site, "Eyes")
    with app.line.cut():
        expect(app.page.locator("#lost")).to_be_visible()
        finished = site.finished()
        site.hold.unlink()
        app.press("Box")
        until(lambda: site.finished() > finished)
    expect(app.page.locator("#lost")).to_be_hidden()
    expect(app.status).to_contain_text("576 pixels")
    expect(app.page.locator("#masks [aria-pressed=true]")).to_have_text("Box")
    assert app.holds_the_chosen_sample()


def test_a_visit_that_was_let_go_says_so(app):
    app.has_the_photo = False
    with app.page.expect_request("**/run/predict*") as request:
        app.press("Cancel")
    session = request.value.post_data_json["session_hash"]
    app.page.request.post(f"{app.line.address}/visit/{session}/leave")
    expect(app.refusal).to_contain_text("let go of your photo")
    until(lambda: app.source() and app.picture("photo").shape == (512, 512, 3))


def test_the_page_fits_a_laptop_and_a_phone(app):
    page = app.page
    page.set_viewport_size(LAPTOP)
    page.evaluate("scrollTo(0, 0)")
    for control in (page.locator("#masks"), page.get_by_role("button", name="Fill it in")):
        expect(control).to_be_in_viewport(ratio=1)
    expect(page.locator("#samples img").last).to_be_in_viewport(ratio=0.99)
    page.set_viewport_size({"width": 390, "height": 800})
    until(lambda: page.evaluate("document.documentElement.scrollWidth") <= 390)
    for button in page.locator("#editor button").all():
        assert min(map(button.bounding_box().get, ("width", "height"))) >= 44
    app.press("Clear")
    app.press("Fill it in")
    expect(app.refusal).to_be_in_viewport(ratio=1)
    page.set_viewport_size({"width": 1280, "height": 1400})


def test_nothing_of_a_photo_stays_once_its_visitor_has_left(app, site):
    """The last to use the page. An upload that breaks off is part of what is left."""
    app.open(png(OTHER))
    app.after(app.choose, "Mouth")
    head = b'--b\r\nContent-Disposition: form-data; name="files"; filename="me.png"\r\n\r\n'
    before, own = site.files(), app.source().partition("file=")[2]
    with socket.create_connection(("localhost", int(site.address.rpartition(":")[2]))) as upload:
        upload.sendall(
            b"POST /gradio_api/upload HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999999\r\n"
            b"Content-Type: multipart/form-data; boundary=b\r\n\r\n" + head + png(OTHER)
        )
        until(lambda: site.files() - before)
    assert own in before
    app.page.goto("about:blank")
    until(lambda: len({path.partition("visits")[2][:65] for path in site.files()}) == 1)
    assert own not in site.files()


def test_a_space_has_what_the_hub_asks_for(tmp_path):
    (tmp_path / ".gitattributes").write_text("*.bin filter=lfs diff=lfs merge=lfs -text")
    space(tmp_path)
    tracked = (tmp_path / ".gitattributes").read_text().splitlines()
    assert [line.split(" filter=lfs ")[0] for line in tracked] == [
        "*.bin",
        "*.moarm",
        "*.png",
        "*.jpg",
    ]
    assert re.match(
        r"---\n.*sdk: gradio\n.*app_file: app.py\n.*---\n.*non-commercial",
        (tmp_path / "README.md").read_text("utf-8"),
        re.DOTALL,
    )
    models = {path.stem for path in tmp_path.rglob("*.moarm")}
    assert models == {"faces", "finisher", "sharpener", "aligner"}
    assert "torch==" in (tmp_path / "requirements.txt").read_text()
    assert max(path.stat().st_size for path in tmp_path.rglob("*")) < 10_000_000
    with pytest.raises(InputError, match="not empty"):
        space(tmp_path)


@pytest.mark.skipif(os.name == "nt", reason="Windows ends a process without telling it")
def test_no_photo_outlasts_the_server_or_one_that_was_killed(tmp_path):
    (left := tmp_path / "moarm-faces-killed").mkdir()
    (left / "photo.png").touch()
    with serve(str(ROOT / "app" / "inpaint.py"), GRADIO_TEMP_DIR=str(tmp_path)) as server:
        assert not left.exists()
        assert any(tmp_path.rglob("*.png"))
        server.process.terminate()
        server.process.wait(60)
    assert not any(tmp_path.glob("moarm-*"))


def test_a_file_that_cannot_be_deleted_yet_is_deleted_later(tmp_path, monkeypatch):
    from face_app import storage

    monkeypatch.setattr(storage, "root", lambda: tmp_path)
    monkeypatch.setattr(storage, "LINGER", 0.0)
    visit = tmp_path / "visits" / "one"
    photo = Path(storage.Album(visit).add(b"a photo", "filled.png"))
    (upload := tmp_path / "upload").touch()

    def refuse(*arguments, **options):
        raise PermissionError

    with monkeypatch.context() as patch:
        patch.setattr(os, "unlink", refuse)
        storage.sweep({visit}, 0)
    assert photo.exists()
    storage.sweep({visit}, 0)
    assert not photo.exists()
    assert not upload.exists()
