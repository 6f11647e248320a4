"""`dashboard`."""

import importlib.util
import os
import socket
import subprocess
import sys
from typing import Annotated

import typer

from mesa_dealers.cli import output


def dashboard(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to serve on.")] = 8765,
    host: Annotated[str, typer.Option(help="The address to bind. The page has no login.")] = "localhost",
    open_browser: Annotated[bool, typer.Option("--open/--no-open", help="Open the page in a browser.")] = True,
) -> None:
    """Open the live dashboard in a browser."""
    if not all(importlib.util.find_spec(name) for name in ("solara", "altair")):
        raise ValueError('The dashboard needs Solara. In the project\'s folder: pip install ".[dashboard]"')
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        raise ValueError(f"Cannot serve on {host}:{port} ({error.strerror}). Try another --port.") from None
    output.load_engines()
    command = [sys.executable, "-m", "solara", "run", "mesa_dealers.dashboard.app", "--production"]
    command += ["--no-check-version", "--host", host, "--port", str(port), "--open" if open_browser else "--no-open"]
    if os.name == "posix":
        os.execv(sys.executable, command)  # so that stopping this process stops the server
    raise typer.Exit(subprocess.call(command))
