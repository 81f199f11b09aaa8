"""What the owner of a table is asked about its blanks, and what the answers do."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from known import answered, people

from moarm_cli.commands import tables
from moarm_core import Imputer, InputError, read_table
from moarm_core.tabular.run import meaning_of
from moarm_data.meaning.gaps.doubt import shipped_numbers
from moarm_data.results.asking import Answer, Reply, questions_for, settled_for, with_replies
from training import doubt

pytestmark = pytest.mark.usefixtures("brief")


def asked(frame, **arguments):
    return questions_for(meaning_of(Imputer(**arguments), frame))


def relapses():
    frame, random = people()
    relapsed = random.random(400) < 0.2
    frame["days"] = answered(random.integers(1, 900, 400), relapsed, random, 0)
    frame["site"] = answered(random.choice(["bone", "lung"], 400), relapsed, random, 0)
    frame["bus"] = answered(["x"] * 400, random.random(400) < 0.4, random, 0)
    return frame


def test_columns_that_are_empty_together_make_one_question_and_a_box_is_not_filled():
    relapse, bus = asked(relapses())
    assert set(relapse.columns) == {"days", "site"}
    assert [part.columns for part in relapse.parts] == [("days",), ("site",)]
    assert "lung" in relapse.values
    assert relapse.offered == tuple(Answer)
    assert (bus.offered, bus.guess) == ((Answer.NO_VALUE, Answer.MEANS), "no")
    with pytest.raises(InputError, match="no answer for 'bus'"):
        with_replies({}, [Reply(bus, Answer.MISSING)])


def test_answers_are_served_by_the_fitted_model_and_are_not_asked_again():
    frame = relapses()
    imputer = Imputer().fit(frame)
    relapse, bus = questions_for(meaning_of(imputer, frame))
    replies = [Reply(relapse, Answer.MISSING), Reply(bus, Answer.NO_VALUE)]
    assert not any(reply.needs_fit for reply in replies)
    imputer.set_params(**with_replies(imputer.get_params(), replies))
    assert frame.columns[imputer.transform(frame).isna().any()].tolist() == ["bus"]
    assert questions_for(meaning_of(imputer, frame)) == []
    assert asked(frame, rules=meaning_of(imputer, frame).rules_file()) == []
    changed = with_replies(imputer.get_params(), [Reply(bus, Answer.MEANS, "no")])
    assert changed == {"fill": ["days", "site"], "leave": None, "blank_means": {"bus": "no"}}


def test_to_call_a_follow_up_missing_fills_it_only_where_it_applies():
    frame, random = people(800)
    smokes = frame["smokes"] == "yes"
    frame["quit at"] = answered(random.integers(18, 60, 800), smokes, random, 0.85)
    imputer = Imputer(rules=["`quit at` only if smokes = yes"]).fit(frame)
    (question,) = questions_for(meaning_of(imputer, frame))
    (skip,) = settled_for(meaning_of(imputer, frame))
    imputer.set_params(**with_replies({}, [Reply(question, Answer.MISSING)]))
    assert imputer.transform(frame)["quit at"].notna().equals(smokes)
    assert asked(frame, rules=meaning_of(imputer, frame).rules_file()) == []
    imputer.set_params(**with_replies({}, [Reply(skip, Answer.MISSING)]))
    assert imputer.transform(frame)["quit at"].notna().all()


def test_someone_who_refused_consent_gets_no_answers():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.integers(1, 6, (40, 6)), columns=[*"abcdef"], dtype=float)
    frame = frame.assign(consent="yes")
    frame.loc[7] = [*[np.nan] * 6, "no"]
    frame.loc[9, "a"] = np.nan
    imputer = Imputer().fit(frame)
    (question,) = questions_for(meaning_of(imputer, frame))
    assert (question.subject, question.values) == ("1 row (6 blanks)", "row 8: no")
    for fill in (None, ["a"]):
        filled = imputer.set_params(fill=fill).transform(frame)
        assert filled.isna().sum(axis=1).to_dict() == dict.fromkeys(range(40), 0) | {7: 6}
    assert imputer.transform({"a": 3}).notna().all().all()
    imputer.set_params(**with_replies({}, [Reply(question, Answer.MISSING)]))
    assert imputer.transform(frame).notna().all().all()
    assert asked(frame, **with_replies({}, [Reply(question, Answer.NO_VALUE)])) == []


def test_to_say_what_an_empty_box_means_does_not_hide_an_empty_row():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.integers(1, 6, (40, 5)), columns=[*"abcde"], dtype=float)
    for box in "vwxyz":
        frame[box] = answered(["x"] * 40, random.random(40) < 0.5, random, 0)
    frame.loc[7] = np.nan
    (question,) = asked(frame, blank_means=dict.fromkeys("vwxyz", "no"))
    assert question.subject == "1 row (5 blanks)"


def test_no_table_asks_more_than_five_and_no_doubtful_column_goes_unasked():
    frame, random = people()
    for n in "abcdefg":
        frame[n] = answered(random.normal(size=400), [True] * 400, random, 0.9)
    questions = asked(frame)
    assert len(questions) == 5
    assert sorted(name for question in questions for name in question.columns) == [*"abcdefg"]


@pytest.mark.slow
def test_a_terminal_asks_and_the_line_that_it_prints_repeats_the_answers(moarm, monkeypatch):
    relapses().to_csv("in.csv", index=False)
    monkeypatch.setattr(tables, "is_terminal", lambda: True)
    # One by one: a slip, a word for a number, then 0; missing; and the guess for the box.
    typed = io.StringIO("c\nx\ne\nfew\ne\n0\nm\ne\n\n")
    monkeypatch.setattr("sys.stdin", typed)
    said = moarm("impute", "in.csv", "-o", "out.csv", "--save-rules", "rules.txt")
    assert "can't mean 'few'" in said
    assert not typed.read()
    filled = read_table("out.csv")
    assert filled.notna().all().all()
    assert (filled["days"] == 0).equals(relapses()["days"].isna())
    line = "--fill site --blank-means days=0 --blank-means bus=no"
    assert f"add: {line}\n" in said
    moarm("impute", "in.csv", "-o", "again.csv", "--rules", "rules.txt")
    assert read_table("again.csv").notna().all().all()
    said = moarm("impute", "in.csv", "-o", "left.csv", "--no-questions")
    assert "  --fill days --fill site --blank-means bus=no" in said.splitlines()
    assert read_table("left.csv").isna().equals(relapses().isna())


def test_the_shipped_doubt_is_what_the_committed_facts_teach_and_holds_on_tables_left_out():
    columns = pd.read_csv(doubt.FACTS, keep_default_na=False)
    learned, shipped = doubt.learn(columns)["facts"], shipped_numbers()["facts"]
    assert learned.keys() == shipped.keys()
    np.testing.assert_allclose([*learned.values()], [*shipped.values()], atol=0.05)
    asked = doubt.left_out(columns).groupby("label")["asked"].mean()
    assert asked[doubt.GAP] < 0.1
    assert asked[doubt.NO_GAP] > 0.65


def test_a_key_labels_the_blanks_that_no_rule_settles(tmp_path):
    for folder in ("keys", "tables"):
        (tmp_path / folder).mkdir()
    relapses().to_csv(tmp_path / "tables" / "t.csv", index=False)
    gaps = {"days": {"kind": "none", "where": "age < 20", "rest": "real"}, "bus": {"kind": "none"}}
    (key := tmp_path / "keys" / "t.json").write_text(json.dumps({"gaps": gaps}))
    rows = pd.DataFrame(doubt.keyed_columns(key))
    assert rows[["column", "view", "label"]].to_numpy().tolist() == [
        ["days", doubt.AS_ASKED, doubt.GAP],
        ["bus", doubt.WITHOUT_RULES, doubt.NO_GAP],
    ]
    assert [*rows] == [*pd.read_csv(doubt.FACTS, nrows=0)]
