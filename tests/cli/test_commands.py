import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer
from pandas.testing import assert_frame_equal

from moarm_cli.commands.assumptions import pairs
from moarm_cli.commands.summary import summary
from moarm_cli.main import cli, main
from moarm_core import Imputer, InputError, Table, __version__, read_table
from moarm_core.method.trainer import Trainer
from moarm_core.shipped import shipped
from moarm_core.tabular.run import Run

MODEL = shipped("checkpoints", "penguins.moarm")


@pytest.mark.slow
def test_impute_fills_reports_and_saves(moarm, penguins):
    report = moarm(
        "impute",
        "in.csv",
        "-o",
        "out.csv",
        "--save-model",
        "m.moarm",
        "--seed",
        3,
        "--preset",
        "fast",
    )
    assert f"Filled {penguins.isna().sum().sum()} gaps" in report
    assert "Passed through 'tag': its values hardly repeat" in report
    filled = read_table("out.csv")
    assert filled.notna().all().all()
    assert_frame_equal(filled[penguins.columns].mask(penguins.isna()), penguins, check_dtype=False)
    moarm("impute", "in.csv", "-o", "again.csv", "--model", "m.moarm")
    assert_frame_equal(read_table("again.csv"), filled)
    moarm("impute", "in.csv", "-o", "drawn.csv", "--model", "m.moarm", "--draws", 3)
    assert not read_table("drawn.csv").equals(filled)


def test_samples_come_in_the_long_format_of_mice(moarm, penguins):
    moarm("impute", "in.csv", "-o", "long.csv", "--model", MODEL, "--samples", 2)
    long = pd.read_csv("long.csv")
    assert list(long)[:3] == [".imp", ".id", "species"]
    assert long[".id"].tolist() == [*range(1, 334)] * 3
    assert long.isna().sum(axis=1).groupby(long[".imp"]).sum().tolist() == [
        penguins.isna().sum().sum(),
        0,
        0,
    ]


def test_the_long_format_spells_a_gap_as_r_does(moarm, penguins):
    moarm("impute", "in.csv", "-o", "long.csv", "--model", MODEL, "--samples", 1)
    cells = pd.read_csv("long.csv", dtype=str, keep_default_na=False)
    assert ((cells == "NA").sum().sum(), (cells == "").sum().sum()) == (
        penguins.isna().sum().sum(),
        0,
    )


def test_suggestions_are_utf_8_whatever_the_console(moarm, monkeypatch, penguins):
    penguins.rename(columns={"island": "остров"}).to_csv("in.csv", index=False)
    moarm("impute", "in.csv", "-o", "out.csv", "--save-model", "m.moarm")
    Path("case.csv").write_text("sex,year\nmale,2008\n")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(file := io.BytesIO(), "cp1252"))
    moarm("suggest", "case.csv", "--model", "m.moarm", "--target", "species", "--top", 7)
    assert "остров" in file.getvalue().decode()


@pytest.mark.slow
def test_a_survey_keeps_its_skips_as_they_were_written_and_its_rules_can_be_edited(moarm):
    survey = read_table(shipped("app", "examples") / "survey.csv")
    survey.to_csv("in.csv", index=False, na_rep="n/a")

    def result(*options):
        said = moarm("impute", "in.csv", "-o", "out.csv", *options)
        return said, pd.read_csv("out.csv", keep_default_na=False, dtype=str)

    said, cells = result("--save-rules", "rules.txt", "--leave", "rent", "--save-model", "m.moarm")
    assert "Only if smokes is yes: cigarettes a day" in said
    assert "spending = rent + food + travel" in said
    assert (cells["cigarettes a day"] == "n/a").equals(cells["smokes"] == "no")
    assert (cells["rent"] == "n/a").equals(survey["rent"].isna())
    skipped = (cells[["births", "cigarettes a day"]] == "n/a").sum().sum()
    assert f"Left {skipped} cells in 2 columns empty as not applicable" in said
    assert f"Filled {survey.drop(columns='rent').isna().sum().sum() - skipped} gaps" in said
    assert "n/a" not in set(result("--model", "m.moarm", "--not-applicable", "fill")[1]["births"])
    lines = Path("rules.txt").read_text().splitlines()
    Path("rules.txt").write_text("\n".join(line for line in lines if "births" not in line))
    edited = "--rules", "rules.txt", "--no-find-rules", "--rule", "age < 79"
    assert "  --fill births" in result(*edited)[0].splitlines()
    said, cells = result(*edited, "--fill", "births")
    assert "n/a" not in set(cells["births"])
    assert "n/a" in set(cells["cigarettes a day"])
    assert f"left unchanged: {(survey['age'] >= 79).idxmax() + 1}," in said


