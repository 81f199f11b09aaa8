"""A fitted model on new rows: drift, pipelines, predictions and generated rows."""

import json

import lightgbm
import numpy as np
import pandas as pd
import polars as pl
import pytest
from known import COVARIANCE, conditional, gaussian_frame, people, rows_with
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline

from moarm_core import Imputer, InputError, Table, analyse, make_gaps, read_table
from moarm_core.shipped import shipped
from moarm_data.columns import few_rows
from moarm_data.errors import collect_warnings
from moarm_data.meaning.symptoms import chance_of_at_least
from moarm_data.results.check import coverage

MASS = "body mass (g)"


def drift(call, *arguments):
    with collect_warnings() as warnings:
        call(*arguments)
    return "".join(own for own in warnings if own.startswith("These rows differ"))


def fresh(rows, seed=1):
    return make_gaps(gaussian_frame(rows, seed), "mcar", 0.2, seed=seed)


def example(name):
    files = {"survey": "survey.csv", "series": "stations.csv"}
    imputer = Imputer.load(shipped("checkpoints", f"{name}.moarm"))
    return imputer, read_table(shipped("app", "examples") / files[name])


@pytest.mark.parametrize(("size", "batches"), [(1, 100), (10, 50), (100, 20), (3000, 2)])
@pytest.mark.slow
def test_fresh_rows_raise_no_alarm(gaussian_imputer, size, batches):
    rows = fresh(size * batches)
    said = [drift(gaussian_imputer.transform, rows[n::batches]) for n in range(batches)]
    assert sum(map(bool, said)) <= batches // 50


@pytest.mark.slow
def test_each_kind_of_drift_names_its_column(gaussian_imputer):
    rows, fill = fresh(400), gaussian_imputer.transform
    scaled = rows.assign(noise=100 * rows["noise"])
    assert "on: values of 'noise' lie beyond the range seen. " in drift(fill, scaled)
    assert "'noise'" in drift(fill, rows_with({"a": 0.1, "noise": 90}))
    assert "on: no row has a value in 'c'. " in drift(fill, rows.assign(c=np.nan))
    turned = drift(gaussian_imputer.interval, rows.assign(b=-rows["b"]))
    assert "'b'" in turned
    assert "far less likely" in turned
    assert "'noise'" not in turned
    assert "fills of 'a' are held" in drift(
        fill, rows_with({"b": 3.3, "c": 3.3, "noise": 0}, 30) * 3
    )
    assert not drift(gaussian_imputer.predict, rows.drop(columns="c"), "c")
    assert "'noise'" in drift(gaussian_imputer.predict, scaled, "c")


def test_a_tables_own_outliers_are_no_drift(brief):
    frame = fresh(3000)
    frame.loc[::150, "a"] = 1e4
    with collect_warnings():
        imputer = Imputer.load(Imputer().fit(frame).to_bytes())
    assert not drift(imputer.transform, frame[:5])


def test_a_series_may_go_on_in_time():
    imputer, frame = example("series")
    assert not drift(imputer.transform, frame.assign(time=frame["time"] + pd.Timedelta(days=16)))
    assert "'pressure'" in drift(imputer.transform, frame.assign(pressure=frame["pressure"] / 10))


def test_the_tail_of_the_beta_binomial():
    assert chance_of_at_least(7, 40, 2.5, 60) == pytest.approx(stats.betabinom.sf(6, 40, 2.5, 60))


@pytest.mark.slow
def test_a_model_is_checked_as_it_is(gaussian_imputer, brief):
    rows = fresh(1500)
    assert coverage(gaussian_imputer.check(rows, refit=False)) == pytest.approx(0.9, abs=0.04)
    assert coverage(gaussian_imputer.check(2 * rows, refit=False)) < 0.7


def test_cells_hidden_on_purpose_are_not_tilted(brief):
    rows = fresh(200)
    imputer = Imputer(mechanism="self-masking").fit(rows)
    results = [
        (own.check(rows, refit=False), own.predict(rows, "a"), own.generate(5))
        for slope in (0, 3)
        for own in [imputer.set_slopes(dict.fromkeys(rows, slope))]
    ]
    assert all(first.equals(second) for first, second in zip(*results, strict=True))
    assert imputer.slopes_.eq(3).all()


def test_a_table_keeps_its_order_of_columns_and_a_step_gives_the_fitted_one(
    brief, penguins, penguin_imputer
):
    reverse = penguins.assign(extra=1).iloc[:, ::-1]
    assert penguin_imputer.transform(reverse).columns.equals(reverse.columns)
    step = Imputer().fit(penguins, np.zeros(len(penguins)))
    for model in (step, Imputer.load(step.to_bytes())):
        assert model.transform(reverse).equals(step.transform(penguins).assign(extra=1))


