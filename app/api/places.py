"""Warning of locations that a dataset does not have. They are not refused: they may yet come."""

import difflib
from collections.abc import Sequence

from app.api.context import ServiceState
from solver import Notice

_MOST_NAMED = 5


def unknown_locations(
    service: ServiceState, dataset: str, ids: Sequence[str] | None
) -> list[Notice]:
    if not ids:
        return []
    known = service.opener.dataset(dataset).result.row_by_any_id
    unknown = [name for name in dict.fromkeys(ids) if name != "*" and name not in known]
    if not unknown:
        return []
    named = ", ".join(repr(name[:80]) for name in unknown[:_MOST_NAMED])
    more = f" or {len(unknown) - _MOST_NAMED:,} more of these" * (len(unknown) > _MOST_NAMED)
    near = difflib.get_close_matches(unknown[0][:80], known, n=1)
    advice = f"Did you mean {near[0]!r}?" if near else "Give the ids that `locations` lists."
    return [Notice("unknown_locations", f"The dataset has no location {named}{more}. {advice}")]
