"""Frames that break other imputers."""

import random
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import torch
from known import gaussian_frame
from pandas.testing import assert_frame_equal

from moarm_core import Imputer, InputError, make_gaps
from moarm_data.columns.column import Numeric


def normal(rows=200, seed=0):
    return np.random.default_rng(seed).normal(size=rows)


def holed(**columns):
    rows = len(next(iter(columns.values())))
    return make_gaps(pd.DataFrame({"x": normal(rows, 9), **columns}), "mcar", 0.2)


def assert_only_filled(before, after):
    assert after.notna().all().all()
    assert_frame_equal(after.mask(before.isna().to_numpy()), before)


def test_an_empty_column_stays_and_is_named(brief):
    frame = holed(y=normal()).assign(void=np.nan)[["x", "void", "y"]]
    with pytest.warns(UserWarning, match="'void'"):
        filled = Imputer().fit_transform(frame)
    assert filled["void"].isna().all()
    assert list(filled) == list(frame)
    assert_only_filled(frame[["x", "y"]], filled[["x", "y"]])


@pytest.mark.parametrize("constant", [0.0, -3.7, 1e12, "same", pd.Timestamp("2020-02-03 04:05")])
@pytest.mark.parametrize("rows", [6, 200])
@pytest.mark.filterwarnings("ignore:There is little")
@pytest.mark.slow
def test_a_constant_is_filled_with_itself(brief, constant, rows):
    frame = pd.DataFrame({"x": normal(rows), "c": [constant] * (rows - 4) + [None] * 4})
    imputer = Imputer(round_values=rows > 6).fit(frame, np.zeros(rows))
    for version in (imputer.transform(frame), *imputer.sample(frame, 2)):
        assert (version["c"] == constant).all()


@pytest.mark.slow
def test_a_straight_line_is_followed():
    frame = make_gaps(pd.DataFrame({"a": np.arange(100), "b": 2 * np.arange(100)}), "mcar", 0.2)
    filled = Imputer().fit_transform(frame)
    assert (filled["b"] - 2 * filled["a"]).abs().max() <= 6


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"a": [1, 2, None, 4], "b": list("wxyz")}),
        pd.DataFrame({"a": [*normal(), None]}),
    ],
)
@pytest.mark.slow
def test_little_data_is_filled_with_a_warning(frame):
    with pytest.warns(UserWarning, match="little to learn"):
        filled = Imputer().fit_transform(frame)
    assert_only_filled(frame, filled)
    assert frame["a"].min() <= filled["a"][frame["a"].isna()].item() <= frame["a"].max()


def test_an_empty_row_gets_the_marginals(penguins, penguin_imputer):
    filled = penguin_imputer.transform(penguins.head(1).mask(np.ones((1, 8), dtype=bool))).iloc[0]
    assert filled["body mass (g)"] == pytest.approx(penguins["body mass (g)"].mean(), rel=0.04)
    assert filled["species"] == penguins["species"].mode()[0]


def test_gaps_that_come_only_later(brief):
    complete = pd.DataFrame({"count": np.arange(200) % 37, "x": normal(), "kind": ["u", "v"] * 100})
    later = make_gaps(complete, "mcar", 0.3)
    assert_only_filled(later, Imputer().fit(complete).transform(later))


def test_new_rows_with_other_categories_and_another_order(penguins, penguin_imputer):
    rows = penguins[penguins["species"] == "Gentoo"].head(30)
    unseen = rows.assign(island="Atlantis")[rows.columns[::-1]]
    with pytest.warns(UserWarning, match="'island' holds 'Atlantis'"):
        filled = penguin_imputer.transform(unseen)
    assert_only_filled(unseen, filled)
    as_unknown = penguin_imputer.transform(rows.assign(island=None))
    assert_frame_equal(
        filled[rows.columns].drop(columns="island"), as_unknown.drop(columns="island")
    )


def test_a_lacking_column_is_named(penguins, penguin_imputer):
    with pytest.raises(InputError, match="lacks 'sex'"):
        penguin_imputer.transform(penguins.drop(columns="sex"))


@pytest.mark.parametrize("mechanism", ["ignorable", "self-masking", "mnar"])
@pytest.mark.slow
def test_one_row_at_a_time_is_the_same_as_a_batch(brief, mechanism):
    frame = make_gaps(gaussian_frame(700).assign(kind=["u", "v"] * 350), "self-masking", 0.3)
    imputer = Imputer(mechanism=mechanism).fit(frame)
    rows = frame if mechanism != "mnar" else frame.head(40)
    singly = pd.concat([imputer.transform(rows.iloc[[i]]) for i in range(0, len(rows), 13)])
    assert_frame_equal(
        singly,
        imputer.transform(rows)[::13],
        check_exact=mechanism != "mnar",
        atol=1e-5 if mechanism == "mnar" else pd.api.extensions.no_default,
    )


