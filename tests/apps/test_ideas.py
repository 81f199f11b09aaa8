"""The screens of "How it works", in a browser, against the library."""

import re

import numpy as np
import pytest
from browser import Eventually as expect
from browser import chromium, visit
from table_app.ideas import average, incomplete_rows, not_random, what_next
from table_app.ideas.beliefs import FLIPPER, MASS
from table_app.navigation import FAILED, FIRST_HEADING
from table_app.workspace import EXAMPLES

from benchmarks.servers import TABLE_APP, serve
from moarm_core import read_table
from moarm_core.small_models import watch_training
from moarm_data.ideas import IDEAS

pytestmark = pytest.mark.slow

PROJECTOR = {"width": 1366, "height": 650}  # what a browser's own bars leave of 768
PHONE = {"width": 390, "height": 844}
FACES = "http://faces.invalid/"
BIRDS = read_table(EXAMPLES / "penguins.csv").drop(columns="year")
# Plays films with no wait between frames, and notes each frame that is shown.
HURRY = """
const wait = window.setTimeout;
window.frames_shown = [];
window.setTimeout = (then, delay, ...rest) => {
  if (then.name !== "go") return wait(then, delay, ...rest);
  window.frames_shown.push(rest[0]);
  return wait(then, window.is_held ? 1e9 : 0, ...rest);
};
"""
SPILL = """element => [element.scrollWidth - element.clientWidth,
                      element.scrollHeight - element.clientHeight]"""


@pytest.fixture(scope="module")
def site():
    """One visitor, for whom no film starts by itself."""
    with (
        chromium() as browser,
        serve(*TABLE_APP, MOARM_FACES_URL=FACES) as server,
        visit(
            browser, f"{server.address}/fill", viewport=PROJECTOR, reduced_motion="reduce"
        ) as page,
    ):
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.evaluate(f"() => {{{HURRY}}}")
        yield page
        assert errors == []


def link(page, title):
    return page.locator(".st-key-ideas").get_by_role("link", name=title)


def opened(page, title, picture):
    link(page, title).click()
    expect(page.locator(f".picture.{picture} + .bottom .controls:not([inert])")).to_be_visible()
    return int(page.get_by_label("Frame").get_attribute("max"))


def play_to_the_end(page, title, picture):
    """Every frame is shown in turn, and the last fits a projector and a phone's width."""
    last = opened(page, title, picture)
    page.evaluate("window.frames_shown = []")
    page.get_by_role("button", name="Play", exact=True).click()
    expect(page.get_by_role("button", name="Play again")).to_be_visible()
    assert page.evaluate("window.frames_shown") == list(range(1, last + 1))
    expect(page.get_by_text(FAILED)).to_have_count(0)
    expect(page.locator(".katex").first).to_be_visible()
    for box in [page.get_by_test_id("stMain"), *page.locator(".panel").all()]:
        assert box.evaluate(SPILL) == [0, 0]
    assert page.locator(".picture").bounding_box()["height"] > 300
    page.set_viewport_size(PHONE)
    expect(page.locator(".picture")).to_have_css("flex-direction", "column")
    assert page.locator(".player").evaluate(SPILL)[0] == 0
    page.set_viewport_size(PROJECTOR)


def numbers(page, selector):
    texts = page.locator(selector).all_text_contents()
    return [
        float(re.findall(r"-?[\d.]+", text.replace(",", "").replace("−", "-"))[-1])
        for text in texts
    ]


def scrub(page, frame):
    page.get_by_label("Frame").fill(str(frame))


def test_the_first_page_lists_all_seven_ideas_and_back_goes_back_a_step(site):
    expect(site.get_by_text(re.compile(r"Filled \d+ gaps"))).to_be_visible()
    assert site.get_by_text("Page not found").count() == 0
    for idea in IDEAS:
        expect(link(site, idea.title)).to_be_in_viewport()
    expect(link(site, "Exponential blocks")).to_have_attribute("href", f"{FACES}?idea=blocks")
    opened(site, "The Monte Carlo average", "average")
    opened(site, "What to measure next", "what-next")
    assert site.url.endswith("/what-next")
    site.go_back()
    expect(site.locator(".picture.average")).to_be_visible()
    site.go_back()
    expect(site.get_by_text(FIRST_HEADING)).to_be_visible()


def test_learning_from_incomplete_rows(site):
    play_to_the_end(site, "Learning from incomplete rows", "incomplete-rows")
    rows, held_out = incomplete_rows.ring(80)
    complete = rows[~np.isnan(rows).any(1)]
    expect(site.get_by_text(f"From the {len(complete)} complete rows alone")).to_be_visible()
    before, after = watch_training(complete, held_out, [incomplete_rows.STEPS[-1]])
    from_all, from_complete = numbers(site, ".score")
    assert from_complete == pytest.approx(after.bound, abs=0.006)
    assert from_all > max(from_complete, before.bound) + 0.5
    scrub(site, 0)
    assert numbers(site, ".score") == pytest.approx([before.bound] * 2, abs=0.006)


