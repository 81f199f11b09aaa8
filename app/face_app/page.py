"""The layout of the page, and how it is served."""

import json
import os
import signal
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gradio as gr

from face_app import actions, pictures, presence, storage, views, visits
from face_app.fills import IS_ON_A_SPACE, WAYS, Settings
from face_app.films import SCREENS, Option
from moarm_core.credit import PAPER
from moarm_core.faces.sampling import usual_steps
from moarm_data.storage import MEGABYTE, limit

PARTS = Path(__file__).with_name("parts")
INTRODUCTION = f"""# Paint over a face, and see what could be there
Each fill is a guess by a small model, at 64 × 64 pixels. It does not reveal what was hidden,
and must not be used to identify anyone.<br><small>The method is from {PAPER}. The weights were
trained on CelebA, and are for non-commercial research only.</small>"""
# The first input of an action is the time of its click.
CLICKED = "(_, ...inputs) => [performance.now(), ...inputs]"
# That of an upload is when it began, so that a Cancel on its way counts.
UPLOADED = "(_, ...inputs) => [uploadBegan, ...inputs]"
# On a phone the results lie below the controls, out of sight.
ON_FILL = """(_, canvas, ...settings) => {
    if (innerWidth < 720) document.getElementById("status").scrollIntoView({behavior: "smooth"});
    return [performance.now(), paintOnCanvas(), ...settings];
}"""
# Each way brings its usual steps, until the visitor has chosen their own.
USUAL_STEPS = {name: usual_steps(*way) for name, way in WAYS.items()}
STEPS_OF_WAY = f"(way, steps) => window.ownSteps ? steps : {json.dumps(USUAL_STEPS)}[way]"
ON_SWITCH = f"""async (_, canvas, samples, steps, seed, temperature, way) => [
    performance.now(), await paintIfAny(),
    samples, ({STEPS_OF_WAY})(way, steps), seed, temperature, way,
]"""
WAYS_IN_LINKS = dict(zip(("sketch", "spread", "paper"), WAYS, strict=True))  # ?sampler=paper


def _part(name: str, scripts: Sequence[str] | None = None, **properties: Any) -> gr.HTML:
    """A component of our own, from its files in `parts`. Its script usually has its name."""
    scripts = [name] if scripts is None else scripts
    template = (PARTS / f"{name}.html").read_text("utf-8")
    script = "".join((PARTS / f"{file}.js").read_text("utf-8") for file in scripts)
    return gr.HTML(
        html_template=template,
        js_on_load=script,
        elem_id=name,
        apply_default_css=False,
        **properties,
    )


def _controls(start: dict[str, dict[str, Any]]) -> dict[str, Any]:
    parts: dict[str, Any] = {
        "editor": _part(
            "editor",
            **start["editor"],
            masks=pictures.ready_masks(),
            side=pictures.CANVAS,
            paint=pictures.PAINT,
        ),
    }
    with gr.Row():
        parts["run"] = gr.Button("Fill it in", variant="primary", scale=3)
        parts["cancel"] = gr.Button("Cancel", min_width=90, elem_id="cancel")
    with gr.Accordion("Or use the webcam", open=False):
        parts["webcam"] = gr.Image(
            sources=["webcam"], type="filepath", image_mode=None, show_label=False
        )
    return parts


def _switch() -> gr.Radio:
    with gr.Row(elem_id="sampler"):
        gr.Markdown("Sampler:")
        way = gr.Radio(list(WAYS), value=Settings().way, label="Sampler", container=False)
        gr.Markdown("<small>Every pixel is slower and rougher, but all the model's own.</small>")
    return way


def _settings(way: gr.Radio) -> list[Any]:
    """In the order of `Settings`."""
    usual = Settings()
    with gr.Accordion("Samples, steps and seed", open=False):
        samples = gr.Slider(1, 16, usual.samples, step=1, label="Samples")
        steps = gr.Slider(
            1,
            256,
            USUAL_STEPS[usual.way],
            step=1,
            label="Steps",
            info="More steps are slower and a little cleaner.",
        )
        temperature = gr.Slider(
            0,
            1,
            usual.temperature,
            step=0.05,
            label="Temperature",
            info="Below 1, samples are cleaner, less varied, and no longer draws from the model.",
        )
        seed = gr.Number(usual.seed, label="Seed", precision=0, info="Another gives other samples.")
    steps.input(None, js="() => { window.ownSteps = true }", api_visibility="private")
    way.input(None, [way, steps], steps, js=STEPS_OF_WAY, api_visibility="private")
    return [samples, steps, seed, temperature, way]


def _results(start: dict[str, dict[str, Any]]) -> dict[str, Any]:
    picture: dict[str, Any] = {"interactive": False, "buttons": ["download", "fullscreen"]}
    parts: dict[str, Any] = {}

    def summary(part: str, hint: str) -> None:
        title = views.SUMMARIES[part]
        with gr.Column(min_width=130):
            parts[part] = gr.Image(
                **start[part], **picture, label=title, show_label=False, height=150, elem_id=part
            )
            gr.Markdown(f"**{title}**<br><small>{hint}</small>")

    parts["status"] = gr.Markdown(**start["status"], elem_id="status", min_height=46)
    gr.Markdown("**Samples.** Each is one plausible fill. Click one to see it in the photo.")
    parts["samples"] = _part("samples", **start["samples"])
    parts["scores"] = gr.Markdown(**start["scores"], elem_id="scores", min_height=46)
    with gr.Row():
        with gr.Column(scale=5, min_width=260):
            parts["photo"] = gr.ImageSlider(
                **start["photo"],
                **picture,
                label="Before and after",
                height=360,
                max_height=360,
                elem_id="photo",
            )
            parts["download"] = _part("download", **start["download"])
            parts["choice"] = gr.Dropdown(**start["choice"], label="In the photo", elem_id="choice")
            parts["sharpen"] = gr.Checkbox(
                **start["sharpen"],
                label="Sharpen the fill",
                elem_id="sharpen",
                info="Another network, no part of the paper's model, makes up the finer detail.",
            )
        with gr.Column(scale=4, min_width=290):
            with gr.Row():
                summary("seen", "Grey is hidden.")
                summary("average", "Of the samples above.")
            with gr.Row():
                summary("mean", "Without sampling.")
                summary(
                    "spread",
                    f"Standard deviation, up to {pictures.LARGEST_SPREAD} levels.",
                )
    gr.Markdown(
        "**The block schedule.** The first pixels settle the shape, so they are drawn a few at a"
        " time. Later ones only add detail."
    )
    parts["plot"] = gr.Plot(**views.drawn("plot", start["plot"]), show_label=False, elem_id="plot")
    return parts


