"""The server's log: JSON lines for a collector, or plain lines for a terminal.

Nothing passes it a header, a query string, a body or a database URL, so it holds no secrets.
"""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

_STANDARD_ATTRIBUTES = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


def _extras(record: logging.LogRecord) -> dict[str, Any]:
    return {key: value for key, value in vars(record).items() if key not in _STANDARD_ATTRIBUTES}


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **_extras(record),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)


class _PlainLines(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        # repr keeps users' text from passing for a line of its own, or for an escape sequence.
        extras = "".join(f" {key}={value!r}" for key, value in _extras(record).items())
        return f"{self.formatTime(record, '%H:%M:%S')} {record.levelname.lower():7} {record.message}{extras}"


def configure_logging(level: str, style: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    is_plain = style == "text" or (style == "auto" and sys.stderr.isatty())
    handler.setFormatter(_PlainLines() if is_plain else _JsonLines())
    logging.basicConfig(
        handlers=[handler], level=max(logging.WARNING, getattr(logging, level.upper())), force=True
    )
    logging.getLogger("thalweg").setLevel(level.upper())
    logging.captureWarnings(True)
