"""Visitors of the face app: each uploads a photo of their own, and most wait for its fills."""

import asyncio
import io
import json
import secrets
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path
from typing import Any

import httpx
import numpy as np
from PIL import Image
from skimage import data

from benchmarks.room.figures import Figures
from benchmarks.servers import ROOT, Server, serve
from moarm_core import Inpainter, read_face
from moarm_core.faces.masks import region_mask
from moarm_core.faces.sampling import usual_steps

STEPS = usual_steps("spread", finished=True)
WAY, LONG_WAY = "A sketch, then finish it", "Every pixel, spread out"


class Tab:
    """One browser tab."""

    def __init__(self, http: httpx.AsyncClient, config: dict[str, Any]) -> None:
        self.http, self.session = http, secrets.token_hex(6)
        self.functions = {event["api_name"]: event["id"] for event in config["dependencies"]}
        self.queued = False
        self.event: dict[str, Any] = {}

    async def post(self, route: str, **content: Any) -> Any:
        return (await self.http.post(f"/gradio_api/{route}", **content)).raise_for_status().json()

    async def call(self, function: str, *values: Any, until: str = "process_completed") -> Any:
        self.event = {"session_hash": self.session, "fn_index": self.functions[function]}
        self.event |= await self.post("queue/join", json=self.event | {"data": values})
        stream = f"/gradio_api/queue/data?session_hash={self.session}"
        async with self.http.stream("GET", stream) as response:
            async for line in response.aiter_lines():
                message = json.loads(line.removeprefix("data:") or "{}")
                self.queued |= function == "fill" and bool(message.get("rank"))
                if message.get("success") is False:
                    raise RuntimeError(f"{function} failed: {message}")
                if message.get("msg") == until:
                    return message["output"]["data"]
        raise RuntimeError(f"{function} gave no answer.")

    async def call_unqueued(self, function: str, *values: Any) -> None:
        event = {"session_hash": self.session, "fn_index": self.functions[function]}
        await self.post("run/predict", json=event | {"data": values})

    async def upload(self, name: str, content: bytes) -> dict[str, Any]:
        (path,) = await self.post("upload", files={"files": (name, content)})
        return {"path": path, "meta": {"_type": "gradio.FileData"}}

    async def download(self, file: dict[str, Any]) -> bytes:
        return (await self.http.get(f"/gradio_api/file={file['path']}")).raise_for_status().content

    async def picture(self, file: dict[str, Any]) -> np.ndarray:
        return np.asarray(Image.open(io.BytesIO(await self.download(file))))


@asynccontextmanager
async def open_tab(address: str) -> AsyncIterator[Tab]:
    async with httpx.AsyncClient(base_url=address, timeout=None, trust_env=False) as http:
        tab = Tab(http, (await http.get("/config")).json())
        async with http.stream("GET", f"/gradio_api/heartbeat/{tab.session}"):
            await tab.call_unqueued("arrive")
            yield tab


def photo_of(visitor: int, side: int) -> bytes:
    """The same portrait, in a tint of the visitor's own."""
    tint = np.random.default_rng(visitor).uniform(0.75, 1, 3)
    file = io.BytesIO()
    Image.fromarray(np.uint8(data.astronaut() * tint)).resize((side, side)).save(file, "jpeg")
    return file.getvalue()


class Room:
    """Of ten visitors, one has a 12-megapixel photo, one cancels, and one leaves in the middle."""

    def __init__(self, visitors: int, samples: int) -> None:
        self.photos = [photo_of(n, 3464 if n % 10 == 9 else 1024) for n in range(visitors)]
        self.samples = samples
        self.figures = Figures()
        self.results: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    @contextmanager
    def server(self) -> Iterator[Server]:
        with (
            tempfile.TemporaryDirectory() as self.cache,
            serve(str(ROOT / "app" / "inpaint.py"), GRADIO_TEMP_DIR=self.cache) as server,
        ):
            yield server

    def _files(self) -> set[Path]:
        return {path for path in Path(self.cache).rglob("*.*") if path.is_file()}

    async def warm_up(self, server: Server) -> None:
        self.examples = self._files()
        async with open_tab(server.address) as tab:
            await tab.call("choose_mask", "Eyes")

    async def browse(self, server: Server) -> None:
        async with open_tab(server.address) as tab:
            while True:
                with self.figures.timing("a click of someone who browses"):
                    await tab.call("choose_mask", "Eyes")
                await asyncio.sleep(1)

    async def visit(self, server: Server, visitor: int) -> None:
        async with open_tab(server.address) as tab:
            with self.figures.timing("an upload"):
                await tab.call(
                    "open_photo", await tab.upload("me.jpg", self.photos[visitor]), "Mouth"
                )
            (editor,) = await tab.call("choose_mask", "Mouth")
            copy = await tab.upload("background.png", await tab.download(editor["background"]))
            await tab.call_unqueued("take_paint", editor | {"background": copy})
            if visitor % 10 in (1, 2):
                await tab.call(
                    "fill", 2 * self.samples, 128, 0, 1, LONG_WAY, until="process_generating"
                )
                if visitor % 10 == 1:
                    await tab.post("cancel", json=tab.event)
                self.figures.counts["gave up"] += 1
            else:
                with self.figures.timing("from the button to the result"):
                    _, _, _, average, *_ = await tab.call("fill", self.samples, STEPS, 0, 1, WAY)
                    (pasted,) = await tab.call("paste", "Average")
                _, photo = pasted["value"]
                self.results[visitor] = await tab.picture(average), await tab.picture(photo)
                self.figures.counts["served"] += 1
            self.figures.counts["saw the queue"] += tab.queued

    async def inspect(self, server: Server) -> None:
        """Once everyone has left."""
        await asyncio.sleep(2)
        counts, inpainter = self.figures.counts, Inpainter.load()
        counts["files kept"] = len(self._files() - self.examples)
        for visitor, (average, photo) in self.results.items():
            face = read_face(self.photos[visitor])
            own = photo.shape == face.photo.shape and (photo == face.photo).all(-1).mean() > 0.95
            counts["saw another's data"] += not own
            alone = inpainter.inpaint(
                face.image, region_mask("mouth"), self.samples, STEPS, temperature=1, finish=True
            )
            counts["same result as alone"] += np.array_equal(average[::4, ::4], alone.average)
