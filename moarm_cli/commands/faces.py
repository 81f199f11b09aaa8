"""The command for photos."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from moarm_cli.commands.terminal import Device, progress_bar, require_outputs
from moarm_data.errors import InputError, require_choice
from moarm_data.storage import write_bytes


def inpaint(
    photo: Annotated[Path, Argument(metavar="PHOTO", help="A JPEG, PNG, WebP or HEIC file.")],
    output: Annotated[
        Path, Option("--output", "-o", help="The filled photo; .png keeps all other pixels exact.")
    ],
    mask: Annotated[
        Path | None,
        Option(help="A picture that is white where to fill. Not needed for a transparent hole."),
    ] = None,
    face: Annotated[int, Option(min=1, help="Which face, counted from the largest.")] = 1,
    fill: Annotated[str, Option(help="sample, average (of 8 samples) or mean.")] = "sample",
    steps: Annotated[
        int | None, Option(min=1, help="[default: 10 for a sketch, else 20, or 64 in random order]")
    ] = None,
    order: Annotated[str, Option(help="spread, or the paper's random.")] = "spread",
    finish: Annotated[
        bool | None,
        Option(
            help="Draw only a sketch, and let a second network paint it. [default: unless the"
            " order is random or the temperature 1]"
        ),
    ] = None,
    seed: Annotated[int, Option(min=0)] = 0,
    temperature: Annotated[
        float | None, Option(help="1 draws from the posterior; the default is lower, and cleaner.")
    ] = None,
    model: Annotated[Path | None, Option(help="[default: the bundled one]")] = None,
    device: Device = "auto",
    sharpen: Annotated[
        bool, Option(help="Add detail and grain to the 64 × 64 fill, to match the photo's.")
    ] = True,
) -> None:
    """Fill the masked part of a face."""
    from moarm_core import Inpainter, read_face
    from moarm_data.photos.images import image_format

    require_choice("--fill", fill, ("sample", "average", "mean"))
    form = image_format(output)
    require_outputs([output], [photo, mask, model])
    found = read_face(photo, face)
    found = found.with_mask(mask) if mask else found
    if not found.hole.any():
        raise InputError(
            "Nothing is masked. Give --mask a picture that is painted white where to fill."
            + (" A transparent background is no mask." if found.alpha is not None else "")
        )
    if not found.missing.any():
        raise InputError(
            "The mask does not touch the face. Paint over it, or choose another with --face."
            f" {found.notice or ''}"
        )
    is_light = model is None and steps is None and order != "random"
    inpainter = Inpainter.load(model, device, is_light=is_light)
    options: dict[str, Any] = {} if temperature is None else {"temperature": temperature}
    with progress_bar() as progress:
        if fill == "mean":
            pixels = inpainter.mean(found.image, found.missing)
        else:
            samples = 8 if fill == "average" else 1
            pixels = inpainter.inpaint(
                found.image,
                found.missing,
                samples,
                steps,
                seed,
                order=order,
                finish=finish,
                progress=progress,
                **options,
            ).average
    write_bytes(output, found.encode(found.paste(pixels, sharpen), form))
    if found.notice:
        print(found.notice, "Choose with --face." if len(found.found) > 1 else "")
    print(f"Wrote {output}")
