"""What a Space is made of. Each app's browser tests run it from its Space's folder."""

import re
import tomllib

from benchmarks.servers import ROOT
from moarm_cli.commands.space import TORCH


def test_the_space_pins_all_that_the_table_app_needs(moarm, tmp_path):
    assert "Docker Space" in moarm("space", "site", "--app", "tables")
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pinned = (tmp_path / "site" / "requirements.txt").read_text().split()
    names = [{re.match(r"[\w-]+", line)[0] for line in lines} for lines in (needed, pinned)]
    assert names[0] ^ names[1] == {"gradio", "tqdm", "typer"}
    assert f"torch=={TORCH}" in set(pinned) & {*(ROOT / "requirements.txt").read_text().split()}
    card = (tmp_path / "site" / "README.md").read_text("utf-8")
    assert "license: mit" in card
    assert not (tmp_path / "site" / "checkpoints" / "faces.moarm").exists()  # which is not MIT
    assert "not empty" in moarm("space", "site", fails=True)
    assert "'faces', 'tables'" in moarm("space", "other", "--app", "both", fails=True)