@pytest.mark.slow
def test_a_series_is_found_unasked_and_can_be_turned_off(moarm):
    command = "impute", shipped("app", "examples") / "stations.csv", "-o", "out.csv"
    assert "same 'station', in the order of 'time'" in moarm(*command, "--save-model", "m.moarm")
    assert "same 'station'" in moarm(*command, "--model", "m.moarm")
    assert "a series in 'time'" in moarm(*command, "--group", "none", "--time", "time")
    assert "Later rows" not in moarm(*command, "--group", "none", "--time", "none")
    assert "no column 'hour'" in moarm(*command, "--time", "hour", fails=True)


@pytest.mark.slow
def test_missing_kind_and_mechanism(moarm):
    report = moarm(
        "impute",
        "in.csv",
        "-o",
        "out.csv",
        "--missing",
        "year=2007",
        "--missing",
        "Dream",
        "--kind",
        "year=category",
        "--mechanism",
        "self-masking",
    )
    filled = read_table("out.csv")
    assert set(filled["year"]) == {2008, 2009}
    assert "Dream" not in set(filled["island"])
    assert "'year' (category)" in report
    assert "Slopes" in report
    assert "Effective sample size" in moarm(
        "impute", "in.csv", "-o", "out.csv", "--mechanism", "mnar", "--draws", 10
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv -o out.csv", "Can't read absent.csv"),
        ("in.csv -o in.csv", "would replace"),
        ("in.csv -o out.csv --save-model ./in.csv", "would replace"),
        ("in.csv -o out.csv --save-model out.csv", "would replace"),
        ("in.csv -o nowhere/out.csv", "Can't write"),
        ("in.csv -o out.csv --save-model .", "is a folder"),
        ("in.csv -o out.pdf", "End it in .csv"),
        ("in.csv -o out.csv --preset quick", "Choose one of"),
        ("in.csv -o out.csv --model in.csv", "not a MO-ARM model"),
        ("in.csv -o out.csv --model in.csv --preset fast", "already trained"),
        ("in.csv -o out.csv --draws 2 --samples 2", "one of the two"),
        ("in.csv -o out.csv --kind year", "COLUMN=KIND"),
        ("in.csv -o out.csv --missing yaer=0", "Did you mean 'year'"),
        ("in.csv -o out.csv --device abacus", "not available"),
        ("in.csv -o out.csv --rule yaer>0", "Did you mean 'year'"),
        ("in.csv -o out.csv --leave yaer", "Did you mean 'year'"),
        ("in.csv -o out.csv --not-applicable drop", "'fill', 'keep'"),
        ("in.csv -o out.csv --header top", "row's number"),
    ],
)
@pytest.mark.slow
def test_a_failed_run_says_why_before_training_and_changes_nothing(
    moarm, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.setattr(Trainer, "run", lambda *_: pytest.fail("training began"))
    before = (tmp_path / "in.csv").read_bytes()
    assert message in moarm("impute", *arguments.split(), fails=True)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("in.csv", before)]


def test_suggest(moarm, tmp_path, penguin_imputer):
    (tmp_path / "cases.csv").write_text("flipper length (mm),island\n220,\n,\n,Dream\n")
    advice = pd.read_csv(
        io.StringIO(
            moarm("suggest", "cases.csv", "--model", MODEL, "--target", "species", "--top", 2)
        )
    )
    assert list(advice) == [
        "row",
        "prediction",
        "probability",
        "next 1",
        "nats 1",
        "next 2",
        "nats 2",
    ]
    assert advice["prediction"][0] == "Gentoo"
    assert advice["next 1"].tolist()[1:] == [
        penguin_imputer.information(row, "species").index[0] for row in ({}, {"island": "Dream"})
    ]
    moarm(
        "suggest",
        "in.csv",
        "--model",
        MODEL,
        "--target",
        "body mass (g)",
        "-o",
        "advice.csv",
        "--top",
        1,
    )
    advice = read_table("advice.csv")
    assert (advice["low"] < advice["prediction"]).all()
    assert 0 < advice["next 1"].isna().sum() < len(advice)
    assert "no column 'wings'" in moarm(
        "suggest", "cases.csv", "--model", MODEL, "--target", "wings", fails=True
    )