def test_counts_and_prices_stay_positive_and_whole(brief):
    random = np.random.default_rng(0)
    frame = holed(count=random.poisson(0.7, 300), price=random.lognormal(0, 1.5, 300).round(2))
    imputer = Imputer().fit(frame)
    for version in (
        imputer.transform(frame),
        *imputer.sample(frame, 5),
        *imputer.interval(frame, 0.999),
    ):
        assert (version[["count", "price"]] >= 0).all().all()
        assert (version["count"] % 1 == 0).all()
        assert (version["price"] == version["price"].round(2)).all()


@pytest.mark.parametrize("rounded", [True, False])
@pytest.mark.slow
def test_spikes_are_sampled_as_often_as_they_occur(rounded):
    random = np.random.default_rng(0)
    zeros = np.where(random.random(1500) < 0.9, 0, random.lognormal(size=1500))
    frame = holed(zeros=zeros, capped=normal(1500).clip(max=1))
    drawn = pd.concat(Imputer("fast", round_values=rounded).fit(frame).sample(frame, 10))
    assert (drawn["zeros"][np.tile(frame["zeros"].isna(), 10)] == 0).mean() == pytest.approx(
        0.9, abs=0.04
    )
    assert (drawn["capped"][np.tile(frame["capped"].isna(), 10)] == 1).mean() == pytest.approx(
        0.16, abs=0.05
    )
    assert drawn["capped"].max() == 1


WHOLE = np.arange(120) % 17
DAYS = pd.date_range("2021-03-01", periods=120)
DTYPES = {
    **{
        name: pd.Series(WHOLE, dtype=name)
        for name in (
            "Int64",
            "UInt8",
            "Float32",
            "float32",
            "int64[pyarrow]",
            "double[pyarrow]",
            "object",
        )
    },
    **{name: pd.Series(WHOLE > 8, dtype=name) for name in ("boolean", "bool[pyarrow]")},
    **{
        name: pd.Series(list("abc") * 40, dtype=name)
        for name in ("string", "string[pyarrow]", "category")
    },
    "arrow text": pd.Series(list("abc") * 40, dtype=pd.ArrowDtype(pa.string())),
    "object text": pd.Series(list("abc") * 40, dtype=object),
    "object bool": pd.Series(WHOLE > 8, dtype=object),
    "mixed": pd.Series([1, "two", 3.5] * 40),
    "numbers as text": pd.Series(WHOLE).astype(str),
    "ordered": pd.Series(pd.Categorical(["lo", "hi"] * 60, ["lo", "unused", "hi"], ordered=True)),
    "coded": pd.Series(WHOLE, dtype="category"),
    "intervals": pd.Series(pd.cut(WHOLE, 3)),
    "nanoseconds": pd.Series(DAYS).astype("datetime64[ns]"),
    "seconds": pd.Series(DAYS).astype("datetime64[s]"),
    "zoned": pd.Series(DAYS.tz_localize("Europe/Paris")),
    "arrow time": pd.Series(DAYS).astype(pd.ArrowDtype(pa.timestamp("ms"))),
    "arrow zoned": pd.Series(DAYS.tz_localize("UTC")).astype(
        pd.ArrowDtype(pa.timestamp("us", "UTC"))
    ),
    "arrow date": pd.Series(DAYS.date, dtype=pd.ArrowDtype(pa.date32())),
    "python date": pd.Series(DAYS.date),
    "date as text": pd.Series(DAYS.strftime("%d/%m/%Y")),
}


@pytest.mark.parametrize("rounded", [True, False])
@pytest.mark.parametrize("name", DTYPES)
@pytest.mark.slow
def test_dtypes_come_back_as_they_went_in(brief, name, rounded):
    frame = holed(column=DTYPES[name])
    assert frame["column"].dtype == DTYPES[name].dtype
    imputer = Imputer(round_values=rounded, not_applicable="fill").fit(frame)
    for model in (imputer, Imputer.load(imputer.to_bytes())):
        for version in (model.transform(frame), *model.sample(frame, 1)):
            assert_only_filled(frame, version)


@pytest.mark.slow
def test_dates_are_filled_in_their_own_form():
    frame = pd.DataFrame({"n": np.arange(120), "text": DTYPES["date as text"], "python": DAYS.date})
    frame.loc[50, ["text", "python"]] = None
    filled = Imputer().fit_transform(frame).loc[50]
    assert abs(pd.to_datetime(filled["text"], format="%d/%m/%Y") - DAYS[50]).days <= 3
    assert type(filled["python"]) is date
    assert abs(filled["python"] - DAYS[50].date()).days <= 3