def test_rows_from_json_go_through_lightgbm(brief, penguins):
    frame = penguins.drop(columns="species").astype({"island": "category", "sex": "category"})
    frame["tagged"] = (frame.index % 2 == 0).tolist()
    trees = lightgbm.LGBMClassifier(n_estimators=5, verbose=-1, n_jobs=1)
    pipeline = make_pipeline(Imputer(), trees).fit(frame, penguins["species"].fillna("Adelie"))
    records = json.loads(frame[:40].to_json(orient="records"))
    assert (pipeline.predict_proba(records) == pipeline.predict_proba(frame[:40])).all()
    row = records[0] | {MASS: None, "tagged": None}
    assert pipeline.predict(row).shape == (1,)
    assert_frame_equal(
        pipeline[0].transform(row),
        pipeline[0].transform([{key: own for key, own in row.items() if own is not None}]),
    )
    for given in (pd.DataFrame([row]), pl.DataFrame([row])):
        assert pipeline[0].transform(given)[MASS].to_numpy().dtype == float
    with pytest.raises(InputError, match="Did you mean 'island'"):
        pipeline.predict({"iland": "Dream"})
    with pytest.raises(InputError, match="several values"):
        pipeline.predict({"island": ["Dream", "Biscoe"]})


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_few_rows_are_read_as_many_are(penguins, penguin_imputer, monkeypatch):
    odd = penguins[:6].astype({MASS: object, "bill depth (mm)": "float32", "year": "Int64"})
    odd[MASS] = [np.inf, "<3000", " ", None, "4100", 4000]
    odd["sex"] = pd.array([" MALE", "other", "", None, 1, pd.NA], dtype=object)
    schema = penguin_imputer.model_.schema
    few = [schema.read(odd[n : n + 1]).answers[0] for n in range(6)]
    monkeypatch.setattr(few_rows, "MOST_ROWS", 0)
    np.testing.assert_array_equal(few, schema.read(odd).answers)


def test_indicators_are_scikit_learns(brief):
    frame = fresh(60).assign(a=gaussian_frame(60)["a"])
    imputer = Imputer.load(Imputer(add_indicator=True).fit(frame).to_bytes())
    simple = SimpleImputer(add_indicator=True).set_output(transform="pandas").fit(frame)
    new, names = fresh(30, 2), list(simple.get_feature_names_out())
    assert (
        list(imputer.get_feature_names_out())
        == imputer.transform(pl.from_pandas(new)).columns
        == names
    )
    assert_frame_equal(imputer.transform(new).iloc[:, 4:], simple.transform(new).iloc[:, 4:])
    assert imputer.transform(new.to_numpy(np.float32)).dtype == np.float32
    expected = imputer.transform(new)
    assert_frame_equal(
        imputer.set_output(transform="pandas").transform(new.iloc[:, ::-1]), expected
    )


@pytest.mark.slow
def test_predictions_and_likelihoods_are_the_gaussians(gaussian_imputer):
    rows = gaussian_frame(300, 1)
    expected = [conditional({"b": b, "c": c})[0]["a"] for b, c in rows[["b", "c"]].to_numpy()]
    predicted = gaussian_imputer.predict(rows, "a")
    assert np.abs(predicted - expected).mean() < 0.06
    assert_series_equal(predicted, gaussian_imputer.predict(rows.assign(a=5.0), "a"))
    for names in (list(rows), ["a", "c"]):
        truth = stats.multivariate_normal(cov=COVARIANCE.loc[names, names]).logpdf(rows[names])
        assert np.abs(gaussian_imputer.score_samples(rows[names]) - truth).mean() < 0.2
    assert gaussian_imputer.score_samples(rows_with({})).tolist() == [0]
    with pytest.raises(InputError, match="no list of levels"):
        gaussian_imputer.predict_proba(rows, "a")


@pytest.mark.parametrize("target", ["species", "year"])
def test_chances_are_the_posteriors(penguins, penguin_imputer, target):
    rows = penguins[::30]
    chances = penguin_imputer.predict_proba(rows, target)
    posterior = penguin_imputer.posterior(rows.iloc[3], target)
    assert chances.index.equals(rows.index)
    assert chances.iloc[3].to_dict() == pytest.approx(posterior.probabilities.to_dict(), abs=1e-5)
    assert penguin_imputer.predict(rows, target).iloc[3] == posterior.prediction
    assert_frame_equal(
        penguin_imputer.predict_proba(rows)[target], chances, check_column_type=False
    )
    # With only the target known, the chances of all its levels are the likelihoods.
    alone = penguin_imputer.score_samples(pd.DataFrame({target: chances.columns}))
    assert np.exp(alone).sum() == pytest.approx(1, abs=1e-3)


def test_what_does_not_apply_is_not_predicted():
    imputer, frame = example("survey")
    smokes = frame["smokes"]
    predicted = imputer.predict(frame, "cigarettes a day")
    assert predicted[smokes == "no"].isna().all()
    assert predicted[smokes == "yes"].notna().all()


