"""What a column can hold."""

import numpy as np
import pandas as pd
import pytest
from known import gaussian_frame

from moarm_core import Imputer, InputError, make_gaps, read_table
from moarm_data.meaning.understanding import understand


def with_x(rows=400, **columns):
    x = np.random.default_rng(9).normal(size=rows).round(3)
    return make_gaps(pd.DataFrame({"x": x, **columns}), "mcar", 0.2)


def all_fills(imputer, frame, name):
    tables = imputer.transform(frame), *imputer.sample(frame, 5), *imputer.interval(frame, 0.99)
    return pd.concat(table[name][frame[name].isna()] for table in tables)


@pytest.fixture(scope="module")
def assays():
    truth = np.exp(gaussian_frame(600)[["a", "b"]]).round(2)
    text = truth.assign(
        a=truth["a"].astype(str).mask(truth["a"] < 0.5, "<0.5").mask(truth["a"] > 6, "> 6")
    )
    return truth, text.assign(b=truth["b"].mask(truth.index % 3 == 0))


@pytest.mark.parametrize("from_file", [False, True])
@pytest.mark.slow
def test_a_limit_bounds_its_fill_and_informs_its_row(assays, from_file):
    truth, frame = assays
    frame = read_table(frame.to_csv(index=False).encode()) if from_file else frame
    imputer, below = Imputer().fit(frame), truth["a"] < 0.5
    frame = frame[::-1]
    filled, drawn = (
        imputer.transform(frame).astype(float),
        imputer.sample(frame, 1)[0].astype(float),
    )
    for version in (filled, drawn, *(end.astype(float) for end in imputer.interval(frame))):
        assert version["a"][below].between(0, 0.5, "neither").all()
        assert (version["a"][truth["a"] > 6] > 6).all()
    assert drawn["a"][below].value_counts(normalize=True).max() < 0.15
    asked = below & frame["b"].isna()
    assert filled["b"][asked].mean() == pytest.approx(truth["b"][asked].mean(), abs=0.2)


def test_limits_are_not_applied_to_rows_that_were_renumbered(brief, assays):
    frame = read_table(assays[1].to_csv(index=False).encode())
    assert "'<0.5'" in " ".join(frame.attrs["report"])
    with pytest.raises(InputError, match="Keep the index"):
        Imputer().fit(frame[::-1].reset_index(drop=True))


@pytest.mark.parametrize("codes", [[8, 9], [77, 99], [-9, -8]])
@pytest.mark.slow
def test_codes_for_no_answer_are_suggested_kept_and_never_a_fill(brief, codes):
    answers = np.random.default_rng(0).choice(
        [1, 2, 3, 4, 5, *codes], 400, p=[0.18] * 5 + [0.05] * 2
    )
    frame = read_table(with_x(q=answers).to_csv(index=False).encode())
    assert f"{codes[0]}, {codes[1]} stand out in 'q'" in " ".join(frame.attrs["report"])
    with pytest.warns(UserWarning, match="codes for 'no answer' in 'q'"):
        imputer = Imputer().fit(frame)
    assert set(all_fills(imputer, frame, "q")) <= {1, 2, 3, 4, 5}
    assert imputer.transform(frame)["q"].isin(codes).equals(frame["q"].isin(codes))
    assert Imputer(kinds={"q": "whole number"}).fit(frame).columns_["note"]["q"] == ""


@pytest.mark.parametrize("seed", range(5))
def test_counts_and_scales_are_neither_coded_nor_labels(seed):
    random = np.random.default_rng(seed)
    z = random.normal(size=(500, 1)) + random.normal(size=(500, 5))
    frame = pd.DataFrame(
        {
            "x": z[:, 0],
            "visits": random.poisson(np.exp(0.4 * z[:, 1])),
            "agree": np.digitize(z[:, 2], [-1, -0.3, 0.3, 1]) + 1,
            "marks": np.digitize(z[:, 3], np.linspace(-2, 2, 8)) + 1,
            "noise": random.integers(1, 6, 500),
        }
    )
    described = understand(frame).schema.describe()
    assert set(described["kind"][1:]) == {"whole number"}
    assert not described["note"].str.contains("no answer").any()


def test_an_order_that_only_shows_with_other_things_equal_is_no_label():
    random = np.random.default_rng(0)
    stage = random.integers(0, 7, 1500)
    mix = random.normal(size=(1500, 8)) + 0.4 * random.normal(size=(7, 8))[stage]
    strength = mix.sum(1) + 0.4 * stage + 0.3 * random.normal(size=1500)
    frame = pd.DataFrame(mix, columns=[*"abcdefgh"]).assign(strength=strength)
    kinds = understand(frame.assign(days=3 * 2**stage)).schema.describe()["kind"]
    assert kinds["days"] != "category"
    shuffled = np.array([4, 1, 6, 3, 7, 2, 5])[stage]
    assert understand(frame.assign(site=shuffled)).schema.describe()["kind"]["site"] == "category"


