"""With no options, the library does what the command does, and doubts lead to no wrong value."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from moarm_core import Imputer, InputError, Table, analyse, read_table
from moarm_data.errors import collect_warnings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def as_file(frame):
    return frame.to_csv(index=False).encode()


def cohort(dead, rows=300):
    random = np.random.default_rng(0)
    age = random.integers(40, 90, rows)
    risk = age + random.normal(0, 8, rows)
    died = pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(0, 1400, rows), "D")
    died = pd.Series(died).where(risk > np.quantile(risk, 1 - dead))
    return pd.DataFrame({"age": age, "x": random.normal(size=rows).round(2), "died": died})


@pytest.mark.parametrize("dead", [0.3, 0.82])
@pytest.mark.slow
def test_the_living_get_no_death_in_a_table_and_a_step_fills_all(brief, dead):
    frame = cohort(dead)
    assert_frame_equal(Imputer().fit_transform(frame), frame)
    assert Imputer().fit_transform(frame, frame["age"])["died"].notna().all()
    assert Imputer(not_applicable="fill").fit_transform(frame)["died"].notna().all()
    assert Imputer(not_applicable="keep").fit_transform(frame, frame["age"]).equals(frame)


@pytest.mark.slow
def test_only_a_table_has_its_units_and_times_found(brief):
    random, person = np.random.default_rng(0), np.arange(60).repeat(4)
    truth = pd.DataFrame({"person": person, "visit": np.tile([1, 2, 3, 4], 60)})
    truth["born"] = random.integers(1940, 2000, 60)[person].astype(float)
    frame = truth.assign(born=truth["born"].mask(truth["visit"] > 2))
    table = Imputer().fit(frame)
    assert (table.group_, table.time_) == ("person", "visit")
    assert_frame_equal(Imputer.load(table.to_bytes()).transform(frame), truth)
    for alone in (
        Imputer().fit(frame, person),
        Imputer().fit(frame.to_numpy()),
        Imputer(group=None, time=None).fit(frame),
    ):
        assert alone.group_ is alone.time_ is None
        assert Imputer.load(alone.to_bytes()).get_params() == alone.get_params()
    assert Imputer(group="auto").fit(frame, person).group_ == "person"


def test_the_library_keeps_a_word_among_numbers(brief):
    weights = [str(50 + row % 37) for row in range(120)]
    weights[3:6] = "82 kg", "none", ""
    table = Table.read(as_file(pd.DataFrame({"x": np.arange(120) % 7, "weight": weights})))
    written = table.export(Imputer().fit_transform(table.frame)).content
    cells = pd.read_csv(io.BytesIO(written), dtype=str)["weight"]
    assert cells[3:5].tolist() == ["82 kg", "none"]
    assert cells.notna().all()


@pytest.mark.slow
def test_generated_events_go_with_the_row_and_with_each_other():
    frame = cohort(0.3)
    frame["buried"] = np.where(frame["died"].notna() & (frame["x"] > -1), "x", None)
    new = Imputer(find_rules=False).fit(frame).generate(2000)
    real, made = (np.diff(f["age"].groupby(f["died"].notna()).mean())[0] for f in (frame, new))
    assert made == pytest.approx(real, rel=0.4)
    assert new["died"].notna().mean() == pytest.approx(0.3, abs=0.04)
    assert not (new["buried"].notna() & new["died"].isna()).any()


def weather(code):
    warmth = np.random.default_rng(0).normal(15, 8, 200).round(1)
    frame = pd.DataFrame(
        {"warmth": warmth, "humid": (90 - 2 * warmth).round() + np.arange(200) % 5}
    )
    frame.loc[::10, "warmth"] = code
    return frame


@pytest.mark.parametrize("code", [-999, -99.9, -200, 999, 9999])
@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "sav"])
@pytest.mark.slow
def test_a_far_code_is_read_as_a_gap_unless_it_is_kept(code, form):
    content = Table(weather(code)).export(weather(code), form).content
    table = Table.read(content)
    assert table.frame["warmth"].isna().sum() == 20
    assert f"--keep={code}" in table.doubts[0]
    kept = Table.read(content, keep=[code])
    assert ((kept.frame["warmth"] == code).sum(), kept.doubts, kept.suspects) == (20, [], {})


@pytest.mark.parametrize(
    "values",
    [[*range(5, 400, 7), 999, 999], [*range(20, 90), -200], [*range(-900, 900, 50), -999]],
    ids=["prices", "one refund", "both signs"],
)
def test_a_number_that_only_looks_like_a_code_stays(values):
    assert read_table(as_file(pd.DataFrame({"amount": values})))["amount"].tolist() == values


@pytest.mark.slow
def test_a_far_code_in_a_frame_is_a_gap_too_and_in_later_rows(brief):
    frame = weather(-999)
    with collect_warnings() as said:
        imputer = Imputer().fit(frame)
    assert "kinds={'warmth': 'number'}" in said[0]
    for rows in (frame, frame[:1]):
        assert Imputer.load(imputer.to_bytes()).transform(rows)["warmth"].min() > -30
    assert frame["warmth"][0] == -999
    assert Imputer(kinds={"warmth": "number"}).fit_transform(frame).equals(frame)
    assert analyse(frame, "warmth ~ 1", m=2).terms["estimate"].iloc[0] == pytest.approx(15, abs=2)


def test_the_command_says_a_far_code_first_and_a_saved_model_knows_it(moarm, tmp_path):
    weather(-999).to_csv("in.csv", index=False)
    said = moarm("impute", "in.csv", "-o", "out.csv", "--save-model", "m.moarm")
    assert said.startswith("Warning: -999 in 'warmth'")
    (tmp_path / "one.csv").write_text("warmth,humid\n-999,60\n")
    moarm("impute", "one.csv", "-o", "out.csv", "--model", "m.moarm")
    assert pd.read_csv("out.csv")["warmth"][0] > -30
    moarm("impute", "one.csv", "-o", "out.csv", "--model", "m.moarm", "--keep=-999")
    assert pd.read_csv("out.csv")["warmth"][0] == -999


@pytest.mark.parametrize(("code", "values"), [(9, [1, 2, 3, 4, 5]), (0, range(60, 100))])
@pytest.mark.slow
def test_a_code_that_could_be_a_value_is_asked_about_and_never_averaged(moarm, code, values):
    answers = np.random.default_rng(0).choice(values, 200).astype(float)
    answers[::12], answers[5::12] = code, np.nan
    frame = pd.DataFrame({"q": answers, "x": np.arange(200) % 7})
    frame.to_csv("in.csv", index=False)
    assert f"--missing q={code}" in moarm("impute", "in.csv", "-o", "out.csv")
    assert "q" not in Imputer().fit(frame).generate(300).eq(code).any().loc[lambda s: s].index
    for command in (["analyse", "in.csv", "--mean", "q"], ["describe", "in.csv"]):
        assert f"--keep q={code}" in moarm(*command, "-m", 2, fails=True)
        for answer in ("--missing", "--keep"):
            moarm(*command, "-m", 2, answer, f"q={code}")
    with pytest.raises(InputError, match=f"q={code}"):
        analyse(frame, "x ~ q")


def marks_workbook(formula):
    """As a spreadsheet saves it: a blank counts as 0, and each formula has its value."""
    random = np.random.default_rng(0)
    marks = (60 + 10 * random.normal(size=(150, 1)) + random.normal(0, 4, (150, 3))).round()
    marks[::10, 0] = np.nan
    book, saved = openpyxl.Workbook(), {}
    book.active.append(["maths", "reading", "science", "total", "mean"])
    for line, row in enumerate(marks, 2):
        cells = [None if np.isnan(mark) else mark for mark in row]
        book.active.append([*cells, formula.format(line), f"=D{line}/3"])
        saved |= {f"D{line}": np.nansum(row), f"E{line}": np.nansum(row) / 3}
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(made := io.BytesIO(), "w") as target:
        for name in source.namelist():
            formulas = r'(<c r="(\w+)"[^>]*><f>[^<]*</f>)(?:<v ?/>|<v></v>)'
            text = source.read(name).decode()
            target.writestr(name, re.sub(formulas, lambda c: f"{c[1]}<v>{saved[c[2]]}</v>", text))
    return Table.read(made.getvalue())


@pytest.mark.parametrize(
    "formula",
    ["=SUM(A{0}:C{0})", "=$A{0}+B{0}+C{0}", "=SUM(Marks[[#This Row],[maths]:[science]])"],
)
@pytest.mark.slow
def test_a_formula_that_reads_a_gap_says_nothing_of_it_and_follows_the_fill(brief, formula):
    table = marks_workbook(formula)
    filled = Imputer().fit_transform(table.frame)
    assert filled["maths"][::10].min() > 30
    workbook = table.export(filled, "xlsx").content
    assert all(
        c.data_type == "f" for c in openpyxl.load_workbook(io.BytesIO(workbook)).active["D"][1:]
    )
    for content in (workbook, table.export(filled, "csv").content):
        written = read_table(content)
        assert np.allclose(written["total"], written.iloc[:, :3].sum(axis=1, skipna=False))


@pytest.mark.slow
def test_a_formula_keeps_its_value_while_its_gap_is_left(brief):
    table = marks_workbook("=SUM(A{0}:C{0})")
    left = Imputer(leave=["maths"]).fit_transform(table.frame)
    for version in (left, read_table(table.export(table.frame, "csv").content)):
        assert np.allclose(version["total"], version.iloc[:, :3].sum(axis=1))


@pytest.mark.parametrize("cycle", [5, 0], ids=["a series", "unrelated rows"])
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.slow
def test_a_blank_time_is_the_one_free_slot_or_is_left(brief, cycle, way):
    hours = pd.Series(pd.date_range("2024-05-01", periods=240, freq="h"))
    noise = np.random.default_rng(0).normal(0, 0.3, 240)
    frame = pd.DataFrame({"when": hours, "warmth": cycle * np.sin(np.arange(240) / 4) + noise})
    frame.loc[[0, 20, 60, 61, 100], "when"] = pd.NaT
    frame = frame.drop(index=101)[::way]  # so the row before it could be either hour
    imputer = Imputer().fit(frame)
    for version in (imputer.transform(frame), *imputer.sample(frame, 1)):
        assert version["when"][[20, 60, 61]].equals(hours[[20, 60, 61]])
        assert version["when"][[0, 100]].isna().all()


def test_added_rows_leave_a_free_slot_to_its_row(moarm):
    hours = pd.date_range("2024-05-01", periods=240, freq="h")
    frame = pd.DataFrame({"when": hours, "warmth": np.sin(np.arange(240) / 4).round(2)})
    frame.loc[20, "when"] = pd.NaT
    frame.drop(index=100).to_csv("in.csv", index=False)
    assert "Added 1 row" in moarm("impute", "in.csv", "-o", "out.csv", "--add-rows")
    assert read_table("out.csv")["when"].tolist() == hours.tolist()


def test_a_loss_of_a_hundred_percent_is_kept_and_asked_about():
    change = np.r_[np.linspace(-20, 30, 51), [-100] * 4]
    table = Table.read(pd.DataFrame({"change": change}).to_csv(index=False).encode())
    assert table.frame["change"].tolist() == change.tolist()
    assert table.suspects == {"change": [-100]}


def test_a_lone_code_after_a_scale_is_asked_about_too():
    frame = pd.DataFrame({"q": [1, 2, 3, 4, 5] * 20 + [9], "x": np.arange(101) % 7})
    with pytest.raises(InputError, match="q=9"):
        analyse(frame, "q ~ x", m=2)


def marks():
    frame = pd.DataFrame(np.random.default_rng(0).integers(0, 21, (120, 3)), columns=[*"abc"])
    frame = frame.assign(total=frame.sum(axis=1), mean=frame.mean(axis=1)).astype(float)
    frame.loc[::4, ["b", "total", "mean"]] = np.nan
    return frame


def test_a_sum_is_found_beside_the_mean_of_the_same_columns(brief):
    filled = Imputer().fit_transform(marks())
    assert filled["total"].equals(filled[[*"abc"]].sum(axis=1))
    assert np.allclose(filled["total"], 3 * filled["mean"])


@pytest.mark.slow
def test_an_unrounded_term_leaves_a_whole_result_whole_and_in_its_interval(brief):
    frame = marks()
    imputer = Imputer(rules=["total = 3 * mean"], find_rules=False).fit(frame)
    filled, (low, high) = imputer.transform(frame), imputer.interval(frame)
    assert filled["total"].between(low["total"], high["total"]).all()
    for version in (filled, *imputer.sample(frame, 2)):
        assert (version["total"] % 1 == 0).all()
        assert np.allclose(version["total"], 3 * version["mean"])


@pytest.mark.slow
def test_the_time_between_two_gaps_follows_the_rest_of_their_row():
    random = np.random.default_rng(0)
    km = random.uniform(1, 20, 200).round(1)
    start = pd.Timestamp("2024-03-01") + pd.to_timedelta(random.integers(0, 130_000, 200), "min")
    minutes = (3 * km + random.normal(5, 2, 200)).round()
    trips = pd.DataFrame({"start": start, "end": start + pd.to_timedelta(minutes, "min"), "km": km})
    trips.loc[:9, ["start", "end"]] = pd.NaT
    filled = Imputer().fit_transform(trips)[:10]
    lengths = (filled["end"] - filled["start"]).dt.total_seconds() / 60
    assert np.abs(lengths - minutes[:10]).mean() < 5


@pytest.mark.parametrize("shape", ["either order", "a few take weeks", "three in a chain"])
@pytest.mark.slow
def test_times_that_are_all_gaps_lie_as_close_as_the_known_ones(brief, shape):
    random = np.random.default_rng(0)
    start = pd.Timestamp("2023-01-01") + pd.to_timedelta(random.integers(0, 5e6, 300), "s")
    seconds = random.integers(120, 1200, 300) - 600 * (shape == "either order")
    if shape == "a few take weeks":
        seconds[::12] = 2e6
    frame = pd.DataFrame({"start": start, "end": start + pd.to_timedelta(seconds, "s")})
    if shape == "three in a chain":
        frame["saved"] = frame["end"] + pd.to_timedelta(random.integers(0, 9, 300), "s")
    frame.iloc[5::10] = pd.NaT
    filled = Imputer().fit_transform(frame.assign(x=random.normal(size=300)))[[*frame]][5::10]
    assert (filled.max(axis=1) - filled.min(axis=1) < pd.Timedelta(minutes=20)).all()


def test_a_station_that_lacks_a_sensor_gets_no_values_for_it(brief):
    hours = np.tile(np.arange(100), 3)
    wave = np.sin(hours / 5) + np.random.default_rng(0).normal(0, 0.05, 300)
    frame = pd.DataFrame({"station": np.repeat([*"ABC"], 100), "hour": hours, "a": wave})
    frame["b"] = np.cos(hours / 7) + wave
    frame.loc[[7, 130, *range(200, 300)], "b"] = np.nan
    imputer = Imputer(group="station", time="hour").fit(frame)
    assert imputer.transform(frame)["b"].isna().equals(frame["station"] == "C")
    assert imputer.gaps_.loc["b", "reason"] == "never recorded for its station"


@pytest.mark.parametrize(
    "levels", [["E1", "E2"], ["E10", "E11"], ["+", "-"], ["e", "."], ["250", "401", "E849"]]
)
@pytest.mark.parametrize("from_file", [False, True])
@pytest.mark.slow
def test_labels_that_resemble_numbers_are_a_category(brief, levels, from_file):
    labels = np.random.default_rng(0).choice(levels, 90).astype(object)
    labels[::9] = None
    frame = pd.DataFrame({"code": labels, "x": np.arange(90) % 11})
    frame = read_table(as_file(frame)) if from_file else frame
    imputer = Imputer().fit(frame)
    assert imputer.columns_.loc["code", "kind"] == "category"
    assert set(imputer.transform(frame)["code"]) == set(levels)


def test_limits_that_have_lost_their_rows_stop_the_fill(brief):
    frame = read_table(b"a,b\n" + b"<0.5,1\n" * 5 + b"".join(b"%d.5,2\n" % n for n in range(40)))
    with pytest.raises(InputError, match="Keep the index"):
        Imputer().fit(frame[2:].reset_index(drop=True))