def test_any_order(site, penguin_imputer):
    play_to_the_end(site, "Any order", "any-order")
    alike = {}
    for way in ("joint", "independent"):
        alike[way] = site.locator(f".{way} .alike").all_text_contents()
    assert alike["joint"].count("none") <= 2 < alike["independent"].count("none")

    scrub(site, 2)
    known = {}
    for card in site.locator(".card:not(.open)").all():
        name = card.locator(".name").inner_text()
        value = card.locator(".value").evaluate("value => value.lastChild.data")
        known[name] = float(value) if BIRDS[name].dtype.kind in "if" else value
    assert len(known) == 2
    for card in site.locator(".card.open:has(.levels)").all():
        posterior = penguin_imputer.posterior(known, card.locator(".name").inner_text())
        shown = [float(text[:-1]) for text in card.locator(".chance").all_inner_texts()]
        assert shown == pytest.approx(100 * posterior.probabilities.sort_index().values, abs=0.51)


def test_the_average(site, penguin_imputer):
    play_to_the_end(site, "The Monte Carlo average", "average")
    expect(site.locator(".settling circle.orange")).to_have_count(200)
    one_pass, settled = numbers(site, ".settling .marks text")
    posterior = penguin_imputer.posterior({FLIPPER: BIRDS[FLIPPER][average.BIRD]}, MASS)
    assert one_pass == pytest.approx(posterior.prediction, abs=25)  # the scales' step
    assert settled == pytest.approx(one_pass, abs=np.ptp(posterior.interval) / 10)
    site.get_by_role("radio", name="Nothing").click()
    expect(site.get_by_text("Known: nothing")).to_be_visible()
    unknown = penguin_imputer.posterior({}, MASS).prediction
    assert numbers(site, ".settling .marks text")[0] == pytest.approx(unknown, abs=25)


def test_gaps_that_are_not_random(site):
    play_to_the_end(site, "Gaps that are not random", "not-random")
    whole, holed = not_random.tables(3)
    truth, plain, weighted, untilted, tilted = numbers(site, ".result b")
    assert truth == round(whole[MASS][holed[MASS].isna()].mean())
    assert truth > holed[MASS].mean() + 1000  # the masses really hide themselves
    assert untilted < plain < weighted
    assert max(abs(truth - weighted), abs(truth - tilted)) < (truth - untilted) / 2

    # The dots' places and areas give the two means that the legend states.
    dots = site.locator(".completion").evaluate_all(
        "dots => dots.map(dot => [dot.getBoundingClientRect(), dot.r.baseVal.value])"
        ".map(([box, radius]) => [box.x + box.width / 2, radius ** 2])"
    )
    places, areas = np.transpose(dots)
    assert areas.max() > 5 * areas.min()
    for colour, weights in (("grey", None), ("blue", areas)):
        line = site.locator(f".weights path.{colour}").evaluate("p => p.getBoundingClientRect().x")
        assert np.average(places, weights=weights) == pytest.approx(line, abs=2)


def test_what_to_measure_next(site, penguin_imputer):
    play_to_the_end(site, "What to measure next", "what-next")
    bird = BIRDS.iloc[what_next.BIRD]
    case = penguin_imputer.acquire("sex", ask=list(bird.index.drop("sex")))
    scales = []
    while name := case.suggestion:
        scrub(site, 2 * len(case.history))
        best = site.locator(".question.new")
        expect(best.locator(".name")).to_have_text(name)
        expect(best.locator(".nats")).to_have_text(f"{case.information[name]:.3f}")
        width = best.locator(".bar").evaluate("bar => parseFloat(bar.style.width)")
        scales.append(width / round(case.information[name], 3))
        case.reveal(name, bird[name])
        site.get_by_role("button", name="Step forward").click()
        expect(best.locator(".value")).to_contain_text(str(bird[name]).removesuffix(".0"))
        chances = 100 * case.posterior.probabilities.sort_index().to_numpy()
        assert numbers(site, ".belief .chance") == pytest.approx(chances, abs=0.51)
    assert len(case.history) >= 5
    assert scales == pytest.approx([scales[0]] * len(scales), rel=0.001)


def test_a_film_pauses_and_steps(site):
    last = opened(site, "The Monte Carlo average", "average")
    count = site.locator(".count")
    site.evaluate("window.is_held = true")
    site.get_by_role("button", name="Play", exact=True).click()
    site.get_by_role("button", name="Pause").click()
    expect(site.get_by_role("button", name="Play", exact=True)).to_be_visible()
    site.evaluate("window.is_held = false")
    for button, frame in (("back", 1), ("forward", 2), ("forward", 3), ("back", 2)):
        site.get_by_role("button", name=f"Step {button}").click()
        expect(count).to_have_text(f"{frame} / {last + 1}")
