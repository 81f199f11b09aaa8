"""What the owner of a table is asked about its blanks, and what the answers do."""

import numpy as np
import pandas as pd
import pytest
from known import answered, people

from moarm_core import Imputer, InputError
from moarm_core.tabular.run import meaning_of
from moarm_data.results.asking import Answer, Reply, questions_for, settled_for, with_replies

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


def test_no_table_asks_more_than_five_and_no_doubtful_column_goes_unasked():
    frame, random = people()
    for n in "abcdefg":
        frame[n] = answered(random.normal(size=400), [True] * 400, random, 0.9)
    questions = asked(frame)
    assert len(questions) == 5
    assert sorted(name for question in questions for name in question.columns) == [*"abcdefg"]
