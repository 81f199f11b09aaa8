"""The paper's seven ideas, which of the two apps shows each, and where that app is."""

import os
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

App = Literal["tables", "faces"]
USUAL_PORTS: dict[App, int] = {"tables": 8501, "faces": 7860}


class Idea(NamedTuple):
    title: str
    links: dict[App, str]  # for each app that has a screen for it, what follows the app's address


IDEAS = [
    Idea("Learning from incomplete rows", {"tables": "incomplete-rows"}),
    Idea("Any order", {"tables": "any-order"}),
    Idea("Exponential blocks", {"faces": "?idea=blocks"}),
    Idea("The Monte Carlo average", {"faces": "?idea=average", "tables": "average"}),
    Idea("The paper's figure", {"faces": "?idea=figure"}),
    Idea("Gaps that are not random", {"tables": "not-random"}),
    Idea("What to measure next", {"tables": "what-next"}),
]


def address_of(app: App, visited: str) -> str | None:
    """Where a visitor of the other app, at the URL `visited`, finds this one. It ends in a slash.

    MOARM_TABLES_URL or MOARM_FACES_URL says so. Otherwise it is the usual port of the same machine.
    A site that is visited without a port is hosted, and there is no telling what runs beside it.
    """
    if stated := os.environ.get(f"MOARM_{app.upper()}_URL"):
        return stated.rstrip("/") + "/"
    site = urlsplit(visited)
    if site.port is None:
        return None
    machine = site.netloc.rpartition(":")[0]
    return f"http://{machine}:{USUAL_PORTS[app]}/"
