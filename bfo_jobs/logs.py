"""One log format for every process: JSON lines, or plain ones on a terminal."""

import json
import logging
import sys
from datetime import UTC, datetime

from bfo_jobs.settings import Settings

_STANDARD = {*logging.makeLogRecord({}).__dict__, "message", "asctime", "color_message", "data"}


def _extras(record: logging.LogRecord) -> dict[str, object]:
    return {name: value for name, value in record.__dict__.items() if name not in _STANDARD}


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **_extras(record),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _PlainLines(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        # Values go through JSON, so that a user's text cannot start a line or drive the terminal.
        extras = "".join(f" {name}={json.dumps(value, default=str)}" for name, value in _extras(record).items())
        return f"{self.formatTime(record, '%H:%M:%S')} {record.levelname.lower():<7} {record.getMessage()}{extras}"


def configure_logging(settings: Settings) -> None:
    plain = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_PlainLines() if plain else _JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for package in ("bfo_jobs", "service", "worker"):
        logging.getLogger(package).setLevel(logging.INFO)