@pytest.mark.slow
def test_codes_without_an_order_are_as_accurate_as_a_category():
    random = np.random.default_rng(0)
    x = random.normal(size=(700, 2))
    status = 1 + (x @ random.normal(size=(2, 6)) + random.gumbel(size=(700, 6))).argmax(1)
    frame = pd.DataFrame(x, columns=["u", "v"]).assign(
        status=pd.Series(status).mask(lambda s: s.index % 3 == 0)
    )
    imputer = Imputer().fit(frame)
    guessed, declared = (
        imputer.transform(frame),
        Imputer(kinds={"status": "category"}).fit_transform(frame),
    )
    assert guessed.equals(declared)
    assert list(imputer.interval(frame)[0]) == ["u", "v", "status"]
    assert "labels" in imputer.columns_["note"]["status"]


@pytest.mark.parametrize("shares", [[0.03, 0.05, 0.1, 0.77, 0.05], [0.2] * 5])
def test_a_loan_gets_a_term_that_loans_have(brief, shares):
    terms = [60, 120, 180, 360, 480]
    frame = with_x(term=np.random.default_rng(0).choice(terms, 400, p=shares))
    imputer = Imputer().fit(frame)
    assert set(all_fills(imputer, frame, "term")) <= set(terms)
    assert list(imputer.posterior({}, "term").probabilities.index) == terms


def test_a_column_that_is_whole_but_for_a_few_gets_whole_fills(brief):
    people = (
        np.random.default_rng(0).lognormal(9, 1, 400).round() + (np.arange(400) % 80 == 1) * 0.25
    )
    frame = with_x(people=people, price=np.where(np.arange(400) % 20, 0, people + 0.37))
    imputer = Imputer().fit(frame)
    assert (all_fills(imputer, frame, "people") % 1 == 0).all()
    assert imputer.columns_["kind"]["price"] == "number"


@pytest.mark.slow
def test_a_fill_leaves_the_range_seen_only_where_its_row_clearly_leads_there():
    truth = gaussian_frame(500)
    frame = pd.DataFrame(
        {
            "year": (1970 + 20 * truth["a"]).round().clip(1900),
            "lot": truth["b"],
            "c": truth["c"],
            "twice": 2 * truth["c"],
        }
    )
    imputer = Imputer(find_rules=False).fit(frame)
    filled = imputer.transform(
        pd.DataFrame({"year": np.nan, "lot": [60, 0], "c": [0, 5], "twice": np.nan})
    )
    assert filled["year"][0] <= frame["year"].max()
    assert filled["twice"][1] > frame["twice"].max() + 1


IDENTIFIERS = {
    "running": lambda random: 83732 + np.arange(300),
    "shuffled": lambda random: 1 + random.permutation(300),
    "with holes": lambda random: 5000 + np.cumsum(random.integers(1, 6, 300)),
    "case numbers": lambda random: random.choice(9_000_000, 300, replace=False) + 1_000_000,
    "repeated": lambda random: np.repeat(1 + np.arange(60), 5),
}


@pytest.mark.parametrize("kind", IDENTIFIERS)
@pytest.mark.slow
def test_an_identifier_is_not_invented_whatever_it_is_called(brief, kind):
    frame = with_x(300, zq=IDENTIFIERS[kind](np.random.default_rng(0)))
    assert Imputer().fit_transform(frame)["zq"].equals(frame["zq"])
    assert Imputer(kinds={"zq": "whole number"}).fit_transform(frame)["zq"].notna().all()
    assert np.isfinite(Imputer().fit_transform(frame.to_numpy())).all()


@pytest.mark.parametrize(
    ("rows", "low", "high"), [(40, 150, 900), (40, 20_000, 90_000), (40, 100_000, 900_000)]
)
@pytest.mark.slow
def test_a_measurement_that_never_repeats_is_still_filled(brief, rows, low, high):
    values = low + np.random.default_rng(0).choice(high - low, rows, replace=False)
    for ordered in (values, np.sort(values)):
        assert Imputer().fit_transform(with_x(rows, zq=ordered)).notna().all().all()


@pytest.mark.slow
def test_a_left_column_keeps_its_gaps_and_helps(gaussian_imputer):
    frame = make_gaps(gaussian_frame(200), "mcar", 0.3)
    imputer = Imputer.load(
        Imputer.load(gaussian_imputer.to_bytes()).set_params(leave=["b"]).to_bytes()
    )
    for version in (imputer.transform(frame), *imputer.sample(frame, 1), *imputer.interval(frame)):
        assert version["b"].equals(frame["b"])
    assert imputer.transform(frame)["a"].equals(gaussian_imputer.transform(frame)["a"])
    with pytest.raises(InputError, match="Did you mean 'noise'"):
        Imputer(leave=["nose"]).fit(frame)


def test_the_steps_of_a_series_help_but_are_not_invented(brief):
    frame = with_x(300, step=np.arange(300), wave=np.sin(np.arange(300) / 30))
    imputer = Imputer().fit(frame)
    assert imputer.columns_["kind"]["step"] == "whole number"
    assert imputer.transform(frame)["step"].equals(frame["step"])
