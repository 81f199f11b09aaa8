"""Each model against R's, and what a formula may say."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import logit, ols
from statsmodels.stats.proportion import proportion_confint

from moarm_core import InputError, analyse
from moarm_data.statistics.estimates import estimate
from moarm_data.statistics.models.specification import Specification
from moarm_data.statistics.models.survival import nelson_aalen

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STORED = Path(__file__).parent
TRIALS = [table for _, table in pd.read_csv(STORED / "trial.csv").groupby(".imp")]
DIED = "Surv(time, status == 2) ~ arm + x"
MODELS = {
    "linear": ("y ~ arm + x", {}),
    "logistic": ("ill ~ arm + x", {}),
    "poisson": ("count ~ arm + x + offset(log(time))", {"family": "poisson"}),
    "cox": (DIED, {}),
    "mixed": ("y ~ arm + x + (1 | id)", {}),
    "slopes": ("y ~ (1 + visit | id) + arm + visit", {}),
    "clustered": ("y ~ arm + x", {"cluster": "id"}),
    "weighted": ("y ~ arm + x", {"weights": "w"}),
    "logistic both": ("ill ~ arm + x", {"cluster": "id", "weights": "w"}),
    "cox clustered": (DIED, {"cluster": "id"}),
    "cox weighted": (DIED, {"weights": "w"}),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_estimates_errors_and_joint_tests_agree_with_r(model):
    """`models.R` made the files."""
    found = analyse(TRIALS, MODELS[model][0], **MODELS[model][1])
    for ours, name in ((found.terms, "terms.csv"), (found.tests, "tests.csv")):
        theirs = pd.read_csv(STORED / name, index_col="model").loc[[model]]
        np.testing.assert_allclose(ours[theirs.columns], theirs, rtol=1e-3, atol=1e-5)
    assert [*found.tests.index] == ["arm"]
    assert ("ratio" in found.terms) == model.startswith(("logistic", "poisson", "cox"))


def test_ratios_counts_and_a_chosen_reference():
    cox, other = analyse(TRIALS, DIED), analyse(TRIALS, DIED, reference={"arm": "B"})
    assert (cox.rows, cox.figures["events"]) == (96, (TRIALS[0]["status"] == 2).sum())
    assert np.allclose(cox.terms["ratio_low"], np.exp(cox.terms["low"]))
    assert other.terms["ratio"]["arm = a (vs b)"] * cox.terms["ratio"][
        "arm = b (vs a)"
    ] == pytest.approx(1)
    assert other.tests["p"].item() == pytest.approx(cox.tests["p"].item())
    assert analyse(TRIALS, "y ~ arm + x").figures["R²"] == pytest.approx(0.1852552, 1e-5)  # mice's
    assert "MO-ARM" not in cox.methods  # nothing says who completed them


def test_the_nelson_aalen_hazard():
    time, event = pd.Series([3, 1, 2, 2, np.nan, 2.5]), pd.Series([1, 1, 1, 0, 1, np.nan])
    expected = [1 / 4 + 1 / 3 + 1, 1 / 4, 1 / 4 + 1 / 3, 1 / 4 + 1 / 3, np.nan, 1 / 4 + 1 / 3]
    np.testing.assert_allclose(nelson_aalen(time, event), expected)


def fit(formula, frame, categories=(), **more):
    (found,) = Specification(formula, **more).question(frame, categories).fits(frame)
    return found


@pytest.fixture
def birds(penguins):
    return penguins.dropna().rename(columns={"body mass (g)": "mass", "bill depth (mm)": "depth"})


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("mass ~ depth * sex + species", None),
        ("log(mass) ~ I(depth**2) + sqrt(depth) + C(year)", None),
        ("mass ~ (depth + year)**2 - 1", None),
        ("mass ~ depth + depth**2", "mass ~ depth + I(depth**2)"),
        ("mass ~ log(depth)^2 + (depth - 1)**3", "mass ~ I(log(depth)**2) + I((depth - 1)**3)"),
        ("mass - depth ~ year >= 2008", "I(mass - depth) ~ I(1 * (year >= 2008))"),
        ("mass ~ species != 'Gentoo'", "mass ~ I(1 * (species != 'Gentoo'))"),
    ],
)
def test_a_formula_gives_what_statsmodels_gives(birds, ours, theirs):
    found = fit(ours, birds)
    known = ols((theirs or ours).replace("log", "np.log").replace("sqrt", "np.sqrt"), birds).fit()
    assert np.allclose([found.estimates, np.diag(found.covariance)], [known.params, known.bse**2])


def test_two_levels_make_it_logistic_and_terms_keep_the_users_words(birds):
    frame = birds.rename(columns={"island": "v1 <b>"})
    question = Specification("sex ~ depth + `v1 <b>`").question(frame)
    theirs = logit("male ~ depth + island", birds.assign(male=1 * (birds["sex"] == "male"))).fit()
    assert question.title == "logistic regression of sex = male"
    ours = question.fits(frame)[0].estimates["v1 <b> = Dream (vs Biscoe)"]
    assert ours == pytest.approx(theirs.params.iloc[1])


@pytest.mark.parametrize("outcome", ["ill", "Surv(time, status == 2)"])
def test_an_uncentred_interaction_is_no_separation(outcome):
    near, far = (
        fit(f"{outcome} ~ year * x", TRIALS[0].eval(f"year = visit + {n}")) for n in (0, 2020)
    )
    assert far.estimates["year:x"] == pytest.approx(near.estimates["year:x"], 1e-5)


def test_a_coded_category_gets_contrasts_but_in_arithmetic():
    assert [*fit("y ~ status", TRIALS[0], ["status"]).factors["status"].levels.values()] == [
        "1",
        "2",
    ]
    assert len(fit("y ~ I(status)", TRIALS[0], ["status"]).estimates) == 2


def test_a_random_term_may_stand_anywhere_and_cox_needs_no_intercept():
    assert "Intercept" not in fit("y ~ arm + (1 | id) - 1", TRIALS[0]).estimates
    assert len(fit("Surv(time, ill) ~ arm - 1", TRIALS[0]).estimates) == 2


def test_a_level_that_the_outcome_does_not_apply_to_is_left_out(birds):
    frame = birds.assign(mass=birds["mass"].mask(birds["species"] == "Adelie"))
    names = fit("mass ~ species", frame).estimates.index
    assert [*names] == ["Intercept", "species = Gentoo (vs Chinstrap)"]


def test_measures_saved_wide_are_analysed_long():
    long = TRIALS[0]
    wide = long.pivot(index=["id", "arm"], columns="visit", values="y").rename(
        columns="y.{}m".format
    )
    wide = wide.reset_index().drop(columns="id")
    known = fit("y ~ C(visit) * arm + (1 | id)", long).estimates
    pd.testing.assert_series_equal(
        fit("y ~ visit * arm + (1 | id)", wide).estimates, known, atol=1e-5
    )
    assert fit("y ~ I(visit) + `y.0m`", wide).rows == 3 * 24  # a baseline is no visit
    renamed = wide.rename(columns={"y.0m": "score before", "y.1m": "score after"})
    named = fit("s ~ visit", renamed, repeated={"s": ["score before", "score after"]})
    assert named.estimates.index[1] == "visit = after (vs before)"


def test_each_group_has_its_own_mean_and_a_share_stays_within_0_and_1(birds):
    frame = birds.assign(colony=["lone", "pair", "pair", *birds["species"][3:]])
    frame.iloc[1:3, frame.columns.get_loc("sex")] = ["male", "female"]
    found = estimate(Specification(means=["mass", "sex"], by="colony").question(frame), [frame] * 2)
    means, shares, groups = found.terms[:5], found.terms[5:], frame.groupby("colony")
    np.testing.assert_allclose(means[["estimate", "se"]], groups["mass"].agg(["mean", "sem"]))
    males = groups["sex"].agg(lambda sexes: (sexes == "male").sum())
    wilson = proportion_confint(males, groups.size(), method="wilson")
    np.testing.assert_allclose(shares[["low", "high"]].T, wilson, atol=1e-9)
    assert found.notes[-1] == "'mean of mass, colony = lone' has only one row, and so no interval."
    assert found.rows == len(frame)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("mass ~ open('x', 'w')", "no function 'open'"),
        ("mass ~ I('x')", "Can't read"),
        ("mass ~ np.log(depth)", "no function"),
        ("mass ~ I(depth.sum)", "no column"),
        ("mass ~ I(9**9**9)", "Can't read"),
        ("mass ~ I(9**4**4)", "Can't read"),
        ("mass ~ `depth`(1)", "Can't make a model"),
        ("mass ~ depth +", "Can't make a model"),
        ("mass ~ log(sex)", "Can't make a model"),
        ("mass ~ sex**2", "Can't make a model"),
        ("mass ~ depth * depth", r"Write depth\*\*2"),
        ("mass ~ detph", "Did you mean 'depth'"),
        ("mass", "with one ~"),
        ("", "with one ~"),
        ("mass ~ (depth", "not closed"),
        ("mass ~ log(year - 2007)", "not a finite number"),
        ("mass ~ depth + I(2 * depth)", "told apart"),
        ("heavy ~ mass", "perfectly"),
        ("heavy ~ big", "^'big' predicts"),
        ("Surv(depth, heavy) ~ small", "^'small' predicts"),
        ("eggs ~ sex", "'female' in every row"),
        ("Surv(depth, species) ~ mass", "compare it with one level"),
        ("Surv(depth, year) ~ mass", "Say which is the event"),
        ("Surv(depth, species == Emperor) ~ mass", "never 'Emperor'"),
        ("Surv(depth) ~ mass", "a time and an event"),
        ("mass ~ Surv(depth, heavy)", "out of place"),
        ("heavy ~ depth + (1 | island)", "as the cluster"),
        ("mass ~ (1 | island) + (1 | year)", "one term"),
        ("mass ~ depth * (1 | island)", "out of place"),
        ("mass ~ depth + (1 | sex)", "3 groups"),
        pytest.param("mass ~ " + " + ".join(["depth"] * 2000), "too long", id="long"),
        pytest.param("mass ~ " + "(" * 600 + "depth" + ")" * 600, "brackets", id="deep"),
    ],
)
@pytest.mark.slow
def test_a_formula_runs_no_code_and_says_what_is_wrong(birds, formula, message):
    mass, eggs = birds["mass"], birds["depth"].where(birds["sex"] == "female")
    frame = birds.assign(
        heavy=mass > 4000, big=1 * (mass > 5500), small=1 * (mass < 3300), eggs=eggs
    )
    with pytest.raises(InputError, match=message):
        fit(formula, frame)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "gamma"}, "Choose one of"),
        ({"family": "logistic"}, "two values"),
        ({"family": "cox"}, "Surv"),
        ({"weights": "x"}, "0 or more"),
        ({"cluster": ".imp"}, "one cluster"),
        ({"cluster": "ward"}, "no column"),
        ({"reference": {"arm": "z"}}, "never 'z'"),
        ({"reference": {"ill": 1}}, "not in the model"),
        ({"data": TRIALS[:1]}, "two completed"),
        ({"data": TRIALS[0], "m": 1}, "at least 2"),
    ],
)
def test_bad_arguments_say_why(arguments, message):
    with pytest.raises(InputError, match=message):
        analyse(**{"data": TRIALS, "formula": "y ~ arm + x"} | arguments)
