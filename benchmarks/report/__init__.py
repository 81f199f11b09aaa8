"""The tables and plots of docs/benchmarks.md, made from the results files."""

import re

from benchmarks.protocol import SMALL_TABLES, TABLES
from benchmarks.report import faces, imputation, room, tables
from benchmarks.report.imputation import comparison, runs_on

MAIN_FIGURES = ("ratio", "rmse", "accuracy", "coverage")
SECTIONS = {
    "error against time": imputation.error_against_time,
    "imputation": lambda: comparison(runs_on(TABLES), [*MAIN_FIGURES, "mae", "width"]),
    "imputation costs": imputation.costs,
    "other rates": lambda: comparison(runs_on(TABLES, [0.1, 0.5]), MAIN_FIGURES),
    "small tables": lambda: comparison(runs_on(SMALL_TABLES), MAIN_FIGURES),
    "scale": imputation.scale,
    "room": room.visitors,
    "acquisition": tables.acquisition,
    "missingness": tables.missingness,
    "missingness time": tables.missingness_time,
    "reading": tables.reading,
    "face accuracy": faces.accuracy,
    "face looks": lambda: faces.part("looks", "fills", {"detail": ".2f", "distance": ".3f"}),
    "face blocks": lambda: faces.part(
        "blocks", "ways", {"seconds": ".1f", "psnr": ".2f", "detail": ".2f"}
    ),
    "face speed": lambda: faces.part(
        "speed", "", {"mean seconds": ".3f", "samples seconds": ".2f", "megabytes": ".0f"}
    ),
}


def rendered(page: str) -> str:
    def section(found: re.Match[str]) -> str:
        return f"<!-- {found[1]} -->\n{SECTIONS[found[1]]()}\n<!-- end -->"

    return re.sub(r"<!-- ([\w ]+) -->.*?<!-- end -->", section, page, flags=re.DOTALL)
