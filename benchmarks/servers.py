"""Starting an app on this machine, for the room benchmark and the browser tests."""

import os
import site
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import httpx

ROOT = Path(__file__).resolve().parents[1]
TABLE_APP = ("-m", "streamlit", "run", str(ROOT / "app" / "tabular.py"))


def client(address: str) -> httpx.AsyncClient:
    """It keeps no idle connection, which a busy server may close just as it is used again."""
    limits = httpx.Limits(max_keepalive_connections=0)
    return httpx.AsyncClient(base_url=address, timeout=None, trust_env=False, limits=limits)


class Server(NamedTuple):
    address: str
    process: subprocess.Popen[bytes]


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def serve(*arguments: str, cwd: Path = ROOT / "docs", **variables: str) -> Iterator[Server]:
    """Runs Python with these arguments and environment variables, and waits until it answers.

    It sees the requirements, but no editable install of this project, and starts in another folder.
    """
    port = free_port()
    variables |= {
        "STREAMLIT_SERVER_PORT": str(port),
        "STREAMLIT_SERVER_HEADLESS": "true",
        "GRADIO_SERVER_PORT": str(port),
        "PYTHONPATH": os.pathsep.join(site.getsitepackages()),
    }
    command = [sys.executable, "-S", *arguments]
    process = subprocess.Popen(command, cwd=cwd, env=os.environ | variables)
    try:
        for _ in range(900):
            if process.poll() is not None:
                raise RuntimeError("The app stopped before it answered.")
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.2)
        yield Server(f"http://localhost:{port}", process)
    finally:
        process.kill()
        process.wait()
