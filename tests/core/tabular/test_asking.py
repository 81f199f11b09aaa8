"""Targets, rules and stops in a case; the policy; and the questionnaire, held to Python."""

import io
import json
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from browser import chromium, visit
from known import COVARIANCE, gaussian_frame
from playwright.sync_api import expect

from moarm_core import Imputer, InputError, Table, read_table
from moarm_core.shipped import shipped
from moarm_core.tabular.acquisition import training
from moarm_core.tabular.acquisition.advisers import adviser_for
from moarm_core.tabular.acquisition.goal import Goal
from moarm_core.tabular.acquisition.replay import Replay
from moarm_core.tabular.run import Run
from moarm_data.columns.labels import note_labels
from moarm_data.columns.values import value_like
from moarm_data.questions.form import Form
from moarm_data.statistics.fixed_form import fixed_form, linear

ITEMS = ["q1", "q2", "q3", "q4"]
MARKUP = '=</script><img src=x onerror="document.title=1">{{ 7*7 }}'
RULES = [
    "total = q1 + q2 + q3 + q4",
    "half = q1 + q2",
    "age < 40 if group = young; age >= 40 if group = old",
    "per_day only if smokes = yes",
    "started only if smokes = yes",
    "checkups only if group = old",
    "started <= age",
]


def people(count, seed):
    random = np.random.default_rng(seed)
    trait, age = random.normal(size=count), random.integers(18, 70, count)
    items = {q: (3.5 + trait + random.normal(size=count)).round().clip(1, 6) for q in ITEMS}
    frame, smokes = pd.DataFrame(items), random.random(count) < 0.5
    started = np.minimum(age, random.integers(12, 42, count))
    checkups = random.poisson(3, count)
    return frame.assign(
        total=frame.sum(axis=1),
        half=frame["q1"] + frame["q2"],
        age=age,
        group=np.where(age < 40, "young", "old"),
        smokes=np.where(smokes, "yes", "no"),
        started=np.where(smokes, started, np.nan),
        per_day=np.where(smokes, (44 - started + 2 * trait).round().clip(1), np.nan),
        checkups=np.where(age >= 40, checkups, np.nan),
        seen=pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(0, 300, count), "D"),
        spent=np.exp(3 + 0.6 * trait + age / 30 + 0.3 * random.normal(size=count)).round(2),
        risk=np.where(trait + (age >= 40) * (checkups - 3) > 0.3, MARKUP, "low"),
    )


DATA, NEW = people(1000, 0), people(50, 1)
BRIEFLY = {"trial_steps": 100, "steps": 50, "batch": 128, "generated": 1000}


@pytest.fixture(scope="module")
def survey():
    """Policies train briefly here, and the imputer keeps each for the next test."""
    frame, plan_for = DATA.copy(), training.plan_for
    note_labels(frame, [("smokes", None, "Do you smoke?"), ("smokes", "yes", "I do")], {})
    imputer = Imputer("fast", rules=RULES, find_rules=False, not_applicable="keep").fit(frame)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            training,
            "plan_for",
            lambda *size: replace(plan_for(*size), **BRIEFLY),
        )
        yield Imputer.load(imputer.to_bytes())


def played(case, row):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while (name := case.suggestion) is not None:
            case.answer_from(row, name)
    return [step.column for step in case.history]


@pytest.mark.slow
def test_a_computed_column_is_asked_only_if_it_is_listed(survey):
    case = survey.acquire("total")
    assert case.information.index[0] == "half"
    assert case.suggestion in [*ITEMS, "spent"]
    assert not {"half", "group"} & {*case.ranking.index}
    assert played(survey.acquire("total", ask=["half", "q3"]), NEW.iloc[0]) == ["half", "q3"]


@pytest.mark.slow
def test_several_targets(survey):
    case = survey.acquire(["total", "age"], NEW.iloc[0][["total", "age", "q1"]])
    each = [survey.information({"q1": NEW["q1"][0]}, name) for name in case.targets]
    assert case.information["spent"] == pytest.approx(each[0]["spent"] + each[1]["spent"])
    assert not {"total", "age"} & {*case.information.index}
    assert np.ptp(case.posteriors["age"].interval) > 30