def _options() -> dict[str, Any]:
    """The labels are lists, since JavaScript would sort keys that look like numbers."""

    def listed(option: Option) -> dict[str, Any]:
        labels = [{"value": value, "label": label} for value, label in option.labels.items()]
        return option._asdict() | {"labels": labels}

    return {
        idea: {name: listed(option) for name, option in screen.options.items()}
        for idea, screen in SCREENS.items()
    }


def build() -> gr.Blocks:
    storage.root()
    start = views.view(visits.example())
    with gr.Blocks(title="MO-ARM faces", analytics_enabled=False) as page:
        link = _part("link", value={"marks": actions.marks(start)})
        parts: dict[str, Any] = {"link": link}
        guide = _part("guide", value=views.guide(""), samplers=WAYS_IN_LINKS)
        with gr.Row(elem_id="top"):
            with gr.Column(scale=5, min_width=300):
                gr.Markdown(INTRODUCTION, elem_classes="home")
                _part("headings", [])
            with gr.Column(scale=0, min_width=260):
                parts["faces"] = _part("faces", ["samples"], **start["faces"])
                parts["upload"] = gr.UploadButton("Upload a photo", elem_id="upload", size="md")
        with gr.Tabs(elem_classes="home", elem_id="tabs"):
            with gr.Tab("Fill a mask"):
                way = _switch()
                with gr.Row():
                    with gr.Column(scale=2):
                        parts |= _controls(start)
                        settings = _settings(way)
                    with gr.Column(scale=3):
                        parts |= _results(start)
            with gr.Tab("Which pixels?", render_children=True):
                parts["game"] = _part("game", ["chart", "game"], **start["game"])
        parts["screens"] = _part(
            "screens", ["chart", "scenes", "player"], **start["screens"], options=_options()
        )

        def show(known: dict[str, Any], request: gr.Request) -> dict[Any, Any]:
            return {parts[name]: update for name, update in actions.show(known, request).items()}

        # Events keep out of Gradio's queue, whose stream does not survive a lost connection.
        quick: dict[str, Any] = {
            "queue": False,
            "api_visibility": "private",
            "show_progress": "hidden",
            "trigger_mode": "multiple",
        }
        # But only a queued one tells ZeroGPU who asks, and so whose quota a fill uses.
        filling: dict[str, Any] = quick | {"queue": IS_ON_A_SPACE, "concurrency_limit": None}
        shown, click = [parts[name] for name in (*start, "link")], gr.Number(visible=False)
        page.load(show, link, shown, **quick)
        page.load(actions.guide, None, guide, **quick)
        link.submit(show, link, shown, **quick)
        upload, webcam, faces, editor = (parts[n] for n in ("upload", "webcam", "faces", "editor"))
        upload.upload(actions.upload, [click, upload, *settings], js=UPLOADED, **filling)
        webcam.input(actions.upload, [click, webcam, *settings], js=UPLOADED, **filling)
        faces.select(actions.face, [click, *settings], js=CLICKED, **filling)
        asking = [editor.select, parts["run"].click]
        gr.on(asking, actions.ask, [click, editor, *settings], js=ON_FILL, **filling)
        way.input(actions.resample, [click, editor, *settings], js=ON_SWITCH, **filling)
        editor.clear(actions.restore, **quick)
        parts["game"].submit(actions.game, **quick)
        parts["game"].select(actions.play, **quick)
        parts["cancel"].click(actions.stop, click, js=CLICKED, **quick)
        parts["samples"].select(actions.sample, **quick)
        parts["choice"].input(actions.pick, parts["choice"], **quick)
        parts["sharpen"].input(actions.sharpen, parts["sharpen"], **quick)
    return page


def launch() -> None:
    """On localhost, unless GRADIO_SERVER_NAME says otherwise, as it does on a Space."""
    os.environ["GRADIO_ANALYTICS_ENABLED"] = "False"
    theme = gr.themes.Default(
        primary_hue="sky", font=["system-ui", "sans-serif"], font_mono=["monospace"]
    )
    page = build()
    threading.Thread(target=presence.keep_tidy, daemon=True).start()
    # Being told to stop is as Ctrl+C, after which the visitors' photos are deleted.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    page.launch(
        theme=theme.set(button_primary_background_fill="#0072B2"),
        css_paths=[PARTS / "page.css", PARTS / "screens.css"],
        footer_links=[],
        ssr_mode=False,
        max_file_size=limit("MOARM_MAX_UPLOAD_MB", 200) * MEGABYTE,
        enable_monitoring=False,
        inbrowser=sys.stdout.isatty(),
        app_kwargs={"routes": presence.ROUTES},
    )
    presence.end_all()
