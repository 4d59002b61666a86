"""`python -m service.api FD…` serves the API on listening sockets that `bfo serve` hands down."""

import socket
import sys
from types import FrameType

import uvicorn

from bfo_jobs.logs import configure_logging
from bfo_jobs.settings import Settings
from service.api.app import create_app
from service.api.changes import Changes


class _Server(uvicorn.Server):
    def __init__(self, settings: Settings) -> None:
        self._changes = Changes()
        config = uvicorn.Config(
            create_app(settings, self._changes),
            access_log=False,
            log_config=None,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=3,
            timeout_keep_alive=75,  # longer than clients and balancers wait, so that they are the ones to close
            ws="none",
        )
        super().__init__(config)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._changes.closing = True
        super().handle_exit(sig, frame)


if __name__ == "__main__":
    settings = Settings.load()
    configure_logging(settings)
    _Server(settings).run([socket.socket(fileno=int(descriptor)) for descriptor in sys.argv[1:]])
