from dataclasses import replace

import pytest
from known import gaussian_frame

from moarm_core import Imputer, make_gaps, read_table
from moarm_core.storage import shipped
from moarm_core.tabular import fitting


@pytest.fixture
def brief(monkeypatch):
    """Cuts training to a few steps, for tests that don't look at accuracy."""
    plan_for = fitting.plan_for

    def short_plan(*arguments):
        plan = plan_for(*arguments)
        return replace(plan, recipe=replace(plan.recipe, steps=5), members=min(plan.members, 2))

    monkeypatch.setattr(fitting, "plan_for", short_plan)


@pytest.fixture(scope="session")
def gaussian_imputer():
    return Imputer(round_values=False).fit(make_gaps(gaussian_frame(12_000), "mcar", 0.3))


@pytest.fixture
def penguins():
    return read_table(shipped("app", "examples") / "penguins_with_gaps.csv")


@pytest.fixture
def penguin_imputer():
    return Imputer.load(shipped("checkpoints", "penguins.moarm"))
