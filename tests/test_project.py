"""The docs' examples, and the direction of imports."""

import ast
import importlib
import re
from functools import reduce
from pathlib import Path

import pytest

from moarm_core import __version__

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
@pytest.mark.slow
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(EXAMPLES[page]), {})


def test_the_citation_is_of_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_links_lead_somewhere():
    for page in PAGES:
        links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
        for name, anchor in links:
            target = page.parent / (name or page.name)
            assert target.exists(), (page.name, name)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, (page.name, name, anchor)


def test_the_method_page_names_real_functions():
    page = (ROOT / "docs" / "method.md").read_text("utf-8")
    names = re.findall(r"`(?!torch\.)([a-z_]+\.[\w.]+)`", page)
    files = re.findall(r"`([\w/]+\.py)`", page)
    assert len(names) > 10
    assert len(files) > 5
    assert all((ROOT / file).exists() for file in files)
    for module, *path in (name.split(".") for name in names):
        assert callable(
            reduce(getattr, path, importlib.import_module(f"moarm_core.method.{module}"))
        )


@pytest.mark.parametrize("folder", ["app", "moarm_cli/commands"])
def test_front_ends_leave_the_imputers_model_alone(folder):
    """The import contracts can't see a network that is reached through an Imputer or a Run."""
    used = {
        node.attr
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls")
    }
    assert "outcome" in used
    of_networks = {"model_", "network", "mask_model", "conditional", "marginals", "in_context"}
    assert not used & of_networks
    assert {name for name in used if re.match("_[a-z]", name)} <= {"_replace", "_asdict"}
