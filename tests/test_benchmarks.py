"""The benchmarks on tiny input, and the page that reports them."""

import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest
from known import gaussian_frame

from benchmarks import (
    acquisition,
    coverage,
    downstream,
    draws,
    generated,
    imputation,
    missingness,
    parts,
    plateaus,
    pooling,
    reading,
    report,
    rules,
    scale,
    series,
    serving,
    suspects,
)
from benchmarks.cost import peak_megabytes
from benchmarks.peers import PEERS
from benchmarks.records import Records, machines
from benchmarks.report import markup
from benchmarks.report.imputation import with_ratios
from benchmarks.servers import ROOT
from moarm_core.tabular.acquisition import training


@pytest.mark.slow
def test_the_benchmark_pages_show_each_result_once(tmp_path, monkeypatch):
    pages = "".join(page.read_text("utf-8") for page in markup.PAGES)
    monkeypatch.setattr(markup, "IMAGES", tmp_path)
    assert {pages.count(f"<!-- {name} -->") for name in report.SECTIONS} == {1}
    assert report.rendered(pages) == pages


def test_a_ratio_is_to_the_best_peer_on_the_same_mask():
    runs = [("knn", 0, 4), ("knn", 1, 1), ("mice", 0, 2), ("mice", 1, 2), ("mean", 0, 1.5)]
    runs += [("default", 0, 1), ("default", 1, 3)]
    found = pd.DataFrame(runs, columns=["method", "mask", "rmse"]).assign(table="t", rate=0.3)
    assert with_ratios(found)["ratio"].tolist()[-2:] == [0.5, 1.5]


def test_two_runs_on_one_file_save_a_case_once(tmp_path):
    first, second = Records(tmp_path / "out.jsonl"), Records(tmp_path / "out.jsonl")

    def overtaken():
        second.add({"case": 1}, lambda: {"by": "second"})
        return {"by": "first"}

    first.add({"case": 1}, overtaken)
    assert [row["by"] for row in Records(tmp_path / "out.jsonl").rows] == ["second"]


@pytest.fixture
def run_benchmark(tmp_path, brief):
    gaussian_frame(300).assign(side=lambda f: (f["a"] > 0).map({True: "up", False: "down"})).to_csv(
        tmp_path / "tiny.csv", index=False
    )

    def run(module, *arguments):
        module.main(
            [
                "--data",
                str(tmp_path),
                "--tables",
                "tiny",
                "--out",
                str(tmp_path / "out.jsonl"),
                *arguments,
            ]
        )
        return Records(tmp_path / "out.jsonl").rows

    return run


@pytest.mark.slow
def test_the_imputation_benchmark_scores_and_resumes(run_benchmark):
    first = run_benchmark(imputation, "--quick", "--methods", "mean")
    rows = run_benchmark(imputation, "--quick", "--methods", *PEERS, "default")
    assert (rows[:1], len(rows)) == (first, len(PEERS) + 1)
    assert rows[0]["rmse"] == pytest.approx(1, abs=0.15)
    assert all(row["accuracy"] > rows[0]["accuracy"] for row in rows[1:-1])
    assert rows[-1]["rmse"] < rows[0]["rmse"]


def test_quick_keeps_given_rates_and_an_idle_run_says_so(run_benchmark, monkeypatch, capsys):
    monkeypatch.setattr(imputation, "in_fresh_process", lambda work, *arguments: work(*arguments))
    arguments = "--quick", "--methods", "mean", "--rates", "0.1", "0.5"
    assert [row["rate"] for row in run_benchmark(imputation, *arguments)] == [0.1, 0.5]
    run_benchmark(imputation, *arguments, "0.2")
    assert "already saved" not in capsys.readouterr().out
    run_benchmark(imputation, *arguments)
    assert "give --out a new file" in capsys.readouterr().out


@pytest.mark.slow
def test_the_serving_benchmarks_run(run_benchmark, monkeypatch, tmp_path):
    monkeypatch.setattr(serving, "BATCHES", 1)
    times, alarms = run_benchmark(serving, "--parts", "one row", "drift")
    assert times["frame seconds"] > 0
    assert alarms["times 100 100"] == alarms["columns"] == 4
    (tmp_path / "out.jsonl").unlink()
    (scores,) = run_benchmark(downstream, "--folds", "2")
    assert min(scores["logistic ours"]) > 0.9
    (tmp_path / "out.jsonl").unlink()
    (made,) = run_benchmark(generated)
    assert (made["copies"], made["shuffled auc"] > 0.7) == (0, True)


