"""Starting an app on this machine, and a headless Chromium to visit it."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[1]
FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost",
]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def serve(*arguments, cwd=ROOT):
    """Runs Python with these arguments, and yields the address once it answers."""
    port = free_port()
    settings = {
        "STREAMLIT_SERVER_PORT": str(port),
        "STREAMLIT_SERVER_HEADLESS": "true",
        "GRADIO_SERVER_PORT": str(port),
    }
    server = subprocess.Popen([sys.executable, *arguments], cwd=cwd, env=os.environ | settings)
    try:
        for _ in range(900):
            assert server.poll() is None, "the app stopped"
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.2)
        yield f"http://localhost:{port}"
    finally:
        server.kill()
        server.wait()


@contextmanager
def chromium():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        pytest.skip("there is no Chromium on PATH")
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@contextmanager
def visit(browser, address, **options):
    """A new visitor, whose page must ask nothing of any other host."""
    with browser.new_context(**{"viewport": {"width": 1280, "height": 1400}} | options) as context:
        page, requests = context.new_page(), []
        page.set_default_timeout(90_000)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        yield page
        assert [
            url for url in requests if url.startswith("http") and "//localhost:" not in url
        ] == []
