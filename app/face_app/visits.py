"""What is held for each visitor, and how it goes when they leave."""

import secrets
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import gradio as gr
import numpy as np
from gradio.utils import get_upload_folder
from PIL import Image

from moarm_core.faces.inpainter import Inpainting
from moarm_core.faces.photo import Face


@dataclass
class Visit:
    face: Face
    masked: Face | None = None  # the face of the last result, with its hole
    result: Inpainting | None = None
    uploads: set[Path] = field(default_factory=set)
    # Gradio serves a file in its cache where it lies, and so keeps no copy of its own.
    folder: Path = field(default_factory=lambda: Path(get_upload_folder(), secrets.token_hex()))
    present: bool = True

    def serve(self, pixels: np.ndarray, name: str) -> str:
        """A file that lasts as long as the visit. Each has a new address, as browsers cache."""
        path = self.folder / secrets.token_hex(4) / f"{name}.png"
        path.parent.mkdir(parents=True)
        Image.fromarray(pixels).save(path, compress_level=1)
        if not self.present:
            self.discard()
            raise _gone()
        return str(path)

    def discard(self) -> None:
        self.present = False
        shutil.rmtree(self.folder, ignore_errors=True)
        # Gradio files an upload under its hash, so visitors with the same photo share one file.
        for path in self.uploads.difference(*(other.uploads for other in list(VISITS.values()))):
            path.unlink(missing_ok=True)


VISITS: dict[str | None, Visit] = {}


def _gone() -> gr.Error:
    return gr.Error(
        "The connection was lost, so the server let go of your photo. Reload the page.",
        print_exception=False,
    )


def visit_of(request: gr.Request) -> Visit:
    if visit := VISITS.get(request.session_hash):
        return visit
    raise _gone()


def leave(request: gr.Request) -> None:
    if visit := VISITS.pop(request.session_hash, None):
        visit.discard()