@pytest.mark.slow
def test_the_acquisition_benchmark_runs(run_benchmark, monkeypatch):
    plan = replace(training.plan_for(0), trial_steps=100, steps=50)
    monkeypatch.setattr(training, "plan_for", lambda *_: plan)
    small = ["--paper-tables", "tiny", "--paper-rows", "8", "--effort", "0.001"]
    rows = {
        (row["part"], row["method"]): row["errors"] for row in run_benchmark(acquisition, *small)
    }
    assert [*map(len, rows.values())] == [4] * 10
    assert max(rows["forms", method][0] for method in ("linear", "lightgbm", "policy")) < 0.1


@pytest.mark.slow
def test_the_other_table_benchmarks_run(run_benchmark, tmp_path):
    *_, scores, times = run_benchmark(missingness, "--gaps", "self-masking +2", "--timed", "tiny")
    assert scores["ignorable"]["bias"] < -0.2
    assert times["mnar"] > 0
    reading.main(["--rows", "50", "--out", str(tmp_path / "reading.jsonl")])
    assert len(Records(tmp_path / "reading.jsonl").rows) == 6


def test_a_long_run_is_saved_with_its_budget_and_without_times(run_benchmark):
    arguments = "--methods", "vaeac", "--effort", "0.002"
    run_benchmark(plateaus, *arguments)
    at_random, of_high = run_benchmark(plateaus, *arguments, "--gaps", plateaus.HIGH_VALUES)
    assert of_high["bias"] < at_random["bias"] - 0.3
    assert at_random["effort"] == 0.002
    assert not [key for key in at_random if "seconds" in key]


@pytest.mark.slow
def test_the_benchmarks_of_rules_and_suspects_run(run_benchmark):
    arguments = "--rows", "300", "--repeats", "1", "--seeds", "1", "--wide", "3"
    planted, _, skips, *_ = run_benchmark(rules, *arguments, "--columns", "24")
    assert (planted["found"]["sum"], skips["skips"]) == (1, [])
    *found, clean = run_benchmark(suspects, "--kinds", "a wrong category", "--rows", "40")[-4:]
    assert found[0]["precision"] < 0.1 < found[1]["precision"]
    assert clean["cells"] == pytest.approx(760, abs=25)


def test_the_benchmarks_of_series_and_pooling_run(tmp_path, brief):
    lines, ours = (
        series.measure(tmp_path, "smooth series", 1, 0, series.METHODS[n]) for n in (2, 1)
    )
    assert (ours["time"], lines["rmse"] < 0.1) == ("when", True)
    found = pooling.measure("curved", "complete", 1, 2)["terms"]
    assert list(found) == ["mean of a", "intercept", "a", "b", "c", "a²", "b·c"]
    assert pooling.measure("straight", "complete rows", 10, 2)["terms"]["mean of a"]["bias"] < -0.1


@pytest.mark.slow
def test_the_benchmarks_of_draws_and_coverage_run(run_benchmark):
    real, made_up = run_benchmark(coverage, "--shapes", "200x4", "--cells", "100")
    assert [real["coverage"], made_up["coverage"]] == pytest.approx([0.9, 0.9], abs=0.1)
    *_, ours, linear = run_benchmark(draws, "--masks", "0", "--methods", "default", "mice")
    assert 0 < ours["energy"] < linear["energy"]


@pytest.mark.slow
def test_the_scale_benchmark_runs(tmp_path):
    scale.main(["--shapes", "100x3", "--preset", "fast", "--out", str(tmp_path / "scale.jsonl")])
    (row,) = Records(tmp_path / "scale.jsonl").rows
    assert (row["rows"], row["columns"]) == (100, 3)
    assert row.keys() >= {"seconds", "fill seconds", "megabytes"}


def test_a_child_process_does_not_count_its_parents_memory():
    code = "from benchmarks.cost import peak_megabytes; print(peak_megabytes())"
    child = float(subprocess.check_output([sys.executable, "-c", code], cwd=ROOT))
    assert 1 < child < peak_megabytes() / 4


def test_a_processor_is_named_once():
    used = ["A, 2 of 2 cores, float32", "B, 1 of 2 cores, float32", "A, 1 of 2 cores, float32"]
    assert machines(used) == "A, 1 or 2 of 2 cores, float32; B, 1 of 2 cores, float32"


@pytest.mark.slow
def test_each_part_can_be_switched_off(run_benchmark):
    (row,) = run_benchmark(parts, "--sets", "small")
    assert {"nothing", "linear guess", "factor model"} <= row["without"].keys()
    assert "group means" not in row["without"]
