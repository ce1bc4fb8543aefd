"""One JSON object a line on standard error, with no secret and no traceback in it."""

import logging
import sys
import traceback
from datetime import UTC, datetime
from pathlib import Path

import orjson

from app.settings import WorkerSettings

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


class JsonFormatter(logging.Formatter):
    def __init__(self, secrets: list[str]) -> None:
        super().__init__()
        self._secrets = sorted(secrets, key=len, reverse=True)

    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage().partition("Traceback (most recent call last)")[0].strip()
        for secret in self._secrets:
            message = message.replace(secret, "[hidden]")
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": message.encode(errors="replace").decode(),
            "pid": record.process,
            **{k: v for k, v in vars(record).items() if k not in _STANDARD and v is not None},
        }
        if record.exc_info and record.exc_info[0]:
            # An exception's text may hold users' data or an address; its type and place cannot.
            line["exception"] = record.exc_info[0].__name__
            line["at"] = _place(traceback.extract_tb(record.exc_info[2]))
        return orjson.dumps(line, default=str).decode()


def _place(frames: traceback.StackSummary) -> str | None:
    """The innermost line of this project's own code."""
    root = Path(__file__).parents[1]
    for frame in reversed(frames):
        path = Path(frame.filename)
        if any(
            path.is_relative_to(root / package) for package in ("app", "logss", "solver", "worker")
        ):
            return f"{path.relative_to(root)}:{frame.lineno}"
    return None


def configure(settings: WorkerSettings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter(settings.secrets()))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for package in ("app", "worker"):
        logging.getLogger(package).setLevel(settings.log_level.upper())
    # RQ's other lines repeat Redis's own error texts, or what the worker says in its own words.
    handler.addFilter(lambda record: not record.name.startswith("rq") or bool(record.exc_info))
    sys.excepthook = lambda *error: logging.getLogger("app").critical("fault", exc_info=error)
