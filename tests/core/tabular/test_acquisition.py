import numpy as np
import pandas as pd
import pytest
from known import COVARIANCE, conditional
from pandas.testing import assert_series_equal

from moarm_core import Imputer, InputError, make_gaps
from moarm_core.tabular.acquisition.advisers import Greedy
from moarm_core.tabular.acquisition.goal import Goal
from moarm_core.tabular.acquisition.replay import Replay

FLIPPER, BILL = "flipper length (mm)", "bill length (mm)"


@pytest.mark.parametrize("given", [{}, {"b": 0.5}, {"c": -1.0}])
@pytest.mark.slow
def test_information_matches_the_closed_form(gaussian_imputer, given):
    covariance = conditional(given)[1] if given else COVARIANCE
    nats = gaussian_imputer.information(given, "a")
    assert set(nats.index) == {"b", "c", "noise"} - set(given)
    assert nats.is_monotonic_decreasing
    for name, value in nats.items():
        squared = covariance["a"][name] ** 2 / covariance["a"]["a"] / covariance[name][name]
        assert value == pytest.approx(-np.log(1 - squared) / 2, abs=0.05)
    assert 0 <= nats["noise"] < 0.02


@pytest.mark.slow
def test_the_histogram_ranks_alike_but_flatters_a_useless_column(gaussian_imputer):
    runs = pd.concat(
        [gaussian_imputer.information({}, "a", "histogram", seed=s) for s in range(10)], axis=1
    )
    nats = runs.mean(axis=1)
    assert nats["b"] > nats["c"] > nats["noise"] > 0.04
    assert nats["b"] == pytest.approx(0.45, abs=0.1)


@pytest.fixture(scope="module")
def switch():
    """The target is near `left` or near `right`, as `switch` says."""
    random = np.random.default_rng(0)
    left, right, noise = random.normal(size=(3, 6000))
    side = random.choice(["L", "R"], 6000)
    target = np.where(side == "L", left + 2, right - 2) + 0.3 * noise
    frame = pd.DataFrame(
        {"switch": side, "copy": side, "left": left, "twin": left, "right": right, "target": target}
    )
    return Imputer("fast").fit(make_gaps(frame, "mcar", 0.2))


@pytest.mark.parametrize(("answer", "wanted"), [("L", {"left", "twin"}), ("R", {"right"})])
@pytest.mark.slow
def test_the_second_pick_depends_on_the_first_answer(switch, answer, wanted):
    case = switch.acquire("target")
    assert case.suggestion in ("switch", "copy")
    case.reveal("switch", answer)
    assert case.suggestion in wanted


@pytest.mark.slow
def test_a_copy_of_a_known_column_scores_about_zero(switch):
    assert switch.information({"switch": "L"}, "target")["copy"] < 0.02
    assert switch.information({"switch": "L", "left": 0.3}, "target")["twin"] < 0.02
    assert switch.information({}, "switch")["copy"] == pytest.approx(np.log(2), abs=0.05)


@pytest.mark.parametrize("estimator", ["direct", "histogram"])
@pytest.mark.slow
def test_repeatable_batched_and_blind_to_the_target(penguins, penguin_imputer, estimator):
    rows = make_gaps(penguins.head(5), "mcar", 0.5).assign(species="Gentoo")
    together = penguin_imputer.information(rows, "species", estimator)
    for index, row in rows.iterrows():
        alone = penguin_imputer.information(row, "species", estimator)
        assert_series_equal(
            alone, penguin_imputer.information(row.drop("species"), "species", estimator)
        )
        assert dict(alone) == pytest.approx(dict(together.loc[index].dropna()), abs=1e-3)


def test_reveal_skip_and_undo(penguin_imputer):
    case = penguin_imputer.acquire("species")
    start = case.information
    case.reveal(FLIPPER, 220)
    assert case.posterior.prediction == "Gentoo"
    assert case.posterior.probabilities.max() > 0.9 > case.prior.probabilities.max()
    case.skip("island")
    assert not {FLIPPER, "island"} & set(case.information.index)
    assert [(step.column, step.value) for step in case.history] == [
        (FLIPPER, 220),
        ("island", None),
    ]
    case.undo()
    case.undo()
    case.reveal(FLIPPER, 185)
    assert case.posterior.prediction == "Adelie"
    assert_series_equal(case.information, penguin_imputer.information({FLIPPER: 185}, "species"))
    case.undo()
    assert_series_equal(case.information, start)


def test_a_numeric_posterior_narrows(penguin_imputer):
    case = penguin_imputer.acquire("body mass (g)")
    case.reveal(FLIPPER, 220)
    assert np.ptp(case.posterior.interval) < 0.7 * np.ptp(case.prior.interval)
    assert case.posterior.probabilities.sum() == pytest.approx(1)
    for posterior in (case.prior, case.posterior):  # both are drawn over the column's whole range
        assert posterior.edges[0] <= 2700
        assert posterior.edges[-1] >= 6300


def test_costs_budget_and_threshold(penguin_imputer):
    best = penguin_imputer.acquire("species").suggestion
    assert penguin_imputer.acquire("species", costs={best: 50}).suggestion != best
    assert penguin_imputer.acquire("species", costs={"island": 0}).suggestion == "island"
    assert "Nothing more is worth" in penguin_imputer.acquire("species", threshold=5).stop_reason
    case = penguin_imputer.acquire("species", costs={FLIPPER: 2}, budget=2.5)
    case.reveal(FLIPPER, 195)
    assert (case.spent, case.suggestion) == (2, None)
    assert "budget" in case.stop_reason
    with pytest.raises(InputError, match="more than the budget"):
        case.reveal(BILL, 40)


def test_nothing_left_is_a_normal_end(penguins, penguin_imputer):
    row = penguins.dropna().iloc[0]
    assert penguin_imputer.information(row, "species").empty
    case = penguin_imputer.acquire("species", row)
    assert (case.suggestion, case.stop_reason) == (None, "There is nothing left to measure.")


def test_errors_say_what_would_work(brief, penguins):
    imputer = Imputer(kinds={"year": "passed through"}).fit(penguins)
    case = imputer.acquire("species", {"sex": "male"})
    for call, message in [
        (lambda: imputer.information({}, "specie"), "Did you mean 'species'"),
        (lambda: imputer.information({}, "year"), "passed through.*Choose one of"),
        (lambda: imputer.information({BILL: "long"}, "sex"), "Give a number"),
        (lambda: imputer.information({"beak": 3}, "sex"), "no column 'beak'"),
        (lambda: imputer.information({}, "sex", "knn"), "'direct', 'histogram'"),
        (lambda: imputer.acquire("sex", costs={BILL: -1}), "at least 0"),
        (lambda: case.reveal("island", "Atlantis"), "one of 'Biscoe'"),
        (lambda: case.reveal(BILL, [1, 2]), "Give a number"),
        (lambda: case.reveal(BILL, np.inf), "Give a number"),
        (lambda: case.reveal(BILL, None), "skip it"),
        (lambda: case.reveal("sex", "female"), "already known"),
        (lambda: case.reveal("species", "Gentoo"), "is the target"),
        (case.undo, "nothing to undo"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    assert not case.history


@pytest.mark.slow
def test_suggestions_beat_random_order(penguins, penguin_imputer):
    raw = penguin_imputer.model_.schema.read(penguins.dropna()[:100]).raw
    replay = Replay(Greedy(Goal.of(penguin_imputer.model_, "species"), "direct"), raw)
    suggested, random = replay.curve(2), replay.random_curve(2)
    assert suggested[0] == pytest.approx(random[0])
    assert suggested[2] < random[2] / 2
