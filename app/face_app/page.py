"""The layout of the page, and how it is served."""

import os
import sys
from typing import Any

import gradio as gr

from face_app import actions, pictures, visits
from moarm_core.faces.presenting import TEMPERATURE
from moarm_core.storage import MEGABYTE, limit

INTRODUCTION = """# Paint over a face, and see what could be there
Each fill is a guess by a small model, at 64 × 64 pixels. It does not reveal what was hidden,
and must not be used to identify anyone."""
CSS = """.gradio-container {width: 100%; max-width: 1240px !important; margin: auto}
#samples .grid-wrap {overflow: visible; min-height: 0; max-height: none}
#samples .grid-container {grid-template-columns: repeat(auto-fill, minmax(72px, 1fr))}
#masks .wrap {gap: 4px}
#masks label {padding: 2px 7px}"""

# On a phone the results lie below the controls, out of sight.
ON_FILL = """() => {
    if (innerWidth < 720) document.getElementById("status").scrollIntoView({behavior: "smooth"});
    return "Waiting for a turn. Your place in the queue shows at the corner of the samples.";
}"""
ON_CANCEL = "() => 'Stopped. Press **Fill it in** to start again.'"


def _picture(value: Any, label: str, **options: Any) -> gr.Image:
    return gr.Image(
        value,
        label=label,
        format="png",
        interactive=False,
        buttons=["download", "fullscreen"],
        **options,
    )


def _summary(value: Any, title: str, hint: str, name: str) -> gr.Image:
    with gr.Column(min_width=130):
        image = _picture(value, title, show_label=False, elem_id=name)
        gr.Markdown(f"**{title}**<br><small>{hint}</small>")
    return image


