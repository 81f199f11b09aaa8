"""Visitors of the face app: each uploads a photo of their own, and most wait for its fills."""

import asyncio
import base64
import io
import secrets
import tempfile
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path
from typing import Any

import httpx
import numpy as np
from PIL import Image
from skimage import data

from benchmarks.room.figures import Figures
from benchmarks.servers import ROOT, Server, client, serve
from moarm_core import Inpainter, read_face
from moarm_core.faces.sampling import usual_steps
from moarm_data.photos.images import encode_image
from moarm_data.photos.masks import region_mask

STEPS = usual_steps("spread", finished=True)
MOUTH = (
    "data:image/png;base64,"
    + base64.b64encode(encode_image(region_mask("mouth").repeat(8, 0).repeat(8, 1))).decode()
)
WAY, LONG_WAY = "A sketch, then finish it", "Every pixel, spread out"


class Tab:
    """One browser tab."""

    def __init__(self, http: httpx.AsyncClient, config: dict[str, Any]) -> None:
        self.http, self.session = http, secrets.token_hex(6)
        self.functions = {event["api_name"]: event["id"] for event in config["dependencies"]}
        self.queued = False
        self.parts = {part["id"]: part["props"].get("elem_id") for part in config["components"]}
        self.outputs = config["dependencies"][self.functions["show"]]["outputs"]
        self.page: dict[str, Any] = {"link": {}}  # the value of each part, by its name
        self.changed = asyncio.Event()

    async def post(self, route: str, **content: Any) -> Any:
        return (await self.http.post(f"/gradio_api/{route}", **content)).raise_for_status().json()

    async def act(self, function: str, *values: Any, **event_data: Any) -> Any:
        event = {"session_hash": self.session, "fn_index": self.functions[function]}
        content = event | {"data": values, "event_data": event_data}
        return (await self.post("run/predict", json=content))["data"]

    async def watch(self, until: Callable[[dict[str, Any]], Any]) -> None:
        """Asks to be shown the visit whenever it has changed, as the page does."""
        while True:
            self.changed.clear()
            updates = await self.act("show", self.page["link"])
            for output, update in zip(self.outputs, updates, strict=True):
                if "value" in update:
                    self.page[self.parts[output]] = update["value"]
            self.queued |= "Waiting for a turn" in self.page["status"]
            if self.page["link"]["refusal"]:
                raise RuntimeError(self.page["link"]["refusal"])
            if until(self.page):
                return
            await self.changed.wait()

    async def upload(self, name: str, content: bytes) -> dict[str, Any]:
        (path,) = await self.post("upload", files={"files": (name, content)})
        return {"path": path, "meta": {"_type": "gradio.FileData"}}

    async def download(self, file: dict[str, Any]) -> bytes:
        return (await self.http.get(f"/gradio_api/file={file['path']}")).raise_for_status().content

    async def picture(self, file: dict[str, Any]) -> np.ndarray:
        return np.asarray(Image.open(io.BytesIO(await self.download(file))))


@asynccontextmanager
async def open_tab(address: str) -> AsyncIterator[Tab]:
    async with client(address) as http:
        tab = Tab(http, (await http.get("/config")).json())

        async def listen(response: httpx.Response) -> None:
            async for _ in response.aiter_lines():
                tab.changed.set()

        async with http.stream("GET", f"/visit/{tab.session}") as response:
            listening = asyncio.create_task(listen(response))
            try:
                yield tab
            finally:
                listening.cancel()
                await http.post(f"/visit/{tab.session}/leave")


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
        async with open_tab(server.address) as tab:
            await self._click(tab)
        self.examples = self._files()

    async def _click(self, tab: Tab) -> None:
        await tab.act("pick", "Average")
        await tab.watch(lambda page: True)

    async def _fill_the_mouth(self, tab: Tab, long: bool = False) -> None:
        canvas = {"name": tab.page["editor"]["name"], "paint": MOUTH}
        await tab.act("ask", 1, canvas, *self._settings(long))

    def _settings(self, long: bool = False) -> tuple[Any, ...]:
        return (2 * self.samples, 128, 0, 1, LONG_WAY) if long else (self.samples, STEPS, 0, 1, WAY)

    async def browse(self, server: Server) -> None:
        async with open_tab(server.address) as tab:
            while True:
                with self.figures.timing("a click of someone who browses"):
                    await self._click(tab)
                await asyncio.sleep(1)

    async def visit(self, server: Server, visitor: int) -> None:
        async with open_tab(server.address) as tab:
            await self._click(tab)
            with self.figures.timing("an upload"):
                photo = await tab.upload("me.jpg", self.photos[visitor])
                await tab.act("upload", 0, photo, *self._settings())
                await tab.watch(lambda page: "Paint over" in page["status"])
            if visitor % 10 in (1, 2):
                await self._fill_the_mouth(tab, long=True)
                await tab.watch(lambda page: "Waiting" not in page["status"])
                if visitor % 10 == 1:
                    await tab.act("stop", 2)
                self.figures.counts["gave up"] += 1
            else:
                with self.figures.timing("from the button to the result"):
                    await self._fill_the_mouth(tab)
                    await tab.watch(lambda page: page["photo"])
                average, (_, photo) = tab.page["average"], tab.page["photo"]
                self.results[visitor] = await tab.picture(average), await tab.picture(photo)
                self.figures.counts["served"] += 1
            self.figures.counts["saw the queue"] += tab.queued

    async def inspect(self, server: Server) -> None:
        """Once everyone has left."""
        await asyncio.sleep(3)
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