@pytest.mark.slow
def test_generated_rows_follow_the_gaussian(gaussian_imputer):
    rows = gaussian_imputer.generate(4000)
    assert np.abs(rows.cov() - COVARIANCE).max().max() < 0.12
    assert_frame_equal(gaussian_imputer.generate(5, 1), gaussian_imputer.generate(5, 1))
    assert not gaussian_imputer.generate(5, 1).equals(gaussian_imputer.generate(5, 2))
    for count in (0, 2.5, 10**12):
        with pytest.raises(InputError, match="rows"):
            gaussian_imputer.generate(count)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_a_deciding_answer_without_gaps_is_generated_as_often_as_it_was_given():
    random = np.random.default_rng(0)
    smokes = np.arange(300) % 5 < 2
    follow_ups = pd.DataFrame(random.normal(size=(300, 3)), columns=["a", "b", "c"])
    frame = follow_ups[smokes].reindex(range(300)).assign(smokes=np.where(smokes, "yes", "no"))
    rows = Imputer().fit(frame).generate(2000)
    assert rows["smokes"].eq("yes").mean() == pytest.approx(0.4, abs=0.05)


def test_generated_rows_obey_the_surveys_rules():
    imputer, frame = example("survey")
    rows = imputer.generate(600)
    assert rows.dtypes.equals(frame.dtypes)
    assert rows.eval("spending == rent + food + travel").all()
    assert (rows["cigarettes a day"].notna() == rows["smokes"].eq("yes")).all()
    assert rows["births"][rows["sex"] == "male"].isna().all()
    assert rows["smokes"].eq("yes").mean() == pytest.approx(0.34, abs=0.07)
    assert rows["respondent"].is_unique
    assert not rows["respondent"].isin(frame["respondent"]).any()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_generated_rows_keep_dtypes_and_blanks_that_are_answers(brief):
    frame, random = people(200)
    died = pd.Series(random.integers(60, 90, 200)).where(random.random(200) < 0.3)
    frame = frame.astype({"sex": "category", "age": "int16"}).assign(
        id=[f"P{n}" for n in range(200)],
        tick=np.where(random.random(200) < 0.2, "x", None),
        flag=random.random(200) < 0.5,
        day=pd.date_range("2024-01-01", periods=200, tz="Europe/Oslo"),
        died=died,
        pension=pd.Series(random.integers(100, 200, 200)).where(died.isna()),
    )
    rows = Imputer(rules=["pension only if died is empty"]).fit(frame).generate(300)
    assert [*map(str, rows.dtypes)] == [*map(str, frame.dtypes)]
    assert (rows["pension"].isna() == rows["died"].notna()).all()
    assert rows[["tick", "died"]].notna().mean().tolist() == pytest.approx([0.2, 0.3], abs=0.1)
    assert rows["id"].is_unique


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_long_table_is_served_in_its_own_shape(brief):
    random = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([range(60), range(3), ["hb", "na", "k"]])
    frame = index.to_frame(False, ["person", "visit", "test"])
    frame["value"] = (
        frame["test"].map({"hb": 14, "na": 140, "k": 4}) * random.normal(1, 0.05, 540)
    ).round(1)
    imputer = Imputer(group=["person", "test"], time="visit").fit(frame)
    assert imputer.model_.structure.pivot
    rows = imputer.generate(20)
    assert rows.dtypes.equals(frame.dtypes)
    assert (len(rows), rows["person"].min(), rows["person"].nunique()) == (20, 1, 7)
    for own in (rows, frame.assign(value=imputer.predict(frame, "value"))):
        assert (own["value"].gt(60) == own["test"].eq("na")).all()
    assert np.isfinite(imputer.score_samples(frame)).all()


@pytest.mark.slow
def test_the_commands_generate_and_score_with_a_saved_model(moarm, penguins):
    said = moarm("generate", "in.csv", "-o", "new.csv", "--save-model", "m.moarm")
    assert "Made 333 rows" in said
    new = pd.read_csv("new.csv")
    assert list(new) == [*penguins, "tag"]
    assert new.notna().all().all()
    moarm("generate", "m.moarm", "-n", 7, "-o", "new.xlsx")
    assert len(read_table("new.xlsx")) == 7
    assert "how many" in moarm("generate", "--model", "m.moarm", "-o", "x.csv", fails=True)
    assert "Give a table" in moarm("generate", "-o", "x.csv", fails=True)
    new.assign(**{MASS: new[MASS] / 1000})[:25].to_csv("later.csv", index=False)
    said = moarm("impute", "later.csv", "--model", "m.moarm", "-o", "x.csv")
    assert f"values of {MASS!r} lie beyond" in " ".join(said.split())
    assert "Tested on known cells" in moarm("check", "new.csv", "--model", "m.moarm", "--top", 1)


def test_notebook_views_show_text_as_text(brief):
    hostile = "<img src=x onerror=alert(1)>"
    frame = fresh(60).assign(**{hostile: [hostile, "$b$"] * 30})
    imputer = Imputer().fit(frame)
    case = imputer.acquire("a")
    case.reveal(hostile, hostile)
    tables = imputer.sample(frame, 2)
    shown = Table(frame), case, imputer.posterior({}, hostile), analyse(tables, f"a ~ `{hostile}`")
    words = "60 rows", "90% interval", "best guess", "95% CI"
    for own, expected in zip(shown, words, strict=True):
        page = own._repr_html_()
        assert expected in page
        assert "&lt;img" in page
        assert "<img" not in page