def build() -> gr.Blocks:
    start, missing = actions.example(), actions.MASKS[actions.EXAMPLE_MASK]
    assert start.result and start.masked
    usual = next(iter(actions.WAYS))
    drawn, average_image, mean_image, spread_image = actions.summaries(
        start.result, pictures.as_they_are
    )
    with gr.Blocks(title="MO-ARM faces", analytics_enabled=False, delete_cache=(600, 3600)) as page:
        gr.Markdown(INTRODUCTION)
        with gr.Row():
            with gr.Column(scale=2):
                upload = gr.UploadButton("Upload a photo", elem_id="upload")
                mask = gr.Radio(
                    list(actions.MASKS),
                    value=actions.EXAMPLE_MASK,
                    label="Ready masks",
                    elem_id="masks",
                )
                faces = gr.Radio([1], value=1, label="Which face? 1 is the largest", visible=False)
                editor = gr.ImageEditor(
                    pictures.canvas(
                        start.face.crop(pictures.CANVAS), missing, pictures.as_they_are
                    ),
                    label="Paint with the brush",
                    sources=(),
                    transforms=(),
                    layers=False,
                    format="png",
                    buttons=[],
                    canvas_size=(pictures.CANVAS, pictures.CANVAS),
                    height=350,
                    brush=gr.Brush(24, [pictures.PAINT], color_mode="fixed"),
                    elem_id="editor",
                )
                with gr.Row():
                    run = gr.Button("Fill it in", variant="primary", scale=3)
                    cancel = gr.Button("Cancel", min_width=90)
                with gr.Accordion("Or use the webcam", open=False):
                    webcam = gr.Image(
                        sources=["webcam"], type="filepath", image_mode=None, show_label=False
                    )
                with gr.Accordion("Sampler, steps and seed", open=False):
                    way = gr.Radio(
                        list(actions.WAYS),
                        value=usual,
                        label="What the model draws",
                        info="Every pixel is slower and rougher, but all the model's own.",
                    )
                    samples = gr.Slider(1, 16, 8, step=1, label="Samples")
                    steps = gr.Slider(
                        1,
                        256,
                        actions.steps_for(usual),
                        step=1,
                        label="Steps",
                        info="More steps are slower and a little cleaner.",
                    )
                    temperature = gr.Slider(
                        0,
                        1,
                        TEMPERATURE,
                        step=0.05,
                        label="Temperature",
                        info=(
                            "Below 1, samples are cleaner and less varied, and no longer draws"
                            " from the model."
                        ),
                    )
                    seed = gr.Number(
                        0,
                        label="Seed",
                        precision=0,
                        minimum=0,
                        info="Another seed gives other samples.",
                    )
            with gr.Column(scale=3):
                status = gr.Markdown(
                    actions.passes(int(missing.sum()), start.result),
                    elem_id="status",
                    min_height=28,
                )
                gr.Markdown(
                    "**Samples.** Each is one plausible fill. Click one to see it in the photo."
                )
                gallery = gr.Gallery(
                    drawn,
                    show_label=False,
                    columns=8,
                    format="png",
                    height="auto",
                    buttons=["download", "download_all"],
                    allow_preview=False,
                    interactive=False,
                    elem_id="samples",
                )
                with gr.Row():
                    with gr.Column(scale=5, min_width=260):
                        photo = gr.ImageSlider(
                            **actions.before_and_after(
                                start.masked, start.result.samples[0], pictures.as_they_are
                            ),
                            label="Before and after",
                            format="png",
                            interactive=False,
                            buttons=["download", "fullscreen"],
                            height=360,
                            max_height=360,
                            elem_id="photo",
                        )
                        choice = gr.Dropdown(
                            list(actions.fills(start.result)), label="In the photo"
                        )
                    with gr.Column(scale=4, min_width=290):
                        with gr.Row():
                            given = pictures.with_mask(start.face.image, missing)
                            seen = _summary(given, "Given", "Grey is hidden.", "seen")
                            average = _summary(
                                average_image, "Average", "Of the samples above.", "average"
                            )
                        with gr.Row():
                            mean = _summary(
                                mean_image, "One-pass mean", "Without sampling.", "mean"
                            )
                            spread = _summary(
                                spread_image, "Uncertainty", "Yellow: samples differ.", "spread"
                            )
                gr.Markdown(
                    "**The block schedule.** The first pixels settle the shape, so they are drawn a"
                    " few at a time. Later ones only add detail."
                )
                plot = gr.Plot(pictures.schedule_plot(start.result.blocks), show_label=False)
        quiet: dict[str, Any] = {"api_visibility": "private", "show_progress": "minimal"}
        results: list[Any] = [status, seen, gallery, average, mean, spread]
        opened: list[Any] = [editor, faces, *results, photo]
        asked = [
            run.click(actions.take_paint, editor, queue=False, **quiet),
            upload.upload(actions.open_photo, [upload, mask], opened, **quiet),
            webcam.input(actions.open_photo, [webcam, mask], opened, **quiet),
            faces.input(actions.choose_face, [faces, mask], opened, **quiet),
        ]
        fillings = [
            event.success(
                actions.fill,
                [samples, steps, seed, temperature, way],
                [*results, plot, choice],
                show_progress_on=gallery,
                **quiet,
            )
            for event in asked
        ]
        for filling in fillings:
            filling.success(actions.paste, choice, photo, **quiet)
        way.input(actions.steps_for, way, steps, queue=False, **quiet)
        mask.input(actions.choose_mask, mask, editor, **quiet)
        run.click(None, outputs=status, js=ON_FILL)
        cancel.click(None, outputs=status, js=ON_CANCEL, cancels=fillings)
        gallery.select(actions.pick_sample, None, [choice, photo], **quiet)
        choice.input(actions.paste, choice, photo, **quiet)
        page.load(actions.arrive, queue=False, **quiet)

        def leave(request: gr.Request) -> None:
            visits.leave(request.session_hash, page.upload_file_set)

        page.unload(leave)
    return page.queue(max_size=40)


def launch() -> None:
    """On localhost, unless GRADIO_SERVER_NAME says otherwise, as it does on a Space."""
    os.environ["GRADIO_ANALYTICS_ENABLED"] = "False"
    theme = gr.themes.Default(
        primary_hue="sky", font=["system-ui", "sans-serif"], font_mono=["monospace"]
    )
    build().launch(
        theme=theme.set(button_primary_background_fill="#0072B2"),
        css=CSS,
        footer_links=[],
        ssr_mode=False,
        max_file_size=limit("MOARM_MAX_UPLOAD_MB", 200) * MEGABYTE,
        enable_monitoring=False,
        inbrowser=sys.stdout.isatty(),
    )
