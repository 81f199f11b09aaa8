"""Three visitors at once: one is served, one cancels and one leaves, each of whom would otherwise
hold the queue."""

import pytest

from benchmarks.records import Records
from benchmarks.room.__main__ import main

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("app", ["tables", "faces"])
def test_visitors_are_kept_apart_and_leave_nothing_behind(app, tmp_path):
    out = tmp_path / "room.jsonl"
    main(["--apps", app, "--visitors", "3", "--samples", "1", "--out", str(out)])
    (room,) = Records(out).rows
    assert (room["served"], room["same result as alone"], room["gave up"]) == (1, 1, 2)
    assert (room["saw another's data"], room["files kept"]) == (0, 0)
