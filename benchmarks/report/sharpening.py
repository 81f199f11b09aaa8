"""The sections on fills in whole photos."""

from typing import Any

from benchmarks.records import RESULTS, Records
from benchmarks.report.markup import markdown


def _rows(part: str) -> list[dict[str, Any]]:
    return [row for row in Records(RESULTS / "sharpening.jsonl").rows if row["part"] == part]


def looks() -> str:
    header = ["Hole", "Distance, enlarged", "Distance, sharpened", "Ratio"]
    header += ["Drift, enlarged", "Drift, sharpened"]
    rows = []
    for row in _rows("looks"):
        both = plain, sharp = row["enlarged"], row["sharpened"]
        rows.append(
            [
                row["mask"],
                *(f"{way['distance']:.4f}" for way in both),
                f"{sharp['distance'] / plain['distance']:.2f}",
                *(f"{way['drift']:.2f} ({way['largest drift']:.2f})" for way in both),
            ]
        )
    return markdown(header, rows)


def tones() -> str:
    header = ["Cheek's L*", "Share of photos", "Photos (people)", "Face found", "Error"]
    header += ["Shift in L*", "in a*", "in b*"]
    rows = [
        [
            f"{row['from']} to {row['to']}",
            f"{row['share']:.0%}",
            f"{row['faces']} ({row['people']})",
            f"{row['found']:.0%}",
            *(
                f"{mean:{'' if name == 'error' else '+'}.1f} ± {row['standard error'][name]:.1f}"
                for name, mean in row["mean"].items()
            ),
        ]
        for row in _rows("tone")
    ]
    return markdown(header, rows)


def speed() -> str:
    rows = [
        [row["side"], f"{row['face']:.0f}", f"{row['plain seconds']:.2f}", f"{row['seconds']:.2f}"]
        for row in _rows("speed")
    ]
    return markdown(
        ["Photo's side", "Face's side", "Seconds, enlarged", "Seconds, sharpened"], rows
    )


SECTIONS = {"sharpened looks": looks, "skin tones": tones, "sharpening speed": speed}
