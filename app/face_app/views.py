"""All that the page shows, as a function of a visit's state."""

from typing import Any

import numpy as np

from face_app import pictures
from face_app.fills import Fill
from face_app.storage import address
from face_app.visits import FILLS, PHOTOS, State
from moarm_data.errors import counted
from moarm_data.ideas import IDEAS, address_of

SUMMARIES = {
    "seen": "Given",
    "average": "Average",
    "mean": "One-pass mean",
    "spread": "Uncertainty",
}
PAINT_FIRST = "Paint over a part and press **Fill it in**, or pick a ready mask."
UNOPENED = (
    "Stopped before your new photo was opened. Press **Fill it in** to go on with it, or **Cancel**"
    " again to keep the last one."
)


def passes(fill: Fill) -> str:
    pixels, blocks = int(fill.order.missing.sum()), fill.result.blocks
    many, taken = counted(pixels, "pixel"), f"{len(blocks)} pass{'es' * (len(blocks) > 1)}"
    if fill.result.finished:
        words = (
            f"**{many}.** The model drew {sum(blocks)} of them in **{taken}**, and a second"
            " network painted the rest."
        )
    elif pixels < 2 * len(blocks):
        words = f"**{many}** in **{taken}** of the network."
    else:
        words = (
            f"**{many}** in **{taken}** of the network: one pixel at a time, the exact draw, would"
            f" take {pixels / len(blocks):.0f} times as many."
        )
    if (asked := fill.order.settings.steps or 0) > pixels:
        words += f" A step draws at least one pixel, so {asked} steps were not needed."
    return f"{words} {fill.notice}".strip()


def scores(fill: Fill) -> str:
    if not fill.scores:
        return "The photo has nothing under this hole to compare the fills with."
    *samples, average, mean = (f"{score:.1f}".replace("inf", "∞") for score in fill.scores.values())
    return (
        f"**PSNR** against the real face, in dB; higher is nearer. Samples: {', '.join(samples)}."
        f" The picture that averages them: **{average}**. The one-pass mean: {mean}."
    )


def status(state: State) -> str:
    for job, line in ((state.opening, PHOTOS), (state.filling, FILLS)):
        if job and not job.begun and (ahead := line.ahead_of(job)):
            return f"Waiting for a turn, with {ahead} ahead of you."
        if job and (preview := job.preview):
            return f"Drawing pixels: {preview.result.done:.0%} of the steps"
        if job:
            return "Looking for faces." if line is PHOTOS else "Filling it in."
    if state.unopened:
        return UNOPENED
    fill = state.chosen and state.chosen.fill
    notice = (fill.order.masked if fill else state.canvas.face).notice or ""
    if state.stopped:
        last = " Below is the last fill that was finished." if fill else ""
        return f"Stopped.{last} Press **Fill it in** to start again."
    return f"{notice} {passes(fill) if fill else PAINT_FIRST}".strip()


def stamp(state: State) -> int:
    """Changes whenever the view does."""
    return hash((state, status(state)))


def before_and_after(state: State) -> dict[str, Any]:
    """The divider starts left of the holes: in the middle, it could hide a whole fill."""
    fills = [chosen.fill for chosen in state.fills if chosen]
    if state.filling or not fills:
        return {"value": None}
    columns = np.any([fill.order.masked.hole.any(0) for fill in fills], axis=0)
    return {
        "value": (fills[0].before, state.photo()),
        "slider_position": max(5.0, 100 * float(columns.argmax()) / columns.size - 6),
    }


def view(state: State) -> dict[str, dict[str, Any]]:
    """The properties of each part of the page.

    While a fill is drawn there is nothing to download, so that no two fills are ever on show.
    """
    canvas = state.canvas
    whole, choice = state.chosen if state.chosen and not state.filling else (None, None)
    shown = state.filling.preview if state.filling else whole
    shown = shown if shown and shown.order.face is canvas.face else None
    photo = before_and_after(state)
    samples = [
        {"name": name, "address": address(path), "chosen": name == choice}
        for name, path in (shown.samples if shown else {}).items()
    ]
    faces = [
        {
            "name": name,
            "title": one.title,
            "address": address(one.thumbnail),
            "chosen": one is canvas,
        }
        for name, one in state.faces.items()
    ]
    layers = {name: address(path) for name, path in canvas.layers.items()}
    names = {"name": canvas.name, "photo": state.canvases[0].name}
    game = {"model": state.game and state.game.shown, "own": state.attempt and state.attempt.shown}
    return {
        "editor": {"value": names | {"ready": canvas.ready} | layers},
        "faces": {"value": {"faces": faces}},
        "screens": {"value": names | {"notice": "" if canvas.face.found else canvas.face.notice}},
        "game": {"value": names | game},
        "status": {"value": status(state)},
        "samples": {"value": {"samples": samples, "archive": whole and address(whole.archive)}},
        **{part: {"value": shown and shown.files[name]} for part, name in SUMMARIES.items()},
        "scores": {"value": scores(whole) if whole else ""},
        "photo": photo,
        "download": {"value": {"ready": bool(photo["value"])}},
        "choice": {"choices": list(whole.choices if whole else ()), "value": choice},
        "sharpen": {"value": state.sharpen},
        "plot": {"value": shown and shown.result.blocks},
    }


def guide(visited: str) -> dict[str, Any]:
    """The seven ideas, with their links as the visitor of that URL can follow them."""
    tables, ideas = address_of("tables", visited), []
    for number, (title, links) in enumerate(IDEAS, 1):
        elsewhere = tables and tables + links.get("tables", "")
        ideas.append(
            {"number": number, "title": title, "here": links.get("faces"), "elsewhere": elsewhere}
        )
    return {"ideas": ideas, "tables": tables}


def drawn(part: str, properties: dict[str, Any]) -> dict[str, Any]:
    """A figure is slow to make, so the view holds its numbers until it is sent."""
    if part == "plot" and properties["value"]:
        return {"value": pictures.schedule_plot(properties["value"])}
    return properties
