"""Opening a dataset: its job, its parts and its result, all of one moment."""

import threading
from collections import OrderedDict
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from redis import Redis

from logss.job import Blob, Record
from logss.options import SOLVER_FIELDS, Options
from logss.problems import ConflictError
from logss.results.unpacking import StoredResult
from worker.live.result import LiveResult
from worker.live.scores.fit import Fit
from worker.live.state import Changes
from worker.store import blobs, datasets, live

_KEPT = 32


@dataclass(frozen=True)
class OpenDataset:
    name: str
    record: Record
    stored: live.StoredParts
    result: LiveResult

    @property
    def served(self) -> StoredResult:
        """What the routes answer from. Until something is added, that is the job's own result."""
        return self.result if self.stored.job else self.result.fit.result

    def changed(self, changes: Changes) -> "OpenDataset":
        stored = self.stored.changed(self.record.job.id, changes)
        return replace(self, stored=stored, result=self.result.changed(changes))


def options_of(record: Record) -> Options:
    """What the dataset's job was given. Format 1 does not tell that from what the method chose."""
    if record.given is not None or record.result is None:
        return Options.parse(record.given or record.job.options)
    chosen = {Options.model_fields[name].alias or name for name in SOLVER_FIELDS} - {"lambda"}
    return Options.parse({k: v for k, v in record.job.options.items() if k not in chosen})


def check_live(record: Record) -> None:
    """Refuse readings for a dataset that cannot take any."""
    if (method := record.job.options.get("method")) != "stable-logss":
        raise ConflictError(
            f"The dataset's method is `{method}`, which cannot score readings as they come. "
            "Submit its job again without `method`."
        )
    if not getattr(record.job.input, "start", None):
        raise ConflictError(
            "The dataset has no dates, so a reading has no place in it. Submit its job again "
            "with `start`."
        )


class Opener:
    """Keeps what it has opened lately, and reads only what has changed since."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._recent: OrderedDict[str, OpenDataset] = OrderedDict()
        self._lock = threading.Lock()
        # A job's result never changes, so its manifest is read once.
        self.result = lru_cache(maxsize=_KEPT)(self._open_result)

    def _open_result(self, blob: Blob) -> StoredResult:
        own, *parts = (partial(blobs.read, self._redis, one) for one in blob.with_parts)
        return StoredResult.open(own, blob.size, parts)

    def dataset(self, name: str) -> OpenDataset:
        known = self._recent.get(name)
        stored = known.stored if known else live.StoredParts()
        while True:
            record = datasets.get(self._redis, name)
            stored = live.load(self._redis, name, stored)
            if stored.job in (None, record.job.id):  # Or else a refit has just taken over.
                break
        if known and known.record.job.id == record.job.id:
            if known.stored.version == stored.version:
                return self.keep(replace(known, record=record))
            fit = known.result.fit
        else:
            assert record.result is not None
            fit = Fit(self.result(record.result))
        return self.keep(OpenDataset(name, record, stored, LiveResult(fit, stored.parts)))

    def keep(self, dataset: OpenDataset) -> OpenDataset:
        with self._lock:
            self._recent[dataset.name] = dataset
            self._recent.move_to_end(dataset.name)
            if len(self._recent) > _KEPT:
                self._recent.popitem(last=False)
        return dataset
