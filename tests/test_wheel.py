import subprocess
import sys
import zipfile

import pytest
from hatchling.builders.wheel import WheelBuilder

from benchmarks.servers import ROOT

pytestmark = pytest.mark.slow


def test_the_wheel_works_outside_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        archive.extractall(tmp_path)
    packages = {name.split("/")[0] for name in names if ".dist-info" not in name}
    assert packages == {"moarm_cli", "moarm_core", "moarm_data"}
    assert not [name for name in names if name.endswith(".pyc")]
    for name in (
        "py.typed",
        "app/.streamlit/config.toml",
        "app/inpaint.py",
        "checkpoints/faces.moarm",
        "checkpoints/finisher.moarm",
    ):
        assert f"moarm_core/{name}" in names
    script = """
import moarm_cli.main, moarm_data, pathlib
from streamlit.testing.v1 import AppTest
from moarm_core.shipped import shipped
for package in (moarm_cli, moarm_data):
    assert pathlib.Path(package.__file__).is_relative_to(pathlib.Path.cwd())
assert shipped("checkpoints").parent == pathlib.Path.cwd() / "moarm_core"
page = AppTest.from_file(str(shipped("app", "tabular.py")), default_timeout=200).run()
assert not page.exception and page.dataframe[0].value.shape == (333, 8)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
