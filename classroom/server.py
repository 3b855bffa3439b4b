"""Serving the lessons."""

import os
import socket
import threading
import time
import warnings
import webbrowser
from collections.abc import Callable

from ecogen.base import checks
from ecogen.base.errors import EcogenError
from ecogen.base.extras import require

MAX_TABS = 200


def _listen(host: str, port: int) -> socket.socket:
    if not host.strip():
        raise EcogenError("The host is empty. Give 127.0.0.1, or 0.0.0.0 to serve the network.")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, checks.whole("port", port, 0, 65535)), family=family)
    except (OSError, TypeError, UnicodeError) as error:
        raise EcogenError(
            f"Cannot listen on {host}, port {port}: {error}. Choose another --port or --host."
        ) from error


def _warm_up() -> None:
    """The first run compiles the engines. Do that before a student waits for it."""
    from ecogen.classroom.explorer import EXPLORER, MODELS
    from ecogen.classroom.lessons import LESSONS

    for lesson in LESSONS.values():
        lesson.start(lesson.settle({}), 0).advance(1)
    for model in MODELS:
        EXPLORER.settle({"model": model})


def serve(host: str, port: int, *, browser: bool, say: Callable[[str], object]) -> None:
    """Serve until Ctrl-C. Port 0 takes any that is free."""
    with _listen(host, port) as listener:
        # Solara reads its settings on import. Left alone, it reports each visit to its makers.
        os.environ.update(
            SOLARA_APP="ecogen.classroom.page",
            SOLARA_MODE="production",
            SOLARA_TELEMETRY_MIXPANEL_ENABLE="false",
            SOLARA_THEME_SHOW_BANNER="false",
            SOLARA_THEME_LOADER="plain",
            SOLARA_THEME_TITLE="ecogen",
            SOLARA_KERNEL_CULL_TIMEOUT="15m",
            SOLARA_KERNEL_MAX_COUNT=str(MAX_TABS),
        )
        warnings.filterwarnings("ignore", "Cookies with samesite=none")  # only iframes need them
        uvicorn, app = require("uvicorn", "app"), require("solara.server.starlette", "app").app
        say("Getting ready. The first start compiles the engines, which takes a minute or so.")
        _warm_up()
        server = uvicorn.Server(
            uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2)
        )
        name = {"0.0.0.0": socket.gethostname(), "::": socket.gethostname()}.get(host, host)
        address = f"http://{f'[{name}]' if ':' in name else name}:{listener.getsockname()[1]}"

        def announce() -> None:
            while not server.started:
                time.sleep(0.05)
            say(f"The classroom is at {address} (Ctrl-C stops it).")
            if browser:
                webbrowser.open(address)

        threading.Thread(target=announce, daemon=True).start()
        server.run([listener])
