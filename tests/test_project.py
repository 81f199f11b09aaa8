"""The docs' examples, the direction of imports, and the benchmarks on tiny input."""

import ast
import importlib
import re
from functools import reduce
from pathlib import Path

import pytest
from known import gaussian_frame

from benchmarks import acquisition, imputation, missingness, reading, report
from benchmarks.peers import PEERS
from benchmarks.records import Records

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("checkpoints/*.md")),
]
EXAMPLES = {
    page.name: code
    for page in PAGES
    for code in [re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)]
    if code
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(EXAMPLES[page]), {})


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_method_page_names_real_functions():
    names = re.findall(r"`(\w+\.[\w.]+)`", (ROOT / "docs" / "method.md").read_text("utf-8"))
    assert len(names) > 10
    for module, *path in (name.split(".") for name in names):
        assert callable(
            reduce(getattr, path, importlib.import_module(f"moarm_core.method.{module}"))
        )


def test_the_benchmark_page_shows_the_results_files(tmp_path, monkeypatch):
    page = (report.DOCS / "benchmarks.md").read_text("utf-8")
    (tmp_path / "images").mkdir()
    monkeypatch.setattr(report, "DOCS", tmp_path)
    assert report.rendered(page) == page


FRONT_ENDS = ("streamlit", "gradio", "plotly", "table_app", "face_app", "training", "benchmarks")
FORBIDDEN = {
    "moarm_core/method": (
        *FRONT_ENDS,
        "pandas",
        "PIL",
        "moarm_core.tabular",
        "moarm_core.faces",
        "moarm_core.commands",
    ),
    "moarm_core/tabular": (*FRONT_ENDS, "moarm_core.faces", "moarm_core.commands"),
    "moarm_core/faces": (*FRONT_ENDS, "moarm_core.tabular", "moarm_core.commands"),
    "app": ("torch", "moarm_core.method", "training", "benchmarks"),
}


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_point_one_way(folder):
    imported = {
        (path.name, getattr(node, "module", None) or alias.name)
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }
    assert imported
    assert [pair for pair in imported if pair[1].startswith(FORBIDDEN[folder])] == []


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


def test_the_imputation_benchmark_scores_and_resumes(run_benchmark):
    first = run_benchmark(imputation, "--methods", "mean")
    rows = run_benchmark(imputation, "--methods", *PEERS, "default")
    assert (rows[:1], len(rows)) == (first, len(PEERS) + 1)
    assert rows[0]["rmse"] == pytest.approx(1, abs=0.15)
    assert all(row["accuracy"] > rows[0]["accuracy"] for row in rows[1:-1])
    assert rows[-1]["rmse"] < rows[0]["rmse"]


def test_the_other_table_benchmarks_run(run_benchmark, tmp_path):
    curves, _ = run_benchmark(acquisition, "--histogram-rows", "5")
    assert [len(curves[policy]) for policy in ("direct", "histogram", "fixed", "random")] == [5] * 4
    *_, scores, times = run_benchmark(missingness, "--gaps", "self-masking +2", "--timed", "tiny")
    assert scores["ignorable"]["bias"] < -0.2
    assert times["mnar"] > 0
    reading.main(["--rows", "50", "--out", str(tmp_path / "reading.jsonl")])
    assert len(Records(tmp_path / "reading.jsonl").rows) == 6
