import gc
import os
from dataclasses import replace

import pytest
import torch
from filelock import FileLock
from known import gaussian_frame

from moarm_cli.main import main
from moarm_core import Imputer, make_gaps, read_table
from moarm_core.shipped import shipped
from moarm_core.tabular import presets
from moarm_core.tabular.learning import fitting

# No result may depend on the processor, here or in a process that a test starts.
os.environ["MOARM_FLOAT32"] = "1"
gc.set_threshold(200_000)  # as the command does: torch's many objects make each search slow


@pytest.fixture
def use_bfloat16(monkeypatch):
    """Call it to take the bfloat16 path, which is emulated where the processor lacks it."""

    def switch(is_native=True):
        monkeypatch.delenv("MOARM_FLOAT32")
        monkeypatch.setattr(torch.cpu, "_is_avx512_bf16_supported", lambda: is_native)

    return switch


@pytest.fixture
def with_a_gpu(monkeypatch):
    """`choose_device` finds a working card. Nothing can be moved to it."""
    monkeypatch.delenv("MOARM_DEVICE", raising=False)
    monkeypatch.setattr(torch.accelerator, "current_accelerator", lambda **_: torch.device("cuda"))
    monkeypatch.setattr("moarm_core.method.hardware._works", lambda _: True)


@pytest.fixture
def brief(monkeypatch):
    """Cuts training to a few steps, for tests that don't look at accuracy."""

    def shortened(plan_for):
        def short_plan(*arguments):
            plan = plan_for(*arguments)
            recipe = replace(plan.recipe, steps=5)
            return replace(plan, recipe=recipe, members=min(plan.members, 2))

        return short_plan

    monkeypatch.setattr(fitting, "plan_for", shortened(fitting.plan_for))
    for name in ("plan_for_bootstrap", "plan_for_folds"):
        monkeypatch.setattr(presets, name, shortened(getattr(presets, name)))


@pytest.fixture(scope="session")
def gaussian_imputer(tmp_path_factory, worker_id):
    """Fitted by the first worker that needs it."""
    own = tmp_path_factory.getbasetemp()
    path = (own if worker_id == "master" else own.parent) / "gaussian.moarm"
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            frame = make_gaps(gaussian_frame(12_000), "mcar", 0.3)
            Imputer(round_values=False).fit(frame).save(path)
    return Imputer.load(path)


@pytest.fixture
def penguins():
    return read_table(shipped("app", "examples") / "penguins_with_gaps.csv")


@pytest.fixture
def penguin_imputer():
    return Imputer.load(shipped("checkpoints", "penguins.moarm"))


@pytest.fixture
def moarm(capsys, tmp_path, monkeypatch, penguins, brief):
    """Runs the command in a folder that holds in.csv, and returns its output or its error."""
    monkeypatch.chdir(tmp_path)
    penguins.assign(tag=[f"N{i}" for i in range(len(penguins))]).to_csv("in.csv", index=False)

    def run(*arguments, fails=False):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        assert bool(stop.value.code) == fails, stop.value.code
        said = capsys.readouterr()
        assert "%|" not in said.err  # no progress bar is left in what is no terminal
        return str(stop.value.code) if fails else said.out

    return run
