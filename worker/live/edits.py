"""What an operator changes by hand: remarks on episodes, and locations."""

import numpy as np
from redis import Redis

from logss.feed import LocationChange, Remark
from logss.ingest.ingested import Location
from logss.ingest.report import plural, quote
from logss.problems import ConflictError, NotFoundError
from logss.time.wall_time import spelled
from logss.views.selection import as_ids
from worker.alert import Revision, Row
from worker.live.alerts import endings, tracking
from worker.live.dataset import OpenDataset, Opener, check_live
from worker.live.rows.reading import Joining
from worker.live.scores import id_changes
from worker.live.state import ENDINGS, State
from worker.live.updates import Update, remarks_part, status_part
from worker.store import live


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
        if changed == row or remarked(dataset, at, row, changed).commit(redis):
            return changed


def remarked(dataset: OpenDataset, at: int | None, row: Row, changed: Row) -> Update:
    """The update that gives an episode the status and note of ``changed``. ``at`` is its index."""
    result, number = dataset.result, int(row["id"], 16)
    state = result.state.model_copy(update={"revision": result.state.revision + 1})
    remarks = result.remarks | {number: Remark(status=changed["status"], note=changed["note"])}
    ended = tracking.endings_of(result)
    if at is not None and changed["status"] == "dismissed" != row["status"]:
        own = endings.of(result.episodes(), np.array([at]), result.calendar)
        ended = endings.renewed(ended, own)
    changes = remarks_part(remarks) | state.stored() | status_part(result, state, remarks)
    after = dataset.changed(changes | {ENDINGS: ended.tobytes()})
    former = {place.location: place.former for place in result.locations if place.former}
    rows = {row["id"]: changed}
    return Update(dataset, after, Revision(rows, former=former, is_remark=True), dict(rows))


def change_location(
    redis: Redis, opener: Opener, name: str, location: str, change: LocationChange
) -> tuple[Location, bool, bool]:
    """Retire or rename a location. Returns it, whether it is retired, and whether a refit must
    still join it with the location that has its new id.
    """
    while True:
        dataset = opener.dataset(name)
        check_live(dataset.record)
        result = dataset.result
        (location,) = as_ids(result, [location], result.row_by_any_id)
        if (row := result.row_by_any_id.get(location)) is None:
            raise NotFoundError(
                f"The dataset has no location {quote(location)}. `locations` lists them."
            )
        state = result.state.model_copy(deep=True)
        if change.retired is False:
            state.retired.pop(row, None)
        elif change.retired:
            state.retired.setdefault(row, int(result.calendar.walls(result.clock.now)[0]))
        if change.renamed_to not in (None, result.ids[row]):
            _rename(dataset, state, row, change.renamed_to or "")
        if state != result.state:
            state.revision += 1
            after = dataset.changed(state.stored())
            tracked = tracking.after_batch(result, after.result, [], state)
            update = Update.of(dataset, after, state, tracked)
            if not update.commit(redis):
                continue
            result = update.after.result
        place, joining = result.locations[row], state.succession
        if joining and joining[0] == row:
            place = id_changes.joined_place(place, result.locations[joining[1]])
        return place, row in state.retired, bool(joining and joining[0] == row)


def _rename(dataset: OpenDataset, state: State, row: int, new: str) -> None:
    result, place = dataset.result, dataset.result.locations[row]
    other = result.row_by_any_id.get(new, row)
    if state.succession not in (None, (row, other)):
        raise ConflictError("A refit is joining two locations. Rename this one when it has.")
    if other == row:
        former = tuple(old for old in (*place.former, place.location) if old != new)
        state.renamed[row] = place.model_copy(update={"location": new, "former": former})
        return
    if result.ids[other] != new:
        raise ConflictError(
            f"{quote(new)} is an earlier id of {quote(result.ids[other])}. Choose another."
        )
    counted = Joining.of(dataset.record).aggregate == "count"
    if (shared := id_changes.overlap(result, row, other, counted=counted)).size:
        first = spelled(result.calendar.walls(shared))
        raise ConflictError(
            f"{quote(new)} is another location, and both have readings in "
            f"{plural(shared.size, 'slot')}, the first at {first}. "
            "Choose another id, or take back the readings of one of them there."
        )
    state.succession = row, other
