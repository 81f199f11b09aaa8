"""What the code decides on hardware and systems that the tests don't run on."""

import copy
import importlib
import platform
import sys
from types import SimpleNamespace

import pandas as pd
import pytest
import torch

import run
from benchmarks import device
from benchmarks.device import table
from moarm_cli.commands import apps
from moarm_core import Imputer, InputError, make_gaps
from moarm_core.method import hardware
from moarm_core.tabular.filling import table_model
from moarm_data.errors import collect_warnings


@pytest.fixture(autouse=True)
def no_chosen_device(monkeypatch):
    monkeypatch.delenv("MOARM_DEVICE", raising=False)


def pretend(monkeypatch, accelerator, works):
    monkeypatch.setattr(torch.accelerator, "current_accelerator", lambda **_: accelerator)
    ones = torch.ones

    def small_operation(*shape, device):
        if not works:
            raise RuntimeError("no kernel image is available for execution on the device")
        return ones(*shape)

    monkeypatch.setattr(torch, "ones", small_operation)


@pytest.mark.parametrize(("found", "chosen"), [("cuda", "cuda"), ("mps", "cpu")])
def test_auto_takes_a_working_gpu_but_not_mps(monkeypatch, found, chosen):
    pretend(monkeypatch, torch.device(found), works=True)
    assert hardware.choose_device().type == chosen
    assert hardware.choose_device(found).type == found


@pytest.mark.parametrize(
    ("shape", "preset", "device", "chosen"),
    [
        ("60x4", "default", "auto", "cpu"),
        ("60x500", "default", "auto", "cuda"),
        ("60x4", "paper", "auto", "cuda"),
        ("60x4", "default", "cuda", "cuda"),
    ],
)
@pytest.mark.slow
def test_auto_keeps_a_small_network_on_the_cpu_when_fitted_loaded_or_unpickled(
    with_a_gpu, brief, monkeypatch, shape, preset, device, chosen
):
    moves = []
    monkeypatch.setattr(table_model.TableModel, "to", lambda it, to: moves.append(to.type) or it)
    imputer = Imputer(preset, device=device, find_rules=False).fit(table(shape))
    Imputer.load(imputer.to_bytes(), device)
    copy.deepcopy(imputer)
    assert moves == [chosen] * 3


def test_auto_falls_back_from_a_card_that_torch_cannot_run_on(monkeypatch):
    pretend(monkeypatch, torch.device("cuda"), works=False)
    with pytest.warns(UserWarning, match="the CPU is used"):
        assert hardware.choose_device().type == "cpu"
    with pytest.raises(InputError, match="not available"):
        hardware.choose_device("cuda")


def test_an_unused_nvidia_card_is_pointed_out_on_windows(monkeypatch):
    pretend(monkeypatch, None, works=True)
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    monkeypatch.setattr(torch.version, "cuda", None)
    monkeypatch.setattr(hardware.shutil, "which", lambda name: name)
    with collect_warnings() as said:
        hardware.choose_device("cpu")
        assert not said
        assert hardware.choose_device().type == "cpu"
    assert "without CUDA" in said[0]


@pytest.mark.slow
def test_the_device_command_reports_each_task_and_fails_if_one_does(brief, monkeypatch, capsys):
    monkeypatch.setattr(Imputer, "complete", lambda *_: 1 / 0)
    with pytest.raises(SystemExit, match="failed"):
        device.main(["cpu", "--on", "100x10"])
    failed = [line for line in capsys.readouterr().out.splitlines() if "FAILED" in line]
    assert ["completed tables" in line and "ZeroDivision" in line for line in failed] == [True]


def test_the_apps_device_reaches_what_they_load(monkeypatch):
    monkeypatch.setenv("MOARM_DEVICE", "")
    monkeypatch.setattr(apps, "_require_free", lambda *_: None)
    monkeypatch.setattr(apps.os, "environ", dict(apps.os.environ))
    monkeypatch.setattr(apps.sys, "path", list(sys.path))
    monkeypatch.setattr(apps.runpy, "run_path", lambda *_, **__: None)
    with pytest.raises(InputError, match="abacus"):
        apps.app(device="abacus")
    apps.faces(device="cpu")
    pretend(monkeypatch, torch.device("cuda"), works=True)
    assert hardware.choose_device().type == "cpu"


def test_no_operation_that_mps_lacks_runs_on_the_models_device(brief, monkeypatch):
    logspace = torch.logspace
    monkeypatch.setattr(torch, "logspace", lambda start, end, steps: logspace(start, end, steps))
    monkeypatch.setattr(torch.nn.functional, "huber_loss", lambda *_, **__: pytest.fail("empty"))
    frame = make_gaps(pd.DataFrame({"u": list("ab") * 20, "v": list("wxyz") * 10}), "mcar", 0.2)
    assert Imputer("paper").fit_transform(frame).notna().all().all()


@pytest.mark.parametrize(
    ("machine", "release", "message"),
    [("x86_64", "15.1", "Intel Macs"), ("arm64", "13.6", "macOS 13.6"), ("arm64", "14.0", "pip")],
)
def test_a_mac_without_a_torch_build_is_told_before_pip_runs(
    monkeypatch, tmp_path, machine, release, message
):
    monkeypatch.setattr(platform, "system", lambda: "Darwin")
    monkeypatch.setattr(platform, "machine", lambda: machine)
    monkeypatch.setattr(platform, "mac_ver", lambda: (release, ("", "", ""), machine))
    monkeypatch.setattr(run, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(run, "has_module", lambda name: True)
    monkeypatch.setattr(run, "is_of_another_python", lambda: False)
    monkeypatch.setattr(run, "run_module", lambda *_: sys.exit("pip ran"))
    with pytest.raises(SystemExit, match=message):
        run.set_up("")


@pytest.mark.parametrize("version", [(3, 10), (3, 15)])
def test_a_python_without_wheels_is_told_before_anything_is_installed(monkeypatch, version):
    monkeypatch.setattr(run, "sys", SimpleNamespace(version_info=version, exit=sys.exit))
    monkeypatch.setattr(run, "set_up", lambda _: sys.exit("set up"))
    with pytest.raises(SystemExit, match=r"3\.11 to 3\.14, and this is 3\.1[05]"):
        run.main()


@pytest.mark.skipif(sys.platform == "win32", reason="a shell script stands in for the other Python")
def test_an_environment_of_another_python_is_made_again(monkeypatch, tmp_path):
    python = tmp_path / "bin" / "python"
    python.parent.mkdir()
    python.write_text("#!/bin/sh\necho 3 15 x86_64\n")
    python.chmod(0o755)
    (tmp_path / "half-installed").touch()
    monkeypatch.setattr(run, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(run, "PYTHON", python)
    monkeypatch.setattr(run, "run_module", lambda *_: 0)
    monkeypatch.setattr(run.venv.EnvBuilder, "_setup_pip", lambda *_: None)
    assert run.is_of_another_python()
    run.set_up("")
    assert not run.is_of_another_python()
    assert not (tmp_path / "half-installed").exists()


def test_the_benchmarks_import_without_the_resource_module(monkeypatch):
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.delitem(sys.modules, "benchmarks.cost", raising=False)
    assert importlib.import_module("benchmarks.cost").cost
