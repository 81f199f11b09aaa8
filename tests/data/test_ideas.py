import pytest

from moarm_data.ideas import address_of


@pytest.mark.parametrize(
    ("visited", "address"),
    [
        ("http://localhost:8501/any-order", "http://localhost:7860/"),
        ("http://[::1]:8600", "http://[::1]:7860/"),
        ("https://tables.example/", None),
        ("", None),
    ],
)
def test_the_other_app_is_on_the_same_machine_unless_stated(visited, address, monkeypatch):
    monkeypatch.delenv("MOARM_FACES_URL", raising=False)
    assert address_of("faces", visited) == address
    monkeypatch.setenv("MOARM_FACES_URL", "https://faces.example")
    assert address_of("faces", visited) == "https://faces.example/"