@pytest.mark.slow
def test_as_a_program_it_starts_light_and_shows_no_traceback(tmp_path):
    def run(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "moarm_cli", *arguments]
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)

    assert run("--version").stdout == f"moarm {__version__}\n"
    shown = run("--help")
    assert "impute" in shown.stdout
    assert not any(heavy in shown.stderr for heavy in ("torch", "pandas", "numpy"))
    failed = run("impute", "absent.csv", "-o", "out.csv")
    assert failed.returncode == 1
    assert "Error: Can't read" in failed.stderr
    assert "Traceback" not in failed.stderr


@pytest.mark.slow
def test_analyse_shows_pooled_beside_complete_rows(moarm, penguins):
    formula = "`body mass (g)` ~ sex + `bill depth (mm)`"
    said = moarm(
        "analyse", "in.csv", "--formula", formula, "--fill", "sex", "-m", 3, "-o", "out.csv"
    )
    whole = len(penguins[["body mass (g)", "sex", "bill depth (mm)"]].dropna())
    assert f"over 3 tables of 333 rows, beside the {whole} complete rows" in said
    assert "3 tables are too few" in said
    found = read_table("out.csv").set_index("term")
    assert found["low"]["sex = male (vs female)"] > 0 > found["complete_high"]["bill depth (mm)"]
    shares = "analyse", "in.csv", "--mean", "sex", "--by", "species", "--model", MODEL
    assert "--leave species" in moarm(*shares, fails=True)
    said = moarm(*shares, "--leave", "species", "-m", 2)
    assert "share of sex = male by species" in said
    assert "no function" in moarm("analyse", "in.csv", "--formula", "year ~ exit()", fails=True)
    assert "either" in moarm("analyse", "in.csv", fails=True)


@pytest.mark.slow
def test_proper_tables_go_in_the_long_format(moarm):
    moarm("impute", "in.csv", "-o", "long.csv", "--samples", 2)
    assert read_table("long.csv").groupby(".imp")["sex"].count().tolist()[1:] == [333, 333]
    expected = Imputer().fit(frame := read_table("in.csv")).complete(frame, 2)[1]
    assert read_table("long.csv")["body mass (g)"][666:].tolist() == [*expected["body mass (g)"]]


@pytest.mark.slow
def test_check_lists_wrong_cells_and_reports_how_to_do_it_again(moarm, penguins):
    penguins.loc[4, "body mass (g)"] = 3.7
    penguins[:25].to_csv("my birds.csv", index=False)
    said = moarm("check", "my birds.csv", "--model", MODEL, "-o", "out.csv", "--report", "r.html")
    assert "too small by a factor of 1,000" in said
    assert read_table("out.csv").loc[0, ["row", "column"]].tolist() == [5, "body mass (g)"]
    assert "moarm check &#39;my birds.csv&#39; --model" in Path("r.html").read_text("utf-8")
    moarm("impute", "in.csv", "-o", "filled.csv", "--report", "r.html")
    assert f"Filled {read_table('in.csv').isna().sum().sum()} gaps" in Path("r.html").read_text(
        "utf-8"
    )


@pytest.mark.slow
def test_no_option_silently_keeps_the_last_of_its_values():
    for name, command in typer.main.get_command(cli).commands.items():
        for option in command.params:
            if option.opts[0].startswith("-") and not (option.multiple or option.is_flag):
                flag = option.opts[0]
                with pytest.raises(SystemExit, match="takes one value, and was given 2"):
                    main([name, flag, "1", flag, "2", "--help"])
    with pytest.raises(InputError, match="--kind gives 'a' both"):
        pairs(["a=number", "a=category"], "--kind", "")


def test_rule_files_add_up(moarm, tmp_path):
    (tmp_path / "first.txt").write_text("leave sex\n")
    (tmp_path / "second.txt").write_text("leave island\n")
    moarm("impute", "in.csv", "-o", "out.csv", "--rules", "first.txt", "--rules", "second.txt")
    gaps = read_table("out.csv").isna().any()
    assert set(gaps.index[gaps]) == {"sex", "island"}


def test_warnings_come_first_and_none_is_dropped(brief, penguins):
    table, imputer = Table(penguins), Imputer().fit(penguins)
    warnings = [f"Doubt number {number}." for number in range(40)]
    lines = summary(Run("birds", table, imputer, warnings=warnings))
    assert lines[:40] == [f"Warning: {warning}" for warning in warnings]
    assert lines[40].startswith("Filled ")
