"""The times and the locations of a dataset that a request names."""

import difflib
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from app.api.context import ServiceState
from logss.time import wall_time
from logss.views.selection import as_ids
from solver import InputError, Notice
from worker.webhook import LocationIds

_MOST_NAMED = 5
_MOMENT = "ISO 8601, in the city's time if it has no offset, or epoch seconds or milliseconds."


class Stretch(BaseModel):
    model_config = ConfigDict(extra="forbid")

    start: str | int = Field(description=_MOMENT, examples=["2024-03-01T22:00"])
    end: str | int = Field(description=f"Excluded. {_MOMENT}", examples=["2024-03-02T05:00"])
    location: LocationIds | None = Field(
        None, description="Only these ids or names; `*` is what is city-wide. By default all."
    )

    def moments(self, zone: str | None) -> tuple[datetime, datetime]:
        start, end = _moment(self.start, "start", zone), _moment(self.end, "end", zone)
        if end <= start:
            raise InputError("`end` must be after `start`.", field="end")
        return start, end


def _moment(given: str | int, field: str, zone: str | None) -> datetime:
    """With the city's offset; as in results, a dataset with no zone counts as UTC."""
    text = str(given)
    try:
        moment = wall_time.parse_date(text)
    except ValueError:
        raise InputError(
            f"`{field}` cannot be {text[:80]!r}: give a time such as 2024-03-01T22:00, "
            f"between the years {wall_time.FIRST_YEAR} and {wall_time.LAST_YEAR}.",
            field=field,
        ) from None
    wall = wall_time.moment_to_wall(moment, zone)
    if moment.tzinfo:
        offset = wall - wall_time.moment_to_wall(moment, None)
    else:
        offset = int(wall_time.offsets_at(np.array([wall]), zone or "UTC")[0])
    if offset % 60:  # Local mean time, which RFC 3339 cannot spell.
        return wall_time.to_datetime(wall - offset).replace(tzinfo=UTC)
    return wall_time.to_datetime(wall).replace(tzinfo=timezone(timedelta(seconds=offset)))


def located(
    service: ServiceState, dataset: str, asked: list[str] | None
) -> tuple[list[str] | None, list[Notice]]:
    """The ids, and a warning of any that the dataset lacks; those may yet come."""
    if not asked:
        return asked, []
    result = service.opener.dataset(dataset).result
    ids = as_ids(result, asked, known := result.row_by_any_id)
    unknown = [name for name in dict.fromkeys(ids) if name != "*" and name not in known]
    if not unknown:
        return ids, []
    named = ", ".join(repr(name[:80]) for name in unknown[:_MOST_NAMED])
    more = f" or {len(unknown) - _MOST_NAMED:,} more of these" * (len(unknown) > _MOST_NAMED)
    near = difflib.get_close_matches(unknown[0][:80], known, n=1)
    advice = f"Did you mean {near[0]!r}?" if near else "Give the ids that `locations` lists."
    message = f"The dataset has no location {named}{more}. {advice}"
    return ids, [Notice("unknown_locations", message)]
