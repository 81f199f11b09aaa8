"""A headless Chromium that visits an app."""

import shutil
import socket
import socketserver
import threading
import time
from contextlib import contextmanager, suppress

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE = 90  # seconds
FLAGS = [
    "--disable-gpu",  # emulating one makes every page several times slower
    "--disable-software-rasterizer",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
]
# Without a GPU, a spinner takes most of a core for as long as it turns.
NO_ANIMATION = """
const sheet = new CSSStyleSheet();
sheet.replaceSync("*, ::before, ::after {animation: none !important; transition: none !important}");
document.adoptedStyleSheets.push(sheet);
"""


@contextmanager
def chromium():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        pytest.skip("there is no Chromium on PATH")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@contextmanager
def visit(browser, address, **options):
    """A new visitor, whose page must ask nothing of any other host."""
    with browser.new_context(**{"viewport": {"width": 1280, "height": 1400}} | options) as context:
        context.add_init_script(f"{{{NO_ANIMATION}}}")
        page, requests = context.new_page(), []
        page.set_default_timeout(1000 * PATIENCE)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        yield page
        assert [
            url for url in requests if url.startswith("http") and "//localhost:" not in url
        ] == []


class Eventually:
    """As `expect`, but it also waits for a second match to go, where `expect` fails at once.

    While Streamlit redraws, an element that has moved is on the page twice.
    """

    def __init__(self, subject):
        self.assertions = expect(subject)

    def __getattr__(self, name):
        def check(*arguments):
            deadline = time.monotonic() + PATIENCE
            while True:
                try:
                    return getattr(self.assertions, name)(*arguments)
                except AssertionError as error:
                    if "strict mode violation" not in str(error) or time.monotonic() > deadline:
                        raise
                time.sleep(0.1)

        return check


class Line(socketserver.ThreadingTCPServer):
    """Passes connections on to a server on this machine, except while it is cut."""

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.open, self.whole = port, set(), True
        self.address = f"http://localhost:{self.server_address[1]}"

    def finish_request(self, near, _):
        if self.whole:
            with socket.create_connection(("127.0.0.1", self.port)) as far:
                self.open.add(near)
                threading.Thread(target=self._copy, args=(far, near), daemon=True).start()
                self._copy(near, far)

    @staticmethod
    def _copy(source, target):
        with suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while chunk := source.recv(65536):
                target.sendall(chunk)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    @contextmanager
    def cut(self):
        self.whole = False
        for connection in list(self.open):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        try:
            yield
        finally:
            self.whole = True


@contextmanager
def flaky_line(address):
    with Line(int(address.rpartition(":")[2])) as line:
        threading.Thread(target=line.serve_forever, daemon=True).start()
        yield line
        line.shutdown()
