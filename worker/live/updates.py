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

from worker.feed import Batch, BatchRecord, Pulse, Remark
from worker.live import identity, tracking
from worker.live.clock import latest_wall
from worker.live.dataset import Dataset, Opener
from worker.live.state import REMARKS, Changes, State
from worker.live.tracking import Row
from worker.store import batches, datasets, keys, live, outbox, records
from worker.store.connection import now, text, transact


@dataclass
class Update:
    """``rows`` are episodes as last seen, kept to answer for them if they vanish; None forgets."""

    before: Dataset
    after: Dataset
    alerts: list[tuple[outbox.Change, Row]] = field(default_factory=list)
    rows: dict[str, Row | None] = field(default_factory=dict)
    ending: tuple[BatchRecord, Batch] | None = None
    """The batch that made it, as it waits and as it ends."""

    @classmethod
    def of(cls, before: Dataset, after: Dataset, state: State, tracked: tracking.Tracked) -> Self:
        """``after``, with what tracking found in it."""
        pulse = _pulse(after, state, after.result.remarks)
        after = after.changed(tracked.changes | state.stored() | pulse)
        return cls(before, after, tracked.alerts, {row["id"]: row for _, row in tracked.alerts})

    def forget(self, ids: Collection[int]) -> None:
        """Drop what is kept of episodes that have left the rolling window."""
        if ids:
            self.rows |= {f"{number:016x}": None for number in ids}
            kept = {i: said for i, said in self.after.result.remarks.items() if i not in ids}
            self.after = self.after.changed(_spelled(kept))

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
            handover = _handover(pipe, before, after) if refit else lambda: None
            if handover is None:
                return False
            pipe.multi()
            handover()
            if after.stored is not before.stored:
                live.save(pipe, name, before.stored, after.stored)
            live.keep_episodes(pipe, name, self.rows)
            for change, row in self.alerts:
                outbox.queue_episode(pipe, name, change, row)
            if ending:
                batches.end(pipe, *ending)
            return True

        return transact(redis, attempt, keys.DATASETS, keys.live(name))


def _handover(pipe: Pipeline, before: Dataset, after: Dataset) -> Callable[[], None] | None:
    """What makes the dataset serve its refit; None if that job has just been deleted."""
    pipe.watch(keys.record(after.record.job.id))
    record, moment = records.find(pipe, after.record.job.id), now(pipe)

    def hand_over() -> None:
        assert record is not None
        datasets.serve(pipe, record, before.record.model_copy(deep=True), moment)
        records.save(pipe, record)
        live.note_refit(pipe, before.name, None)

    return hand_over if record else None


def _pulse(dataset: Dataset, state: State, remarks: Mapping[int, Remark]) -> Changes:
    calendar = dataset.result.calendar
    dismissed = {f"{i:016x}" for i, remark in remarks.items() if remark.status == "dismissed"}
    kinds = Counter(kind for spelled, kind in state.ongoing.items() if spelled not in dismissed)
    wall = state.latest or latest_wall(dataset.result)
    (last,) = calendar.format(calendar.locate(np.array([wall])))
    pulse = Pulse(
        revision=state.revision,
        step=calendar.step,
        last_reading=datetime.fromisoformat(last) if last else None,
        received_at=state.received_at,
        open_episodes=kinds.total(),
        open_by_kind=kinds,
    )
    return {live.PULSE: pulse.model_dump_json().encode()}


def _spelled(remarks: Mapping[int, Remark]) -> Changes:
    return {REMARKS: orjson.dumps({f"{i:016x}": dict(said) for i, said in remarks.items()})}


def remark(redis: Redis, opener: Opener, name: str, episode_id: str, said: Remark) -> Row | None:
    """Set the fields that ``said`` was given. Returns the episode, or None if there is none."""
    while True:
        dataset = opener.dataset(name)
        result, grouped = dataset.result, dataset.result.episodes()
        if (at := grouped.find(episode_id)) is not None:
            (row,) = tracking.rows_of(result, grouped, np.array([at]))
        elif vanished := live.episode(redis, name, episode_id):
            row = vanished
        else:
            return None
        changed = row | said.model_dump(exclude_unset=True)
        if changed == row:
            return row
        number, state = int(row["id"], 16), result.state.model_copy()
        state.revision += 1
        remarks = result.remarks | {number: Remark(status=changed["status"], note=changed["note"])}
        changes = _spelled(remarks) | state.stored() | _pulse(dataset, state, remarks)
        update = Update(dataset, dataset.changed(changes), rows={row["id"]: changed})
        if np.any(result.marks["seniority"][result.marks["id"] == number] < identity.SPLIT_OFF):
            update.alerts.append(("updated", changed))
        if update.commit(redis):
            return changed
