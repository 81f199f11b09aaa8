import json
import re
import shlex
import threading
from contextlib import ExitStack
from html import unescape
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest
from browser import Eventually as expect
from browser import chromium, visit
from claims import claims, counts
from table_app.handing import file_stem
from table_app.navigation import FAILED
from table_app.views.measure import EXAMPLE_ROW
from table_app.views.row import summary
from table_app.workspace import EXAMPLES, STORIES

from benchmarks.servers import serve
from moarm_cli.commands.space import space
from moarm_core import Imputer, read_table

pytestmark = pytest.mark.slow

MARKUP = "<b>*w*</b> :smile: [a](b)"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The app as its Docker Space starts it, but on localhost."""
    space(folder := tmp_path_factory.mktemp("space"), "tables")
    recipe = (folder / "Dockerfile").read_text().replace("\\\n", "")
    _, *command = json.loads(recipe.partition("\nCMD")[2])
    command = [word for word in command if not word.endswith(("=0.0.0.0", "=7860"))]
    with chromium() as browser, serve(*command, cwd=folder) as server:
        yield browser, server.address


@pytest.fixture
def view(site):
    """Opens an address of the app."""
    browser, address = site
    with ExitStack() as stack:
        pages = []

        def open_page(path=""):
            pages.append(stack.enter_context(visit(browser, f"{address}/{path}")))
            return pages[-1]

        yield open_page
        for page in pages:
            expect(page.get_by_test_id("stException")).to_have_count(0)
            expect(page.get_by_text(FAILED)).to_have_count(0)


@pytest.fixture
def page(view):
    page = view()
    expect(page.get_by_text(re.compile(r"Filled \d+ gaps"))).to_be_visible()
    return page


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def choose(page, label):
    option = page.get_by_role("radio", name=label).first
    option.dispatch_event("click")  # the mouse can miss while charts above are being laid out
    expect(option).to_be_checked()


def go_on(page, title):
    page.get_by_role("link", name=f"Go on to “{title}").click()


def click_cell(page, x, y):
    page.wait_for_timeout(700)  # a table is a canvas, which gives no sign of being ready
    page.locator("[data-testid=stDataFrame] .dvn-scroller").first.click(position={"x": x, "y": y})


def upload(page, path, box="table"):
    page.locator(f"[class*=st-key-{box}-] input[type=file]").set_input_files(path)


def download(page, name):
    with page.expect_download() as event:
        press(page, name)
    return event.value.path()


def bars(page):
    return page.locator(".st-key-information .ytick text")


def test_upload_fit_download_and_use_the_model_again(page, site, penguins, tmp_path):
    frame = penguins.rename(columns={"body mass (g)": MARKUP})[:150]
    frame.to_csv(tmp_path / "birds.csv", sep=";", decimal=",", index=False)
    assert "?" not in page.url
    upload(page, tmp_path / "birds.csv")
    expect(page.locator(".st-key-gap-map")).to_contain_text(MARKUP)
    press(page, "Fit and fill")
    expect(page.get_by_text(f"Filled {frame.isna().sum().sum()} gaps")).to_be_visible()
    assert page.url.endswith("?table=own")
    filled = read_table(download(page, "Filled table"))
    assert filled.notna().all().all()
    pd.testing.assert_frame_equal(filled.mask(frame.isna()), frame, check_dtype=False)
    intervals = read_table(download(page, "90% intervals"))
    assert len(intervals) == frame.select_dtypes("number").isna().sum().sum()
    assert intervals["fill"].between(intervals["low"], intervals["high"]).all()
    press(page, "Make 5 completed tables")
    assert len(read_table(download(page, re.compile(r"(?<!Make )5 completed tables")))) == 6 * len(
        frame
    )
    model = download(page, re.compile("Model$"))
    pd.testing.assert_frame_equal(Imputer.load(model).transform(frame), filled, check_dtype=False)

    go_on(page, "Can I trust")
    press(page, "Run the test")
    expect(page.locator(".st-key-errors")).to_contain_text(MARKUP)
    page.get_by_role("link", name="Fill the gaps").first.click()
    expect(page.get_by_role("button", name="Fit again")).to_be_enabled()

    with visit(*site) as other:
        expect(other.get_by_text("Or look at an example")).to_be_visible()
        upload(other, tmp_path / "birds.csv")
        expect(other.get_by_role("button", name="Fit and fill")).to_be_visible()
        other.get_by_text("use a model that you saved").click()
        upload(other, model, "model")
        press(other, "Fill with the saved model")
        expect(other.get_by_text(f"Filled {frame.isna().sum().sum()} gaps")).to_be_visible()
        pd.testing.assert_frame_equal(read_table(download(other, "Filled table")), filled)


def test_a_bad_file_says_why_and_a_fit_can_be_cancelled(page, tmp_path, penguins):
    (tmp_path / "report.csv").write_bytes(b"%PDF-1.7")
    upload(page, tmp_path / "report.csv")
    expect(page.get_by_role("alert").filter(has_text="PDF document")).to_be_visible()
    press(page, "Use another table")
    expect(page.get_by_text("Or look at an example")).to_be_visible()
    penguins.to_csv(tmp_path / "birds.csv", index=False)
    upload(page, tmp_path / "birds.csv")
    expect(page.get_by_role("button", name="Fit and fill")).to_be_visible()
    choose(page, "As in the paper")
    press(page, "Fit and fill")
    expect(page.get_by_text(re.compile(r"Learning: \d+%"))).to_be_visible()
    press(page, "Cancel")
    expect(page.get_by_role("button", name="Fit and fill")).to_be_enabled()


def test_guesses_and_kinds_can_be_overruled(page, tmp_path, penguins):
    frame = penguins[["year", "body mass (g)", "species"]].dropna()[:60]
    frame.iloc[:4, 1] = [-999, -999, 0, 0]
    frame.to_csv(tmp_path / "coded.csv", index=False)
    upload(page, tmp_path / "coded.csv")
    expect(page.get_by_text("can only mean 'missing'").first).to_be_visible()
    expect(page.get_by_text("2 gaps")).to_be_visible()
    press(page, "Treat these as gaps")
    expect(page.get_by_text("4 gaps")).to_be_visible()
    page.get_by_text("How the file was read", exact=True).click()
    page.get_by_label("Values that mean").fill("0\nyear=2007")
    press(page, "Read again")
    expect(page.get_by_text(f"{4 + (frame['year'] == 2007).sum()} gaps")).to_be_visible()
    click_cell(page, 20, 52)
    for key in ("ArrowRight", "Enter"):
        page.wait_for_timeout(500)
        page.keyboard.press(key)
    page.get_by_role("option", name="passed through").click()
    page.wait_for_timeout(1000)
    press(page, "Fit and fill")
    expect(page.get_by_text("Filled 4 gaps")).to_be_visible()
    expect(page.get_by_text(re.compile("Left 'year' .* gaps"))).to_be_visible()


def test_a_survey_from_its_rules_to_its_report_and_its_wrong_cells(page, tmp_path):
    read_table(EXAMPLES / "survey.csv")[:200].to_csv(tmp_path / "mine.csv", index=False)
    upload(page, tmp_path / "mine.csv")
    expect(page.get_by_text("births applies only where")).to_be_visible()
    expect(page.get_by_text(re.compile(r"\d+ not applicable$"))).to_be_visible()
    page.locator("label").filter(has=page.get_by_label("Use this rule")).first.click()
    for rule, answer in ((f"`{MARKUP}` > 0", f"no column '{MARKUP}'"), ("age <= 79", "age ≤ 79")):
        page.get_by_role("textbox", name="Add a rule").fill(rule)
        page.get_by_role("button", name="Add", exact=True).click()
        expect(page.get_by_text(answer)).to_be_visible()
    expect(page.get_by_text("1 question for you")).to_be_visible()  # of births, without its rule
    choose(page, "missing")
    press(page, "Fit and fill")
    expect(page.get_by_text("don't apply.")).to_be_visible()
    filled = read_table(download(page, "Filled table"))
    assert filled["births"].notna().all()
    assert filled["cigarettes a day"].notna().equals(filled["smokes"] == "yes")
    assert filled.eval("spending == rent + food + travel").all()
    press(page, "Make a report")
    report = download(page, re.compile("Report$")).read_text("utf-8")
    words = shlex.split(unescape(re.search("<pre>(.*)</pre>", report)[1]))
    assert {"mine.csv", "--rule=age <= 79", "--no-find-rules"} <= set(words)
    assert "births applies" not in report

    go_on(page, "Can I trust")
    go_on(page, "Which cells")
    expect(page.get_by_text("to look at")).to_be_visible()
    click_cell(page, 130, 52)
    for key in ("ArrowLeft", "Enter"):
        page.wait_for_timeout(400)
        page.keyboard.press(key)
    press(page, "Change 1 cell")
    expect(page.get_by_text("1 cell that you ticked")).to_be_visible()
    page.get_by_role("link", name="Fill the gaps").first.click()
    expect(page.get_by_text("took out 1 known value")).to_be_visible()
    assert read_table(download(page, "Filled table"))["age"][41] < 80 < filled["age"][41]


def agrees_with_its_download(page, source):
    lead = page.locator(".said.lead").first
    expect(lead).to_contain_text("Filled")
    assert claims(lead.inner_text()) == counts(source, download(page, "Filled table"))


def test_each_examples_page_is_true_of_its_file_and_the_last_plays_through_every_view(view):
    for name, (file, _) in STORIES.items():
        page = view(f"?example={name}")
        agrees_with_its_download(page, EXAMPLES / file)
    go_on(page, "Can I trust")
    expect(page.get_by_text("Columns filled better")).to_be_visible()
    go_on(page, "Which cells")
    press(page, "Look for wrong cells")
    expect(page.get_by_text(re.compile("to look at|No known cell looks"))).to_be_visible()
    go_on(page, "Estimate an")
    page.get_by_role("slider").press("Home")
    expect(page.get_by_test_id("stSliderThumbValue")).to_have_text("5")
    press(page, "Complete the table")
    expect(page.get_by_text("We made 5 completed data sets")).to_be_visible()
    assert "Intercept" in read_table(download(page, "Estimates"))["term"].tolist()
    shown = page.locator(".journal td").all_inner_texts()[1]
    assert f"<td>{shown}</td>" in download(page, "As a web page").read_text("utf-8")
    copy = page.locator(".st-key-methods").get_by_role("button")
    assert copy.evaluate("button => button.checkVisibility({opacityProperty: true})")
    go_on(page, "What should I")
    press(page, "Measure the rest")
    expect(page.get_by_text(re.compile("Nothing more is worth|nothing left"))).to_be_visible()
    go_on(page, "Why are values")
    expect(page.locator(".st-key-means")).to_contain_text("learned:")


def test_back_and_cancel_lose_nothing_and_a_reload_says_what_it_lost(page, tmp_path, penguins):
    penguins[:80].to_csv(source := tmp_path / "birds.tsv", sep="\t", index=False)
    upload(page, source)
    press(page, "Fit and fill")
    expect(page.get_by_role("button", name="Fit again")).to_be_enabled()
    page.go_back()
    expect(page).not_to_have_url(re.compile("table=own"))
    expect(page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")
    page.get_by_text("Gaps, column kinds and settings").click()
    choose(page, "As in the paper")
    expect(page.get_by_text("The results above are from the earlier")).to_be_visible()
    press(page, "Fit again")
    expect(page.get_by_role("button", name="Cancel")).to_be_visible()
    go_on(page, "Can I trust")
    expect(page.get_by_text("A new fit is running")).to_be_visible()
    press(page, "Cancel")
    expect(page.get_by_text("A new fit is running")).to_have_count(0)
    page.get_by_role("link", name="Fill the gaps").first.click()
    agrees_with_its_download(page, source)
    with page.expect_download() as event:
        press(page, "Filled table")
    assert event.value.suggested_filename == "birds_filled.tsv"
    asked = []
    page.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.accept()))
    page.reload()
    expect(page.get_by_text("Your table was held in memory only")).to_be_visible()
    assert asked == ["beforeunload"]


def test_a_link_opens_an_example_and_a_click_a_cells_posterior(view):
    page = view("?example=series")
    expect(page.locator(".st-key-series")).to_contain_text("90% interval")
    page.get_by_text("Penguins", exact=True).click()
    expect(page).to_have_url(re.compile("example=penguins"))
    expect(page.get_by_text("Row 1. Click")).to_be_visible()
    click_cell(page, 70, 192)
    expect(page.get_by_text(re.compile(r"species: Adelie \(\d+% likely"))).to_be_visible()
    page.get_by_text("Show the table as it was").click()
    expect(page.get_by_test_id("glide-cell-1-4").first).to_have_text("")


def test_two_steps_and_an_undo(view, penguin_imputer, penguins):
    row, case = (
        read_table(EXAMPLES / "penguins.csv").iloc[EXAMPLE_ROW - 1],
        penguin_imputer.acquire("species"),
    )

    def agrees():
        expect(bars(page)).to_have_text(list(case.information.index))
        expect(page.locator(".st-key-information .bartext")).to_have_text(
            [f"{nats:.2f}" for nats in case.information]
        )
        expect(page.get_by_text(f"species: {summary(case.posterior)}")).to_be_visible()

    page = view("measure")
    for _ in range(2):
        agrees()
        case.reveal(case.suggestion, row[case.suggestion])
        page.get_by_role("button", name="Measure", exact=True).click()
    agrees()
    assert case.posterior.prediction == row["species"]
    press(page, "Undo")
    case.undo()
    agrees()
    press(page, "Measure the rest")
    expect(page.get_by_text(re.compile("Nothing more is worth|nothing left"))).to_be_visible()
    press(page, "Replay many rows")
    expect(page.get_by_text("rows that were not trained on")).to_be_visible()
    expect(page.locator(".st-key-curves")).to_contain_text("Fixed form")
    page.get_by_text("A new case").click()
    first = penguin_imputer.acquire("species").suggestion
    for answer in (99999, round(penguins[first].median())):
        page.get_by_label("Its value").fill(str(answer))
        page.get_by_label("Its value").press("Enter")
        page.get_by_role("button", name="Measure", exact=True).click()
        if answer == 99999:
            expect(page.get_by_text("can't be 99999")).to_be_visible()
    expect(bars(page)).to_have_count(6)
    press(page, "Make the questionnaire")
    page.get_by_text("Title and wording").click()
    page.get_by_label("Title").press_sequentially("Typed just now")
    page.set_content(download(page, "Download the questionnaire").read_text("utf-8"))
    expect(page).to_have_title("Typed just now")
    expect(page.get_by_text("used to estimate: species")).to_be_visible()


def test_sensitivity_and_the_playground(view):
    page = view("why")
    expect(page.get_by_text("can't prove which assumption is true")).to_be_visible()
    expect(page.locator(".st-key-means")).to_contain_text("learned:")
    press(page, "Make gaps and fill them")
    expect(page.get_by_text(re.compile("unrelated to the missing value.*too low"))).to_be_visible()


@pytest.mark.parametrize(
    ("name", "stem"), [("../../etc/a b.csv", "a_b"), ("C:\\x\\<i>é.xlsx", "i_é"), ("...", "table")]
)
def test_a_file_name_stays_a_plain_name(name, stem):
    assert file_stem(name) == stem


def test_an_upload_works_in_a_frame_on_another_site(site):
    browser, address = site

    class Hub(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(f'<html><iframe src="{address}" width=1200 height=900>'.encode())

    with browser.new_page() as page, HTTPServer(("127.0.0.1", 0), Hub) as hub:
        threading.Thread(target=hub.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{hub.server_port}")  # which is another site than localhost
        hub.shutdown()
        app = page.frame_locator("iframe")
        expect(app.get_by_text("Peis, Olmos and Frellsen")).to_be_visible()
        file = {"name": "t.csv", "mimeType": "text/csv", "buffer": b"a,b\n1,2\n3,4\n"}
        with page.expect_response(lambda sent: sent.request.method == "PUT") as upload:
            app.locator("input[type=file]").first.set_input_files(file)
        assert upload.value.ok
