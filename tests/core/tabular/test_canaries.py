"""Names and odd numbers are planted in a table, and looked for in all that leaves the machine."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from moarm_core import Imputer, InputError, checkpoint, read_table
from moarm_core.tabular.acquisition import training
from moarm_data.columns.column import POOLED

FIRST = "Quill Xandor Yevva Zorbin Wystan Ulmira Tovik Sabra Rennick Perrin Oriel Nyssa"
LAST = "Abernook Brindlecap Cozzle Dunwhistle Eskerby Fallowmere Grimsel Hatherly Inchwood Jarrock"
NAMES = [f"{first} {last}" for last in LAST.split() for first in FIRST.split()]
ODD = {"income": 987_653.21, "cd4": 2_371.0}
WORDS = [*FIRST.split(), *LAST.split(), "Ottersgill"]
OLDER = Path(__file__).parents[2] / "saved" / "version3"


@pytest.fixture(autouse=True)
def brief_policy(monkeypatch, brief):
    plan = training.Plan(5, 5, batch=32, width=16, knots=12, detail=0.1, decay=1, generated=300)
    monkeypatch.setattr(training, "plan_for", lambda *_: plan)


def clinic(who):
    random, rows = np.random.default_rng(0), len(who)
    is_positive = np.arange(120) % 3 == 0
    income = random.lognormal(10.5, 0.6, 120).round(2)
    income[who[0]] = ODD["income"]
    frame = pd.DataFrame(
        {
            "who": np.array(NAMES)[who * 13 % 120],
            "record_id": 48_213_007 + 7 * random.permutation(rows),
            "age": random.integers(20, 80, 120)[who],
            "income": income[who],
            "seen by": random.choice(["nurse", "doctor"], rows).astype(object),
            "cd4": (np.where(is_positive, 400, 900)[who] + random.normal(0, 100, rows)).round(),
            "hiv": np.where(is_positive, "positive", "negative")[who],
        }
    ).rename(columns={"record_id": "record_id"})
    frame.loc[5::9, "cd4"] = np.nan
    frame.loc[1, ["cd4", "seen by"]] = ODD["cd4"], "the mayor of Ottersgill"
    return frame


def numbered(frame):
    return frame.assign(visit=frame.groupby("who").cumcount() + 1)


SHAPES = {
    "each came once": lambda: clinic(np.arange(120)),
    "some came often": lambda: clinic(np.r_[np.arange(90), np.arange(210) % 30 + 90]),
    "a regular panel": lambda: numbered(clinic(np.arange(60).repeat(4))),
    "a few people": lambda: numbered(clinic(np.arange(10).repeat(24))),
    "a few, with no time": lambda: clinic(np.arange(240) % 10),
}


def numbers_in(text):
    return np.array(re.findall(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?", text), dtype=float)


def assert_clean(text, words=WORDS):
    assert not [word for word in words if word in text]
    assert not np.isclose(numbers_in(text)[:, None], [*ODD.values()], rtol=1e-7, atol=0).any()
    assert not re.search(r"4821\d{4}", text)


def header_of(content):
    return json.dumps(checkpoint.unpack(content, "table", lambda config, _: config))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("is_step", [False, True])
@pytest.mark.slow
def test_no_canary_is_in_a_model_a_page_or_generated_rows(shape, is_step):
    frame = SHAPES[shape]()
    imputer = Imputer().fit(frame, frame["hiv"] if is_step else None)
    assert_clean(header_of(imputer.to_bytes()))
    page = imputer.questionnaire("hiv", data=frame)
    form = re.sub(r"[A-Za-z0-9+/]{40,}={0,2}", "", page)  # without the packed weights
    assert_clean(form)
    assert not np.isin(frame["income"], numbers_in(form)).any()
    new = imputer.generate(300)
    assert_clean(new.to_csv())
    assert new["record_id"].tolist() == [*range(1, 301)]
    assert "who" not in imputer.information({}, "hiv").index
    # The network's knots are on its own scale, from which the file shows the way back.
    network = imputer.model_.network.members[0]
    for column, edges in zip(imputer.model_.schema.numbers, network.edges.T, strict=True):
        assert not np.isclose(column.transform.inverse(edges), ODD.get(column.name, -1), 1e-5).any()
    assert_frame_equal(Imputer.load(imputer.to_bytes()).transform(frame), imputer.transform(frame))


def test_names_still_say_which_rows_belong_together():
    frame = SHAPES["some came often"]()
    frame["job"] = np.where(frame["who"] == frame["who"][90], "Ottersgill's falconer", frame["hiv"])
    truth = frame.copy()
    frame.loc[90:119, ["age", "job"]] = None
    imputer = Imputer().fit(frame)
    assert imputer.group_ == "who"
    assert_clean(header_of(imputer.to_bytes()))
    for version in (imputer.transform(frame), *imputer.sample(frame, 2)):
        assert_frame_equal(version[["age", "job"]], truth[["age", "job"]], check_dtype=False)


@pytest.mark.parametrize(("spelling", "visits"), [("{word}x", 20), ("PT-{number}", 60)])
def test_a_few_people_are_known_by_their_own_figures_or_numbers(spelling, visits):
    who = np.arange(12 * visits) % 12
    words = FIRST.lower().split()
    labels = [spelling.format(word=word, number=7300 + 13 * n) for n, word in enumerate(words)]
    truth = clinic(who).assign(who=np.array(labels)[who])
    frame = truth.assign(income=truth["income"].mask(truth.index % 7 == 0))
    imputer = Imputer().fit(frame)
    for text in (header_of(imputer.to_bytes()), imputer.generate(100).to_csv()):
        assert_clean(text, labels)
    assert imputer.transform(frame)["income"].equals(truth["income"])


def test_a_few_kinds_with_a_rank_of_their_own_are_no_names():
    rank = np.arange(240) % 12
    frame = pd.DataFrame({"schooling": np.array(FIRST.lower().split())[rank], "years": rank + 5})
    assert Imputer().fit(frame).columns_.loc["schooling", "kind"] == "category"


def test_a_code_that_joins_two_other_columns_is_no_unit():
    random = np.random.default_rng(0)
    year, result = random.integers(1970, 2000, 600), random.choice(["PASS", "FAIL"], 600)
    frame = pd.DataFrame({"year": year, "result": result, "code": year.astype(str) + result})
    frame["period"] = (frame["year"] // 5).mask(frame.index % 4 == 0)
    assert Imputer().fit(frame).group_ is None


def test_rare_levels_are_drawn_from_the_frame_and_are_no_best_guess():
    towns = ["Ayr", "Bath"] * 40 + [f"hamlet{n}" for n in range(15)] + [None] * 100
    frame = pd.DataFrame({"town": towns, "x": np.random.default_rng(0).normal(size=195)})
    imputer = Imputer().fit(frame)
    assert b"hamlet" not in imputer.to_bytes()
    assert set(imputer.transform(frame)["town"][95:]) <= {"Ayr", "Bath"}
    assert [*imputer.predict_proba(frame, "town")] == ["Ayr", "Bath"]
    drawn = pd.concat(imputer.sample(frame, 4))["town"].loc[lambda s: s.index >= 95]
    assert set(drawn) <= set(towns[:95])
    assert 0.05 < drawn.str.startswith("hamlet").mean() < 0.4
    assert set(imputer.sample(frame[95:], 1)[0]["town"]) <= {"Ayr", "Bath"}
    assert POOLED in imputer.questionnaire("x", data=frame)


def test_a_rule_can_name_a_rare_level_but_not_misspell_one():
    frame = clinic(np.arange(120))
    rule = 'cd4 >= 0 if `seen by` = "the mayor of Ottersgill"'
    assert rule in Imputer(rules=[rule]).fit(frame).rules_
    with pytest.raises(InputError, match="can't be 'nruse'"):
        Imputer(rules=["cd4 >= 0 if `seen by` = nruse"]).fit(frame)


@pytest.mark.slow
def test_the_commands_pass_on_no_name(moarm):
    frame = SHAPES["some came often"]().astype({"age": object})
    frame.loc[4, "age"] = "ask Quill"
    frame.to_csv("in.csv", index=False)
    saving = "--save-model", "m.moarm", "--save-rules", "rules.txt"
    moarm("impute", "in.csv", "-o", "out.csv", *saving)
    moarm("generate", "in.csv", "-o", "new.csv")
    assert_clean(header_of(Path("m.moarm").read_bytes()))
    for name in ("rules.txt", "new.csv"):
        assert_clean(Path(name).read_text())
    assert read_table("out.csv")["who"].equals(frame["who"])


def test_a_report_names_nobody(moarm):
    SHAPES["a regular panel"]().drop(index=1).to_csv("in.csv", index=False)
    moarm("impute", "in.csv", "-o", "out.csv", "--report", "report.html")
    page = Path("report.html").read_text("utf-8")
    assert not [word for word in WORDS if word in page]


def test_what_is_made_from_an_older_model_passes_on_none_of_its_names():
    content = (OLDER / "names.moarm").read_bytes()
    assert all(word in content for word in (b"Cozzle", b"Ottersgill", b"873.19"))
    imputer, rows = Imputer.load(content), read_table(OLDER / "names-rows.csv")
    page = imputer.questionnaire("hiv")
    again = pickle.loads(pickle.dumps(imputer))
    for text in (page, imputer.generate(200).to_csv(), header_of(again.to_bytes())):
        assert not [word for word in WORDS if word in text]
        assert "48214394" not in text
    assert "873.19" not in page
    assert '"name":"name"' not in page
    filled = again.transform(rows.assign(name=rows["name"].mask(rows.index < 5)))
    assert filled.drop(columns="name").notna().all().all()
    assert filled["name"].isna().sum() == 5