@pytest.mark.slow
def test_stopping_at_a_width_or_a_probability(survey):
    case = survey.acquire("total", ask=ITEMS, width=7)
    assert 1 < len(played(case, NEW.iloc[0])) < 4
    widths = [np.ptp(step.posterior.interval) for step in case.history]
    assert (widths[-1] <= 7 < widths[-2], case.stop_reason) == (True, "The result is sure enough.")
    assert survey.acquire("risk", probability=0.4).suggestion is None
    assert survey.acquire("risk", probability=0.99).suggestion is not None


@pytest.mark.slow
def test_a_target_that_does_not_apply_is_said_not_to(survey):
    case = survey.acquire("per_day")
    assert (case.suggestion, case.applies) == ("smokes", {"per_day": None})
    case.reveal("smokes", "no")
    assert (case.posterior.prediction, case.applies) == (None, {"per_day": False})
    assert case.stop_reason == "'per_day' doesn't apply to this case."
    # The group is never asked: it follows from the age.
    case = survey.acquire("checkups")
    assert case.suggestion == "age"
    case.reveal("age", 25)
    assert case.applies == {"checkups": False}


def test_a_cell_that_nobody_asked_for_is_not_empty(brief):
    frame = DATA[["started", "per_day", "age"]]
    imputer = Imputer(rules=["per_day only if started is known"], find_rules=False).fit(frame)
    case = imputer.acquire("per_day")
    assert (case.suggestion, case.applies) == ("started", {"per_day": None})
    case.skip("started")
    assert case.applies == {"per_day": False}


@pytest.mark.slow
def test_answers_that_cannot_be_right_are_refused(survey):
    case = survey.acquire("total", dict.fromkeys(ITEMS[1:], 6))
    for answer in (99, 7, 0, 2.5):
        with pytest.raises(InputError, match=f"'q1' can't be {answer}: .* from 1 to 6"):
            case.reveal("q1", answer)
    assert not case.history
    case.answer_from(pd.Series({"q1": 99}), "q1")
    assert case.history[0].value is None
    for age in (400, -1):
        with pytest.raises(InputError, match=f"'age' can't be {age}"):
            survey.information({"age": age}, "total")
    with pytest.warns(UserWarning, match="started is never more than age"):
        survey.acquire("total", {"age": 20, "started": 28})


@pytest.mark.slow
def test_bad_terms_are_refused_before_any_training(survey, monkeypatch):
    monkeypatch.setattr(training.Trainer, "run", lambda *_: pytest.fail("training began"))
    for target, arguments, message in [
        ([], {}, "at least one target"),
        ("total", {"ask": ["q9"]}, "no column 'q9'"),
        ("total", {"ask": ["total"]}, "No column is left"),
        ("total", {"probability": 0.9}, "Give a width"),
        ("risk", {"width": 2}, "Give a probability"),
        ("risk", {"probability": 95}, "below 1"),
        ("total", {"width": {"age": 1}}, "not a target"),
        ("total", {"wording": {"q9": "?"}}, "no column 'q9'"),
        ("total", {"wording": pd.DataFrame({"a": [1]})}, "needs 'column'"),
        ("total", {"data": DATA[ITEMS]}, "lacks"),
    ]:
        with pytest.raises(InputError, match=message):
            survey.questionnaire(target, **arguments)
    with pytest.raises(InputError, match="learns nothing from data"):
        survey.acquire("total", estimator="histogram", data=DATA)


@pytest.mark.slow
def test_a_policy_looks_ahead(survey, brief):
    """Two columns settle the target together, and a third tells a little by itself."""
    random = np.random.default_rng(0)
    a, b, *noise = random.integers(0, 2, (5, 3000))
    frame = pd.DataFrame(dict(zip("abuvw", (a, b, *noise), strict=True)))
    frame = frame.assign(hint=a ^ b ^ (random.random(3000) < 0.42), y=np.where(a ^ b, "p", "q"))
    imputer = Imputer(find_rules=False).fit(frame)
    case = imputer.acquire("y", data=frame, probability=0.8)
    assert {*played(case, frame.iloc[0])} == {"a", "b"}
    assert case.posterior.prediction == frame["y"][0]