@pytest.mark.parametrize(
    "index", [np.arange(200)[::-1], [7] * 200, [f"r{i % 9}" for i in range(200)]]
)
@pytest.mark.parametrize(
    "names", [[5, 0], ["a b [c]", 'it\'s "q"'], ["same", "same"], [("a", 1), ("a", 2)]]
)
@pytest.mark.slow
def test_index_and_names_are_kept(brief, index, names):
    frame = holed(y=normal()).set_axis(pd.Index(index)).set_axis(pd.Index(names), axis=1)
    imputer = Imputer.load(Imputer().fit(frame).to_bytes())
    assert_only_filled(frame, imputer.transform(frame))
    assert_only_filled(frame, imputer.interval(frame)[0])


def test_identifiers_names_and_free_text_are_passed_through(brief):
    texts = {
        "patient_id": np.arange(200) + 1000,
        "name": [f"Person {i}" for i in range(200)],
        "story": [
            f"The visit went well, number {i}." if i < 9 else "The visit went as planned."
            for i in range(200)
        ],
        "lists": [[i] for i in range(200)],
    }
    frame = holed(**texts, answer=["Neither agree nor disagree", "I do not know at all"] * 100)
    imputer = Imputer().fit(frame)
    assert_frame_equal(imputer.transform(frame)[list(texts)], frame[list(texts)])
    assert imputer.columns_["kind"].tolist() == ["number", *["passed through"] * 4, "category"]
    assert "identifier" in imputer.columns_["reason"]["patient_id"]
    assert "free text" in imputer.columns_["reason"]["story"]


def test_kinds_can_be_overridden(brief):
    frame = holed(code=[1, 5, 40, 40] * 50, y=normal(), word=["u", "v"] * 100)
    filled = Imputer(
        kinds={"code": "category", "y": "whole number", "x": "passed through"}
    ).fit_transform(frame)
    assert set(filled["code"]) == {1, 5, 40}
    assert (filled["y"][frame["y"].isna()] % 1 == 0).all()
    assert filled["x"].isna().any()
    for kinds, message in [
        ({"word": "number"}, "can't be a number"),
        ({"wort": "date"}, "Did you mean 'word'"),
        ({"x": "float"}, "Choose one of"),
    ]:
        with pytest.raises(InputError, match=message):
            Imputer(kinds=kinds).fit(frame)


def test_spellings_of_one_category_are_one_level(brief):
    frame = holed(sex=["Male", "male", " male", "Male", "Female"] * 40)
    (drawn,) = Imputer().fit(frame).sample(frame, 1)
    assert set(drawn["sex"][frame["sex"].isna()]) == {"Male", "Female"}
    assert_only_filled(frame, drawn)


@pytest.mark.slow
def test_hundreds_of_levels_are_modelled():
    town = np.random.default_rng(0).integers(300, size=4000)
    truth = pd.DataFrame({"town": [f"t{t}" for t in town], "height": normal(300)[town]})
    frame = truth.assign(height=make_gaps(truth[["height"]], "mcar", 0.2))
    assert (Imputer("fast").fit_transform(frame)["height"] - truth["height"])[
        frame["height"].isna()
    ].std() < 0.3


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.slow
def test_extreme_values_leave_the_other_fills_sane(unit):
    truth = gaussian_frame(300) * unit
    frame = make_gaps(truth, "mcar", 0.2)
    frame.loc[0, "a"], frame.loc[1, "b"] = np.inf, 1e6 * unit
    with (
        pytest.warns(UserWarning, match="'a' holds 'inf'"),
        pytest.warns(UserWarning, match="'b' has 1 value far"),
    ):
        filled = Imputer("fast").fit_transform(frame)
    assert_only_filled(frame, filled)
    error = ((filled - truth) / unit)[frame.isna()][2:]
    assert (error[["a", "b"]].pow(2).mean() ** 0.5 < 0.85).all()


@pytest.mark.parametrize("mechanism", ["ignorable", "mnar"])
@pytest.mark.slow
def test_no_call_touches_the_frame_or_the_global_random_state(brief, penguins, mechanism):
    def states():
        return (
            random.getstate(),
            np.random.get_state()[1].tolist(),
            np.random.get_state()[2],
            torch.get_rng_state().tolist(),
        )

    frame = penguins.head(60)
    copy, before = frame.copy(), states()
    imputer = Imputer.load(Imputer(mechanism=mechanism, random_state=None).fit(frame).to_bytes())
    for result in (
        imputer.transform(frame, draws=3),
        *imputer.sample(frame),
        *imputer.interval(frame),
    ):
        result.iloc[:, -1] = 0
    imputer.information(frame.iloc[0], "species")
    assert_frame_equal(frame, copy)
    assert states() == before


def test_a_fit_parses_each_column_once(brief, penguins, monkeypatch):
    parsed = []
    read = Numeric.read
    monkeypatch.setattr(Numeric, "read", lambda c, series: parsed.append(c.name) or read(c, series))
    Imputer().fit(penguins)
    assert parsed.count("body mass (g)") == 1
