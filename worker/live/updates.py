"""From one revision of a dataset to the next, in one transaction with the alerts that it causes."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Self

import numpy as np
import orjson
from redis import Redis
from redis.client import Pipeline

from logss.feed import Batch, BatchRecord, FeedStatus, Remark
from worker.alert import Revision, Row
from worker.live.alerts.tracking import Tracked
from worker.live.dataset import OpenDataset
from worker.live.result import LiveResult
from worker.live.rows.held import Held
from worker.live.scores import warm_up
from worker.live.state import ENDINGS, REMARKS, Changes, State
from worker.store import alerts, batches, datasets, keys, live, records
from worker.store.connection import now, text, transact


@dataclass
class Update:
    """``rows`` are episodes as last seen, kept to answer for them if they vanish; None forgets."""

    before: OpenDataset
    after: OpenDataset
    revision: Revision | None = None
    rows: dict[str, Row | None] = field(default_factory=dict)
    ending: tuple[BatchRecord, Batch] | None = None
    """The batch that made it, as it waits and as it ends."""

    @classmethod
    def of(cls, before: OpenDataset, after: OpenDataset, state: State, tracked: Tracked) -> Self:
        """``after``, with what tracking found in it."""
        status = status_part(after.result, state, after.result.remarks)
        after = after.changed(tracked.changes | state.stored() | status)
        return cls(before, after, tracked.revision, dict(tracked.revision.rows))

    def forget(self, ids: Collection[int]) -> None:
        """Drop what is kept of episodes that have left the rolling window."""
        if ids:
            self.rows |= {f"{number:016x}": None for number in ids}
            kept = {i: said for i, said in self.after.result.remarks.items() if i not in ids}
            ended = self.after.result.endings
            ended = ended[~np.isin(ended["id"], np.array(list(ids), np.uint64))]
            self.after = self.after.changed(remarks_part(kept) | {ENDINGS: ended.tobytes()})

    @property
    def size(self) -> int:
        """The bytes of the parts that it writes."""
        old, new = self.before.stored, self.after.stored
        return sum(len(new.parts[n]) for n, v in new.versions.items() if old.versions.get(n) != v)

    def commit(self, redis: Redis) -> bool:
        """False if the dataset is no longer as ``before``."""
        before, after, name, ending = self.before, self.after, self.before.name, self.ending
        refit = after.record.job.id != before.record.job.id

        def attempt(pipe: Pipeline) -> bool:
            if (
                text(pipe.hget(keys.DATASETS, name)) != before.record.job.id
                or live.load(pipe, name, before.stored).version != before.stored.version
                or (ending and not batches.watch_waiting(pipe, ending[0]))
            ):
                return False
            switch = _switch_to_refit(pipe, before, after) if refit else lambda: None
            if switch is None:
                return False
            tell = alerts.tell(pipe, name, self.revision) if self.revision else lambda: None
            pipe.multi()
            switch()
            if after.stored is not before.stored:
                live.save(pipe, name, before.stored, after.stored)
            live.keep_episodes(pipe, name, self.rows)
            tell()
            if ending:
                batches.end(pipe, *ending)
            elif after.result.state.succession:
                batches.wake(pipe, name)
            return True

        return transact(redis, attempt, keys.DATASETS, keys.live(name))


def _switch_to_refit(
    pipe: Pipeline, before: OpenDataset, after: OpenDataset
) -> Callable[[], None] | None:
    """What makes the dataset serve its refit; None if that has just been deleted or overtaken."""
    pipe.watch(keys.record(after.record.job.id))
    record, moment = records.find(pipe, after.record.job.id), now(pipe)

    def switch() -> None:
        assert record is not None
        datasets.serve(pipe, record, before.record.model_copy(deep=True), moment)
        records.save(pipe, record)
        live.note_refit(pipe, before.name, None)

    wanted = record and live.refit_of(pipe, before.name) == record.job.id
    return switch if wanted else None


def status_part(result: LiveResult, state: State, remarks: Mapping[int, Remark]) -> Changes:
    calendar = result.calendar
    dismissed = {f"{i:016x}" for i, remark in remarks.items() if remark.status == "dismissed"}
    kinds = Counter(kind for spelled, kind in state.ongoing.items() if spelled not in dismissed)

    def moment(t: int) -> datetime | None:
        (spelled,) = calendar.format(t)
        return datetime.fromisoformat(spelled) if spelled else None

    front = result.clock.front
    last = front if Held(result).filling() == front else None if result.is_empty else front - 1
    begins = np.array([warm_up.scores_from(result)]) if result.fit.warming_up else None
    status = FeedStatus(
        revision=state.revision,
        step=calendar.step,
        last_reading=None if last is None else moment(last),
        received_at=state.received_at,
        open_episodes=kinds.total(),
        open_by_kind=kinds,
        scores_from=None if begins is None else moment(calendar.locate(begins)[0]),
        retired=[result.ids[row] for row in sorted(state.retired)],
    )
    return {live.STATUS: status.model_dump_json().encode()}


def remarks_part(remarks: Mapping[int, Remark]) -> Changes:
    return {REMARKS: orjson.dumps({f"{i:016x}": dict(said) for i, said in remarks.items()})}