@pytest.mark.parametrize("data", [gaussian_frame(3000), None])
@pytest.mark.slow
def test_a_policy_meets_the_closed_form(survey, gaussian_imputer, data):
    adviser = adviser_for(
        Goal.of(gaussian_imputer.model_, "a"),
        "policy",
        None if data is None else gaussian_imputer._dataset(data),
    )
    raw = gaussian_imputer.model_.schema.read(gaussian_frame(9000)[-3000:]).raw
    left = 1 - COVARIANCE["a"]["b"] ** 2 / COVARIANCE["a"]["a"] / COVARIANCE["b"]["b"]
    errors = Replay(adviser, raw).curve(1)
    assert errors[1] / errors[0] == pytest.approx(left**0.5, abs=0.04)
    nats = gaussian_imputer.acquire("a", estimator="policy", data=data).information
    assert nats["b"] == pytest.approx(-np.log(left) / 2, abs=0.15)
    assert nats["noise"] < 0.03


@pytest.mark.slow
def test_a_policy_keeps_to_its_form_and_says_what_stopping_saves(survey, brief):
    """Three signs of falling strength, of which the first often settles the matter."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(3000, 4)), columns=["noise", "c", "b", "a"])
    frame["y"] = np.where(frame @ np.array([0, 1, 2, 4]) > 0, "p", "q")
    imputer = Imputer(find_rules=False).fit(frame)
    for _, row in frame[:5].iterrows():
        assert played(imputer.acquire("y", data=frame, threshold=0), row)[:3] == [*"abc"]
    assert imputer.acquire("y", data=frame, costs={"a": 50}).suggestion == "b"
    case = imputer.acquire("y", data=frame, probability=0.9)
    length, mean = re.search(r"form of (\d+) questions, with ([\d.]+) on", case.saving()).groups()
    assert 1 < float(mean) < int(length) <= 3
    case.skip("a")
    assert case.suggestion == "b"
    assert imputer.acquire("y").saving() is None


@pytest.mark.slow
def test_a_case_in_a_series_has_its_hour(survey, browser, tmp_path):
    imputer = Imputer.load(shipped("checkpoints", "series.moarm"))
    frame = read_table(shipped("app", "examples/stations.csv"))
    by_hour = frame.groupby(frame["time"].dt.hour)["temperature"].mean()
    for data in (None, frame):
        night, day = (
            imputer.acquire("temperature", {"time": f"2024-05-09 {hour}:00"}, data=data).posterior
            for hour in ("03", "14")
        )
        assert day.prediction - night.prediction == pytest.approx(by_hour[14] - by_hour[3], abs=3)
    rows = frame[100:130:10].assign(time=lambda rows: rows["time"].dt.strftime("%Y-%m-%dT%H:%M"))
    played_alike(browser, tmp_path, imputer, "temperature", rows, data=frame, threshold=0)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y"])
def test_a_case_takes_dates_as_its_file_writes_them(brief, spelling):
    text = DATA[:100].assign(seen=DATA["seen"].dt.strftime(spelling))[["seen", "age", "q1"]]
    imputer = Imputer(time=None).fit(read_table(text.to_csv(index=False).encode()))
    day = pd.Timestamp("2024-03-05")
    typed, case = day.strftime(spelling), imputer.acquire("age")
    case.reveal("seen", typed)
    meant = imputer.information({"seen": day}, "age")
    assert case.information.equals(meant)
    assert imputer.information({"seen": typed}, "age").equals(meant)
    assert not imputer.information({"seen": "2024-05-03"}, "age").equals(meant)


def test_a_typed_number_may_have_a_decimal_comma(penguin_imputer):
    def told(typed):
        return penguin_imputer.information({"bill length (mm)": typed}, "species")

    assert told("40,5").equals(told(40.5))
    with pytest.raises(InputError, match="can't be '40,500'"):
        told("40,500")
    assert value_like(pd.Series([1.5, 2.5]), "1234,56")[0] == 1234.56


def test_answers_beyond_a_form_that_is_enough_are_not_read():
    known = np.array([[1, 1, 1], [0, 1, 1]], dtype=bool)
    assert Form((1, 0), is_enough=True).needless(known).tolist() == [[0, 0, 1], [0, 0, 0]]
    assert not Form((1, 0)).needless(known).any()


def test_a_fixed_form_finds_the_items_of_a_sum():
    train, test = (frame[["age", "smokes", *ITEMS, "total"]] for frame in (DATA, NEW))
    order, errors = fixed_form(train, test, linear, 4)
    assert (sorted(order), errors[-1]) == (ITEMS, pytest.approx(0, abs=1e-6))


@pytest.mark.slow
def test_a_comparison_is_on_rows_that_were_not_trained_on(survey, brief):
    """Noise can be learned by heart, but not foretold."""
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 4)), columns=[*"abcy"])
    imputer = Imputer().fit(noise)
    found = Run("", Table(noise), imputer).replay(Goal.of(imputer.model_, "y"))
    assert found.rows == 50
    assert (found.errors.iloc[-1] > 0.95 * found.errors.iloc[0]).all()
    with pytest.raises(InputError, match="30 rows"):
        Run("", Table(noise[:20]), imputer).replay(Goal.of(imputer.model_, "y"))


@pytest.mark.slow
def test_the_commands(survey, moarm, tmp_path):
    survey.save("m.moarm")
    (tmp_path / "cases.csv").write_text("smokes,q1\nno,9\nyes,\n,2\n")
    asked = ["cases.csv", "--model", "m.moarm", "--target", "per_day"]
    assert "can't be 9 (row 1)" in moarm("suggest", *asked, fails=True)
    (tmp_path / "cases.csv").write_text("smokes,q1\nno,6\nyes,\n,2\n")
    moarm("suggest", *asked, "--target", "total", "--width", 99, "-o", "advice.csv")
    advice = pd.read_csv("advice.csv")
    assert advice["per_day applies"].tolist() == ["no", "yes", "not known"]
    assert advice["per_day prediction"].isna().tolist() == [True, False, False]
    assert advice["next 1"].fillna("").tolist() == ["", "", "smokes"]
    advice = pd.read_csv(io.StringIO(moarm("suggest", *asked, "--ask", "age", "--top", 2)))
    assert advice[["next 1", "next 2"]].stack().dropna().tolist() == ["age", "age"]
    (tmp_path / "words.csv").write_text("column,value,wording\nq1,,Are you calm?\nq1,1,None\n")
    moarm("questionnaire", *asked[1:], "--wording", "words.csv", "-o", "form.html")
    content = (tmp_path / "form.html").read_text("utf-8")
    assert all(text in content for text in ("Do you smoke?", "Are you calm?", "1: None"))
    assert len(content) < 3e6
    assert "End the name in .html" in moarm("questionnaire", *asked[1:], "-o", "f.csv", fails=True)
    assert "COLUMN=COST" in moarm("suggest", *asked, "--cost", "age=dear", fails=True)


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


# Answers each row through the page's own buttons and fields.
ANSWER_ALL = """rows => rows.map((row) => {
  byId("restart").click();
  const asked = [];
  while (advice.next !== undefined) {
    const { name, options } = columns[advice.next];
    const value = row[name];
    const label = options.find((option) => option.value === value)?.label;
    const button = [...byId("options").children].find((b) => b.textContent === label);
    asked.push(columns[advice.next].name);
    if (button) button.click();
    else if (value === null) byId("decline").click();
    else if (!byId("field").checkVisibility()) throw new Error(`${name} can't be ${value}`);
    else {
      byId("field").value = value;
      byId("entry").requestSubmit();
    }
    if (answers.size < asked.length) throw new Error(`${value}: ${byId("problem").textContent}`);
  }
  return { asked, results: advice.results };
})"""
BOTH = ["risk", "per_day"]


@pytest.mark.parametrize(
    ("count", "target", "terms"),
    [
        (25, BOTH, {"probability": 0.9, "width": 9, "costs": {"spent": 2, "seen": 0}, "budget": 4}),
        (6, ["total", "spent"], {"threshold": 0, "ask": [*ITEMS, "seen"]}),
    ],
)
@pytest.mark.slow
def test_the_page_asks_and_predicts_as_python_does(survey, browser, tmp_path, count, target, terms):
    rows = NEW.mask(np.random.default_rng(0).random(NEW.shape) < 0.1)[:count]
    found = played_alike(browser, tmp_path, survey, target, rows, data=DATA, **terms)
    assert len({tuple(own["asked"]) for own in found}) > count // 10


def played_alike(browser, folder, imputer, target, rows, **terms):
    """What the page asks and finds for each row, which must be what Python does."""
    texts = rows.astype(str).replace(r"\.0$", "", regex=True).where(rows.notna())
    (path := folder / "form.html").write_text(imputer.questionnaire(target, **terms), "utf-8")
    with visit(browser, path.as_uri()) as page:
        found = page.evaluate(ANSWER_ALL, json.loads(texts.to_json(orient="records")))
    for own, (_, row) in zip(found, rows.iterrows(), strict=True):
        case = imputer.acquire(target, **terms)
        assert own["asked"] == played(case, row)
        for result, (name, posterior) in zip(own["results"], case.posteriors.items(), strict=True):
            assert {0: False, 1: True}.get(result["applies"]) == case.applies[name]
            if "levels" in result:
                chances = {level["value"]: level["chance"] for level in result["levels"]}
                assert chances == pytest.approx(dict(posterior.probabilities), abs=1e-4)
            elif posterior.prediction is not None:
                figures = [posterior.prediction, *posterior.interval]
                within = pytest.approx(figures, rel=0.03, abs=1 if name != "spent" else 0)
                assert [result["prediction"], *result["interval"]] == within
    return found


@pytest.fixture(scope="module")
def hopes(survey, tmp_path_factory):
    """From an SPSS file in which nobody scored 4, 5 or 8, has 5 children, or earns nothing."""
    random, count = np.random.default_rng(0), 900
    trait = random.normal(size=count)
    items = {q: (3.2 + trait + random.normal(size=count)).round().clip(1, 5) for q in ITEMS}
    frame = pd.DataFrame({"reversed": 6 - items["q2"]} | items)
    frame["hope"] = frame[["q1", "reversed", "q3", "q4"]].sum(axis=1)
    frame["children"] = random.choice([0, 1, 2, 3, 4, 6], count, p=[0.3, 0.3, 0.2, 0.1, 0.09, 0.01])
    frame["income"] = np.exp(10 + 0.4 * trait + 0.7 * random.normal(size=count)).round()
    frame["works"] = random.integers(1, 3, count)
    frame["hours"] = random.integers(10, 50, count).astype(float)
    frame.loc[frame["works"] == 2, "hours"] = np.nan
    path = tmp_path_factory.mktemp("hopes") / "hopes.sav"
    pyreadstat.write_sav(
        frame[~frame["hope"].isin([4, 5, 8])],
        path,
        column_labels={"q2": "I expect the worst", "hope": "Total hope", "works": "Do you work?"},
        variable_value_labels={"q2": {1: "never", 5: "always"}, "works": {1: "I do", 2: "I don't"}},
    )
    frame = read_table(path)
    imputer = Imputer("fast", max_seconds=1, rules=["hours only if works = 'I do'"]).fit(frame)
    return Imputer.load(imputer.to_bytes()), frame


@pytest.mark.slow
def test_neither_a_reversed_copy_nor_a_score_is_asked(hopes):
    imputer, _ = hopes
    asked = {*imputer.acquire("income").ranking.index}
    assert asked == {*ITEMS, "children", "works", "hours"}


@pytest.mark.slow
def test_the_page_takes_extremes_and_values_that_the_table_never_held(hopes, browser, tmp_path):
    imputer, frame = hopes
    rows = pd.DataFrame(
        [
            [1, 5, 1, 1, 5, 0, "I do", 1],
            [1, 5, 1, 2, 0, 2_000_000, "I don't", None],
            [2, 4, 2, 2, 9, 20_000, "I do", 70],
            [5, 1, 5, 5, 6, 1, "I don't", None],
            [1, 5, 1, None, 2, 9000, None, None],
        ],
        columns=[*ITEMS, "children", "income", "works", "hours"],
    )
    targets = ["hope", "hours"]
    found = played_alike(browser, tmp_path, imputer, targets, rows, data=frame, threshold=0)
    assert all({*ITEMS, "children", "income"} <= {*own["asked"]} for own in found)
    *whole, partial = (own["results"][0] for own in found)
    assert [own["interval"] for own in whole] == [[total] * 2 for total in (4, 5, 8, 20)]
    assert all(own["isComputed"] for own in whole)
    assert 4 <= partial["interval"][0] < partial["interval"][1] <= 8
    content = (tmp_path / "form.html").read_text("utf-8")
    assert all(text in content for text in ("I expect the worst", "5: always", "Total hope"))


@pytest.mark.slow
def test_a_double_tap_a_long_list_and_a_preview(survey, browser, tmp_path, brief):
    random = np.random.default_rng(0)
    frame = DATA[ITEMS].assign(shade=[f"shade {n}" for n in random.integers(0, 30, len(DATA))])
    imputer = Imputer(kinds={"shade": "category"}, group=None).fit(frame)
    content = imputer.questionnaire("q1", data=frame, threshold=0, costs={"shade": 1e12})
    (path := tmp_path / "form.html").write_text(content, "utf-8")
    with visit(browser, path.as_uri(), java_script_enabled=False) as page:
        expect(page.get_by_text("can't run here")).to_be_visible()
        expect(page.get_by_role("button")).to_have_count(0)
    with visit(browser, path.as_uri()) as page:
        expect(page.get_by_text("can't run here")).to_be_hidden()
        # Time stands still for the page, however slowly this machine taps.
        animations = page.context.new_cdp_session(page)
        animations.send("Animation.setPlaybackRate", {"playbackRate": 0})
        page.get_by_role("button", name="3", exact=True).dblclick()
        expect(page.locator("#step")).to_have_text("Question 2")
        animations.send("Animation.setPlaybackRate", {"playbackRate": 1})
        for _ in range(2):
            page.get_by_role("button", name="I don't know").click()
        page.get_by_role("combobox").select_option(label="shade 17")
        page.get_by_role("button", name="Next").click()
        page.get_by_role("button", name="Back").click()
        expect(page.locator("#list option:checked")).to_have_text("shade 17")


@pytest.mark.slow
def test_a_respondent_on_a_phone_with_a_keyboard(survey, browser, tmp_path):
    words = {name: f"{name} {MARKUP}" for name in ("started", "age", "risk")}
    costs = dict.fromkeys(DATA.columns.drop(["smokes", "started", "age"]), 9)
    content = survey.questionnaire(
        BOTH, data=DATA, wording=words, title=MARKUP, costs=costs, budget=3, threshold=0
    )
    assert not re.search("https?:", content)
    (path := tmp_path / "form.html").write_text(content, "utf-8")
    with visit(browser, path.as_uri(), viewport={"width": 320, "height": 600}) as page:
        page.set_default_timeout(20_000)
        heading, keys = page.locator("#heading"), page.keyboard

        def enter(text):
            page.locator("#field").fill("")
            keys.type(text)
            keys.press("Enter")

        expect(heading).to_have_text("Do you smoke?")
        expect(page.get_by_role("button", name="Back")).to_be_disabled()
        keys.press("Tab")
        keys.press("Enter")
        expect(heading).to_have_text(words["started"])
        for wrong in ("", "900", "20.5", "2,5"):
            enter(wrong)
            expect(page.get_by_role("alert")).to_contain_text("Give a whole number from")
        enter("28")
        enter("20")
        expect(page.get_by_role("alert")).to_contain_text("started is never more than age")
        page.get_by_role("switch").check()
        expect(page.locator("#bars .chosen")).to_contain_text(words["age"])
        assert page.evaluate("document.documentElement.scrollWidth") == 320
        page.get_by_role("button", name="Back").click()
        expect(page.locator("#field")).to_have_value("28")
        keys.press("Enter")
        page.get_by_role("button", name="I don't know").click()
        expect(heading).to_have_text("Your result")
        with page.expect_download() as download:
            page.get_by_role("button", name="Save my answers").click()
        saved = read_table(download.value.path().read_bytes()).iloc[0]
        assert dict(saved[:-5].dropna()) == {"started": 28, "smokes": "yes"}
        low, high = saved[["per_day low", "per_day high"]]
        expect(page.locator("#result")).to_contain_text(f"between {low} and {high}")
        assert saved["risk prediction"] in ("low", f"'{MARKUP}", MARKUP)
        for _ in range(3):
            page.get_by_role("button", name="Back").click()
        page.get_by_role("button", name="no", exact=True).click()
        enter("50")
        expect(page.locator("#result")).to_contain_text("This does not apply to you.")
        assert (page.title(), page.locator("img").count()) == (MARKUP, 0)
