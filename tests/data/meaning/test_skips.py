"""Not applicable is not missing. With `brief`, only the rules can make a result right."""

import numpy as np
import pandas as pd
import pytest
from known import answered, people
from pandas.testing import assert_frame_equal

from benchmarks.pooling import simulate
from benchmarks.rules import mistyped, planted
from moarm_core import Imputer, InputError, make_gaps, read_table
from moarm_core.method import self_masking
from moarm_data.meaning.understanding import understand


def smokers():
    frame, random = people()
    return frame.assign(
        per_day=answered(random.integers(1, 30, 400), frame["smokes"] == "yes", random)
    )


def versions(imputer, frame):
    return [imputer.transform(frame), imputer.transform(frame, draws=3), *imputer.sample(frame, 3)]


@pytest.mark.parametrize("mechanism", ["ignorable", "self-masking", "mnar"])
@pytest.mark.slow
def test_only_smokers_are_filled(brief, mechanism):
    frame = smokers()
    imputer = Imputer(mechanism=mechanism, not_applicable="keep").fit(frame)
    (rule,) = imputer.rules_
    assert (rule, rule.found) == ("per_day only if smokes = yes", True)
    assert rule.sentence == "per_day applies only where smokes is yes."
    assert rule.cells == (frame["smokes"] == "no").sum()
    assert f"0 of the {rule.cells} rows" in rule.evidence
    frame = frame[:60]
    for version in (*versions(imputer, frame), *imputer.interval(frame)):
        assert version["per_day"].notna().equals(frame["smokes"] == "yes")


def test_a_pipeline_still_gets_no_gap(brief):
    frame = smokers()
    assert Imputer().fit_transform(frame, np.zeros(len(frame))).notna().all().all()


def test_a_skip_that_is_not_sought_is_still_in_doubt(brief):
    frame = smokers()
    imputer = Imputer(find_rules=False).fit(frame)
    assert imputer.rules_ == []
    assert imputer.gaps_["reason"]["per_day"].endswith("smokes mostly tells in which")
    assert_frame_equal(imputer.transform(frame), frame)


def test_a_rule_names_both_conditions_and_holds_for_new_rows_after_saving(brief):
    frame, random = people(600)
    asked = (frame["sex"] == "f") & (frame["age"] >= 20)
    frame["births"] = answered(random.poisson(2, 600), asked, random)
    imputer = Imputer.load(Imputer(not_applicable="keep").fit(frame).to_bytes())
    assert imputer.rules_ == ["births only if sex = f and age >= 20"]
    new = people(seed=1)[0].assign(births=np.nan)
    assert imputer.transform(new)["births"].notna().equals((new["sex"] == "f") & (new["age"] >= 20))


def test_a_chain_of_follow_ups_is_consistent_where_deciding_answers_are_gaps(brief):
    frame, random = people(800)
    tried = pd.Series(random.choice(["yes", "no"], 800)).where(frame["smokes"] == "yes")
    frame = frame.assign(
        tried=tried, times=answered(random.integers(1, 9, 800), tried == "yes", random, 0)
    )
    frame = make_gaps(frame, "mcar", 0.15)
    imputer = Imputer(not_applicable="keep").fit(frame)
    assert imputer.gaps_["not_applicable"].equals(imputer.transform(frame).isna().sum())
    assert set(imputer.rules_) == {"tried only if smokes = yes", "times only if tried = yes"}
    for version in versions(imputer, frame):
        assert version["smokes"].notna().all()
        assert version["tried"].notna().equals(version["smokes"] == "yes")
        assert version["times"].notna().equals(version["tried"] == "yes")
        assert_frame_equal(version.mask(frame.isna()), frame)


@pytest.mark.parametrize("blank_together", [False, True])
@pytest.mark.slow
def test_a_blank_follow_up_speaks_for_no_unless_it_is_always_blank_with_its_decider(blank_together):
    frame = smokers().drop(columns="sex")
    unseen = frame.index % 4 == 0
    frame["smokes"] = frame["smokes"].mask(unseen)
    frame["per_day"] = frame["per_day"].mask(unseen & blank_together)
    imputer = Imputer(not_applicable="keep").fit(frame)
    rows = frame[unseen & frame["per_day"].isna()]
    share = (pd.concat(imputer.sample(rows, 20))["smokes"] == "yes").mean()
    assert share == pytest.approx(0.5 if blank_together else 0.1, abs=0.12)


def houses():
    random = np.random.default_rng(0)
    area = np.where(random.random(1460) < 0.06, 0, random.integers(160, 900, 1460))
    pool = np.where(np.arange(1460) % 209 == 5, random.integers(400, 800, 1460), 0)
    return pd.DataFrame(
        {
            "size": random.normal(1500, 400, 1460).round(),
            "garage_area": area,
            "garage_type": answered(random.choice(["in", "out"], 1460), area > 0, random, 0),
            "garage_year": answered(random.integers(1950, 2010, 1460), area > 0, random, 0.02),
            "pool_area": pool,
            "pool_rating": answered(random.choice(["good", "fair"], 1460), pool > 0, random, 0),
            "fence": answered(random.choice(["wood", "wire"], 1460), area >= 0, random, 0.8),
        }
    )


def test_no_garage_or_pool_is_invented_and_their_zero_is_no_suspect(brief):
    frame = read_table(houses().to_csv(index=False).encode())
    assert "stands out" not in " ".join(frame.attrs["report"])
    imputer = Imputer(not_applicable="keep").fit(frame)
    assert set(imputer.rules_) == {
        "garage_type only if garage_area > 0",
        "garage_year only if garage_area > 0",
        "pool_rating only if pool_area > 0",
    }
    filled = imputer.transform(frame)
    assert filled["garage_year"].notna().equals(frame["garage_area"] > 0)
    assert filled["pool_rating"].count() == 7
    unmeasured = frame[frame["garage_area"] > 0].assign(garage_area=np.nan)
    for version in versions(imputer, unmeasured[:50]):
        assert (version["garage_area"] > 0).all()


