"""The command for photos."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from moarm_cli.commands.terminal import Device, progress_bar, require_outputs
from moarm_data.errors import InputError, require_choice
from moarm_data.storage import write_bytes

if TYPE_CHECKING:
    from moarm_core.faces.photo import Face


def inpaint(
    photo: Annotated[Path, Argument(metavar="PHOTO", help="A JPEG, PNG, WebP or HEIC file.")],
    output: Annotated[
        Path, Option("--output", "-o", help="The filled photo; .png keeps all other pixels exact.")
    ],
    mask: Annotated[
        Path | None,
        Option(help="A picture that is white where to fill. Not needed for a transparent hole."),
    ] = None,
    face: Annotated[
        int | None,
        Option(min=1, help="Fill only this face, counted from the largest. [default: all masked]"),
    ] = None,
    fill: Annotated[str, Option(help="sample, average (of 8 samples) or mean.")] = "sample",
    steps: Annotated[
        int | None, Option(min=1, help="[default: 24 for a sketch, else 20, or 64 in random order]")
    ] = None,
    order: Annotated[str, Option(help="spread, or random for the paper's sampler.")] = "spread",
    finish: Annotated[
        bool | None,
        Option(
            help="Draw only a sketch, and let a second network paint it. [default: in spread order]"
        ),
    ] = None,
    seed: Annotated[int, Option(min=0)] = 0,
    temperature: Annotated[
        float, Option(help="1 draws from the posterior. Lower is cleaner, and less varied.")
    ] = 1.0,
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
    opened = read_face(photo, face or 1)
    found = opened.with_mask(mask) if mask else opened
    if not found.hole.any():
        raise InputError(
            "Nothing is masked. Give --mask a picture that is painted white where to fill."
            + (" A transparent background is no mask." if found.alpha is not None else "")
        )
    faces = [one for one in found.masked_faces if face in (None, one.number) and one.missing.any()]
    if not faces:
        raise InputError(
            f"The mask does not touch {f'face {face}' if face else 'a face'}. Paint over it."
            f" {found.notice or ''}"
        )
    is_light = model is None and steps is None and order != "random"
    inpainter = Inpainter.load(model, device, is_light=is_light)
    with progress_bar() as progress:

        def filled(one: "Face") -> Any:
            if fill == "mean":
                return inpainter.mean(one.image, one.missing)
            return inpainter.inpaint(
                one.image,
                one.missing,
                8 if fill == "average" else 1,
                steps,
                seed,
                temperature=temperature,
                order=order,
                finish=finish,
                progress=progress,
            ).average

        fills = {one.number: filled(one) for one in faces}
    first = faces[0].alone(transparent=opened.hole) if face else faces[0]
    write_bytes(output, first.encode(first.paste(fills[first.number], sharpen, fills), form))
    if first.notice:
        print(first.notice)
    if len(found.found) > 1:
        print(f"Filled face {' and '.join(map(str, fills))}.")
    print(f"Wrote {output}")
