"""Twenty visitors at once, at a server of each app that this script starts on localhost."""

import argparse
import asyncio
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import psutil

from benchmarks.records import RESULTS, Records
from benchmarks.room import faces, tables
from benchmarks.servers import Server

Room = tables.Room | faces.Room


async def _crowd(room: Room, server: Server, visitors: int) -> dict[str, float]:
    await room.warm_up(server)
    process, began, peak = psutil.Process(server.process.pid), time.perf_counter(), 0
    browsing = asyncio.create_task(room.browse(server))
    visits = asyncio.gather(*(room.visit(server, visitor) for visitor in range(visitors)))
    while not visits.done() and not browsing.done():
        peak = max(peak, process.memory_info().rss)
        await asyncio.sleep(0.1)
    if not browsing.cancel():
        browsing.result()
    await visits
    seconds = time.perf_counter() - began
    await room.inspect(server)
    return room.figures.summary() | {"seconds": seconds, "megabytes": peak / 1e6}


def measure(app: str, chosen: argparse.Namespace) -> dict[str, float]:
    """Any error that a visitor meets ends the run."""
    visitors = chosen.visitors
    room = tables.Room(visitors, 500) if app == "tables" else faces.Room(visitors, chosen.samples)
    with room.server() as server:
        return asyncio.run(asyncio.wait_for(_crowd(room, server, visitors), chosen.most_seconds))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--apps", nargs="+", choices=["tables", "faces"], default=["tables", "faces"]
    )
    parser.add_argument("--visitors", type=int, choices=range(1, 25), default=20, metavar="1..24")
    parser.add_argument("--samples", type=int, choices=range(1, 9), default=8, help="of each face")
    parser.add_argument("--most-seconds", type=float, default=590, help="for each app")
    parser.add_argument("--out", type=Path, default=RESULTS / "room.jsonl")
    chosen = parser.parse_args(arguments)
    records = Records(chosen.out)
    for app in chosen.apps:
        records.add({"app": app, "visitors": chosen.visitors}, partial(measure, app, chosen))


if __name__ == "__main__":
    main()
