import os

from face_app import visits


def test_a_sweep_spares_what_present_visitors_may_still_need(tmp_path, monkeypatch):
    ages = {"background.png": 1, "layer_0.png": 1, "composite.png": 3, "photo.png": 1}
    for name, written in ages.items():
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (written, written))
    uploads = {str(path) for path in tmp_path.iterdir()}
    monkeypatch.setattr(visits, "VISITS", {"someone": None})
    visits.sweep(uploads, until=2)
    assert {path.name for path in tmp_path.iterdir()} == {"composite.png", "photo.png"}
    visits.VISITS.clear()
    visits.sweep(uploads, until=2)
    assert {path.name for path in tmp_path.iterdir()} == {"composite.png"}
