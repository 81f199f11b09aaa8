"""The tables and plots of the benchmark pages, made from the results files."""

import re
from importlib import import_module
from pkgutil import iter_modules

from benchmarks.protocol import SMALL_TABLES, TABLES
from benchmarks.report import estimates, faces, imputation, meaning, rivals, room, tables
from benchmarks.report.imputation import comparison, runs_on
from benchmarks.report.markup import hardware
from benchmarks.report.rivals import PRESETS, TREES

OWN = ["default"]
SECTIONS = {
    "error against time": rivals.error_against_time,
    "curves": rivals.curves,
    "hardware": hardware,
    "summary": imputation.summary,
    "by table": lambda: comparison(
        runs_on(TABLES),
        {
            "ratio": PRESETS + TREES,
            "rmse": OWN,
            "accuracy": [*OWN, *TREES],
            "coverage": PRESETS,
            "seconds": [*OWN, "lightgbm"],
        },
    ),
    "other rates": lambda: comparison(runs_on(TABLES, [0.1, 0.5]), {"ratio": OWN, "coverage": OWN}),
    "small tables": lambda: comparison(
        runs_on(SMALL_TABLES),
        {"ratio": [*OWN, "knn", "mice", *TREES], "accuracy": [*OWN, "missforest"], "coverage": OWN},
    ),
    "rivals": rivals.at_random,
    "paper": rivals.paper,
    "rivals under self-masking": rivals.self_masking,
    "soundness": rivals.soundness,
    "scale": imputation.scale,
    "planted rules": meaning.planted_rules,
    "finding rules": meaning.finding_rules,
    "growth": meaning.growth,
    "series": meaning.series,
    "real series": meaning.real_series,
    "series scale": meaning.series_scale,
    "pooling time": estimates.pooling_time,
    "suspects": estimates.suspects,
    "clean tables": estimates.clean_tables,
    "room": room.visitors,
    "missingness": tables.missingness,
    "missingness time": tables.missingness_time,
    "reading": tables.reading,
    "face accuracy": faces.accuracy,
    "face looks": faces.looks,
    "repaint": faces.repaint,
    "face blocks": lambda: faces.part(
        "blocks", "ways", {"seconds": ".1f", "psnr": ".2f", "detail": ".2f"}
    ),
    "face speed": lambda: faces.part(
        "speed",
        "",
        {
            "mean seconds": ".3f",
            "samples seconds": ".2f",
            "random order seconds": ".2f",
            "choosing seconds": ".2f",
            "megabytes": ".0f",
        },
    ),
}
for module in iter_modules(__path__):  # each may bring sections of its own
    if module.name != "__main__":
        SECTIONS |= getattr(import_module(f"{__name__}.{module.name}"), "SECTIONS", {})


def rendered(page: str) -> str:
    def section(found: re.Match[str]) -> str:
        return f"<!-- {found[1]} -->\n{SECTIONS[found[1]]()}\n<!-- end -->"

    return re.sub(r"<!-- ([\w -]+) -->.*?<!-- end -->", section, page, flags=re.DOTALL)
