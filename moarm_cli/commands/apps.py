"""Starting the apps."""

import os
import runpy
import socket
import sys
import threading
from importlib import import_module
from typing import Annotated

import typer

from moarm_cli.commands.terminal import Device
from moarm_core.shipped import shipped
from moarm_data.errors import InputError
from moarm_data.storage import limit

Host = Annotated[
    str, typer.Option(help="The address to listen on; 0.0.0.0 serves the whole network.")
]
Port = Annotated[int, typer.Option(min=1, max=65535)]


def app(host: Host = "localhost", port: Port = 8501, device: Device = "auto") -> None:
    """Open the table app in a browser."""
    import numpy  # noqa: F401  (before two threads could both begin to import it)
    from streamlit.web import cli

    _require_free(host, port)
    _use(device)
    script = str(shipped("app", "tabular.py"))
    sys.argv = ["streamlit", "run", script, "--server.address", host, "--server.port", str(port)]
    sys.argv += ["--server.maxUploadSize", str(limit("MOARM_MAX_UPLOAD_MB", 200))]
    # The first page needs torch, which can load while the browser opens.
    threading.Thread(target=import_module, args=["torch"], daemon=True).start()
    cli.main()


def faces(host: Host = "localhost", port: Port = 7860, device: Device = "auto") -> None:
    """Open the face app in a browser."""
    _require_free(host, port)
    _use(device)
    os.environ.update(GRADIO_SERVER_NAME=host, GRADIO_SERVER_PORT=str(port))
    sys.path.insert(0, str(shipped("app")))
    runpy.run_path(str(shipped("app", "inpaint.py")), run_name="__main__")


def _use(device: str) -> None:
    """Whatever the app loads or fits with "auto" then goes to this device."""
    if device != "auto":
        from moarm_core import Imputer

        Imputer.load(shipped("checkpoints", "penguins.moarm"), device)  # fails now, not on a page
        os.environ["MOARM_DEVICE"] = device


def _require_free(host: str, port: int) -> None:
    try:
        socket.create_server((host, port)).close()
    except OSError as error:
        raise InputError(
            f"Can't listen on {host}, port {port}: {error.strerror}. Choose another --port or"
            " --host."
        ) from None
