"""Visitors of the table app: each uploads a table of their own, and most wait for its fills."""

import asyncio
import io
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import httpx
import numpy as np
import pandas as pd
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from streamlit.proto.WidgetStates_pb2 import WidgetState
from websockets.asyncio.client import ClientConnection, connect

from benchmarks.room.figures import Figures
from benchmarks.servers import TABLE_APP, Server, client, serve
from moarm_core import Imputer, make_gaps, read_table

GRACE = 5  # seconds for which a visitor may reconnect; the app's own hour would only add waiting


class Tab:
    """One browser tab."""

    def __init__(self, socket: ClientConnection, http: httpx.AsyncClient) -> None:
        self.socket, self.http = socket, http
        self.session, self.fragment = "", ""
        self.elements: list[Any] = []
        self.owners: set[bytes] = set()  # of every column name that the server has sent

    async def _receive(self) -> ForwardMsg:
        content = await self.socket.recv(decode=False)
        self.owners.update(re.findall(rb"visitor\d+x", content))
        return ForwardMsg.FromString(content)

    async def run(self, *widgets: WidgetState, page: str = "", fragment: str = "") -> None:
        request = BackMsg()
        request.rerun_script.widget_states.widgets.extend(widgets)
        request.rerun_script.page_name, request.rerun_script.fragment_id = page, fragment
        await self.socket.send(request.SerializeToString())
        while True:
            message = await self._receive()
            match message.WhichOneof("type"):
                case "new_session":
                    self.session, self.elements = message.new_session.initialize.session_id, []
                case "auto_rerun":
                    self.fragment = message.auto_rerun.fragment_id
                case "delta" if message.delta.HasField("new_element"):
                    self.elements.append(message.delta.new_element)
                case "script_finished" if (
                    message.script_finished != message.FINISHED_EARLY_FOR_RERUN
                ):
                    break
        for error in self.all("exception"):
            raise RuntimeError(f"The page failed: {error.message}")

    def all(self, kind: str) -> list[Any]:
        return [getattr(element, kind) for element in self.elements if element.HasField(kind)]

    def find(self, kind: str, label: str) -> Any:
        return next(widget for widget in self.all(kind) if widget.label.startswith(label))

    async def press(self, label: str, *widgets: WidgetState, fragment: str = "") -> None:
        button = WidgetState(id=self.find("button", label).id, trigger_value=True)
        await self.run(button, *widgets, fragment=fragment)

    async def upload(self, content: bytes) -> None:
        request = BackMsg()
        request.file_urls_request.session_id = self.session
        request.file_urls_request.file_names.append("table.csv")
        await self.socket.send(request.SerializeToString())
        while not (message := await self._receive()).HasField("file_urls_response"):
            pass
        (urls,) = message.file_urls_response.file_urls
        token = {"X-Xsrftoken": self.http.cookies["_streamlit_xsrf"]}
        files = {"file": ("table.csv", content)}
        (await self.http.put(urls.upload_url, files=files, headers=token)).raise_for_status()
        box = WidgetState(id=self.find("file_uploader", "Your table").id)
        box.file_uploader_state_value.uploaded_file_info.add(
            name="table.csv", size=len(content), file_id=urls.file_id, file_urls=urls
        )
        await self.run(box)


@asynccontextmanager
async def open_tab(address: str) -> AsyncIterator[Tab]:
    stream = f"{address.replace('http', 'ws')}/_stcore/stream"
    async with (
        client(address) as http,
        connect(stream, max_size=None, ping_interval=None, proxy=None) as socket,
    ):
        await http.get("/_stcore/health")
        tab = Tab(socket, http)
        await tab.run()
        yield tab


def table_of(visitor: int, rows: int) -> bytes:
    random = np.random.default_rng(visitor)
    values = random.normal(size=(rows, 4)) @ random.normal(size=(4, 12))
    frame = pd.DataFrame(values.round(2)).add_prefix(f"visitor{visitor}x")
    return make_gaps(frame, "mcar", 0.2, seed=visitor).to_csv(index=False).encode()


class Room:
    """Of ten visitors, one has a large table, one cancels, and one leaves in the middle."""

    def __init__(self, visitors: int, rows: int) -> None:
        self.tables = [table_of(n, rows * (60 if n % 10 == 9 else 1)) for n in range(visitors)]
        self.figures = Figures()
        self.downloads: dict[int, tuple[str, bytes]] = {}

    def server(self) -> Any:
        grace = ("--server.disconnectedSessionTTL", str(GRACE))
        return serve(*TABLE_APP, *grace)

    async def warm_up(self, server: Server) -> None:
        async with open_tab(server.address):
            pass

    async def browse(self, server: Server) -> None:
        async with open_tab(server.address) as tab:
            while True:
                for page in ("trust", "suspects", "estimate", "measure", "why", "learn", ""):
                    with self.figures.timing("a click of someone who browses"):
                        await tab.run(page=page)
                    await asyncio.sleep(1)

    async def visit(self, server: Server, visitor: int) -> None:
        async with open_tab(server.address) as tab:
            with self.figures.timing("an upload"):
                await tab.upload(self.tables[visitor])
            # These two ask for a fit that would hold the queue for ten minutes.
            cancels, leaves = visitor % 10 == 1, visitor % 10 == 2
            effort = WidgetState(id=tab.find("radio", "Effort").id)
            effort.string_value = "As in the paper (slow)" if cancels or leaves else "Standard"
            await tab.press("Fit and fill", effort)
            if cancels or leaves:
                await self._wait(tab, until="Learning")
                if cancels:
                    await tab.press("Cancel", fragment=tab.fragment)
                self.figures.counts["gave up"] += 1
            else:
                with self.figures.timing("from the button to the result"):
                    await self._wait(tab)
                await tab.press("Filled table")
                address = tab.all("download_button")[0].url
                self.downloads[visitor] = address, (await tab.http.get(address)).content
                self.figures.counts["served"] += 1
            strangers = tab.owners - {f"visitor{visitor}x".encode()}
            self.figures.counts["saw another's data"] += bool(strangers)

    async def _wait(self, tab: Tab, until: str | None = None) -> None:
        queued = False
        while (bars := tab.all("progress")) and not (until and until in bars[0].text):
            queued |= "Waiting in line" in bars[0].text
            await asyncio.sleep(0.5)
            await tab.run(fragment=tab.fragment)
        self.figures.counts["saw the queue"] += queued

    async def inspect(self, server: Server) -> None:
        """Once everyone has left."""
        await asyncio.sleep(GRACE + 2)
        counts = self.figures.counts
        async with client(server.address) as http:
            counts["files kept"] += (
                "UploadedFileManager" in (await http.get("/_stcore/metrics")).text
            )
            for address, _ in self.downloads.values():
                counts["files kept"] += (await http.get(address)).is_success
        for visitor, (_, content) in self.downloads.items():
            frame = read_table(self.tables[visitor])
            alone = Imputer().fit(frame).transform(frame)
            counts["same result as alone"] += np.allclose(pd.read_csv(io.BytesIO(content)), alone)
