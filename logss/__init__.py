"""Anomaly detection for city traffic: a table in, episodes and plots out.

>>> result = logss.detect(frame, timezone="Europe/London", holidays="GB-ENG")
>>> result.episodes(severity="critical")
>>> result.plot()

``Client`` has a service do the same work. The names in ``__all__`` are the public interface.
"""

from typing import TYPE_CHECKING

from logss.errors import InputError, LogssError, NotFoundError, ServiceError
from solver.lazy import on_first_use

if TYPE_CHECKING:
    from logss.client import Client, Dataset
    from logss.local import detect
    from logss.result import Result
else:
    __getattr__, __dir__ = on_first_use(
        globals(), Client="client", Dataset="client", detect="local", Result="result"
    )

__all__ = [
    "Client",
    "Dataset",
    "InputError",
    "LogssError",
    "NotFoundError",
    "Result",
    "ServiceError",
    "detect",
]
