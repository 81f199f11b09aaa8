"""Keeping an experiment within a lesson's five minutes, and saying how far it is."""

import time
from collections.abc import Iterator

from moarm_data.progress import OnProgress, Progress

USUAL_MASKS, SECONDS = 3, 280


def repeats(masks: int | None, progress: OnProgress) -> Iterator[tuple[int, OnProgress]]:
    """Each mask's index and progress. Without `masks`, the usual number if time allows."""
    began, count = time.monotonic(), masks or USUAL_MASKS
    for mask in range(count):
        if mask and not masks and (time.monotonic() - began) * (mask + 1) / mask > SECONDS:
            return

        def report(own: Progress, mask: int = mask) -> None:
            most = count if masks else f"up to {count}"
            progress(Progress(f"Mask {mask + 1} of {most}: {own.stage}", own.done))

        yield mask, report


def part_of(progress: OnProgress, stage: str, index: int, count: int) -> OnProgress:
    """For one of `count` equal parts of the work."""
    progress(Progress(stage, index / count))
    furthest = 0.0

    def report(own: Progress) -> None:
        nonlocal furthest
        furthest = max(furthest, own.done)  # each of its own stages starts again at 0
        progress(Progress(stage, (index + furthest) / count))

    return report