def test_a_leaving_date_is_only_for_those_who_left(brief):
    frame, random = people()
    frame["status"] = random.choice(["active", "left", "on leave"], 400, p=[0.65, 0.3, 0.05])
    days = pd.Timestamp("2022-01-01") + pd.to_timedelta(random.integers(700, size=400), "D")
    frame["left on"] = answered(days, frame["status"] == "left", random)
    imputer = Imputer(not_applicable="keep").fit(frame)
    assert imputer.rules_ == ["`left on` only if status = left"]
    assert imputer.transform(frame)["left on"].notna().equals(frame["status"] == "left")


def test_typing_errors_are_tolerated_reported_and_kept(brief):
    frame = smokers()
    wrong = frame.index[frame["smokes"] == "no"][:3]
    frame.loc[wrong, "per_day"] = 5
    with pytest.warns(UserWarning, match=f"in 3 rows, at index '{wrong[0]}'"):
        filled = Imputer(not_applicable="keep").fit_transform(frame)
    assert filled["per_day"][frame["smokes"] == "no"].dropna().index.equals(wrong)


@pytest.mark.parametrize(
    "chance",
    [
        lambda frame: np.where(frame["age"] < 35, 0.2, 0.8),
        lambda frame: 1 / (1 + np.exp(-5 * frame["x"])),
        lambda frame: np.where(frame["sex"] == "m", 0.93, 0.3),
        lambda frame: frame.index > 2000,
    ],
)
def test_gaps_that_are_only_likelier_in_some_rows_or_are_an_outage_are_no_skip(chance):
    frame, random = people(3000)
    income = pd.Series(random.normal(50, 9, 3000)).mask(random.random(3000) < chance(frame))
    assert understand(frame.assign(income=income, hour=frame.index / 2)).rules == []


def test_a_skip_is_found_in_a_large_table_with_many_gaps():
    frame = make_gaps(mistyped(planted(5000, 0), 0.002, 0), "mcar", 0.3)
    assert "per_day only if smokes = yes" in understand(frame).rules


def test_a_skip_is_not_taken_for_self_masking(brief, monkeypatch):
    monkeypatch.setattr(self_masking, "OWN_SHARE", (0, 0.01))  # a second guard, which would hide it
    frame, random = people(600)
    frame["per_day"] = answered(10 + frame["x"] + random.normal(size=600), frame["x"] > 0, random)
    frame = frame[["x", "per_day"]]
    slopes = [
        Imputer(mechanism="self-masking", find_rules=f).fit(frame).slopes_ for f in (True, False)
    ]
    assert abs(slopes[0]["per_day"]) < 0.3 < 1 < -slopes[1]["per_day"]


def test_acquisition_asks_only_for_what_applies(brief):
    imputer = Imputer(not_applicable="keep").fit(smokers())
    assert "per_day" not in imputer.information({"smokes": "no"}, "x").index
    case = imputer.acquire("x", threshold=0, costs={"per_day": 0})
    assert case.suggestion != "per_day"
    case.reveal("smokes", "yes")
    assert "per_day" in case.information.index
    case.undo()
    case.reveal("smokes", "no")
    with pytest.raises(InputError, match="doesn't apply"):
        case.reveal("per_day", 3)


def test_an_answer_that_means_none_gets_a_zero_and_an_amount_settles_the_answer(brief):
    frame, random = people()
    frame["per_day"] = np.where(frame["smokes"] == "yes", random.integers(1, 60, 400), 0)
    frame["gains"] = np.where(random.random(400) < 0.9, 0, random.integers(1, 900, 400))
    frame = make_gaps(frame, "mcar", 0.25)
    imputer = Imputer.load(Imputer().fit(frame).to_bytes())
    assert imputer.rules_ == ["per_day = 0 if smokes = no"]
    assert imputer.rules_[0].sentence == "per_day is 0 wherever smokes is no."
    for version in versions(imputer, frame):
        assert not version.query("smokes == 'no'")["per_day"].any()
    assert not imputer.interval(frame)[1]["per_day"][frame["smokes"] == "no"].any()


def test_an_if_can_be_given_for_any_two_columns(brief):
    frame, _ = people()
    frame = make_gaps(frame.assign(smokes=frame["smokes"].mask(frame["age"] < 18, "no")), "mcar")
    for version in versions(Imputer(rules=["smokes = no if age < 18"]).fit(frame), frame):
        assert set(version.query("age < 18")["smokes"]) == {"no"}
    with pytest.raises(InputError, match="contradict"):
        Imputer(rules=["x > 1 if sex = f", "x < 0 if sex = f"]).fit(frame)


@pytest.mark.parametrize("seed", [73, 104])
def test_a_few_gaps_at_the_far_end_of_a_small_table_are_no_skip(seed):
    assert understand(simulate("straight", seed)[1]).rules == []


def test_cells_below_a_limit_were_not_skipped():
    x, noise = np.random.default_rng(0).normal(size=(2, 300))
    level = (12 + 3 * x + noise / 100).round(2)
    frame = pd.DataFrame(
        {"x": x.round(1), "level": np.where(level < 10, "<10", level.astype(object))}
    )
    assert not [rule for rule in understand(frame).rules if "only if" in rule]
