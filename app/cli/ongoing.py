"""What is going on in a dataset, for ``logss append`` and the demo's feed."""

from collections.abc import Sequence
from typing import Any

from logss import Dataset

_NEWEST = 100


def ongoing_episodes(
    dataset: Dataset, severity: Sequence[str] | None = None
) -> list[dict[str, Any]]:
    """Those of its newest episodes that have not ended."""
    newest = dataset.listing("episodes", _NEWEST, sort="-time", severity=severity)
    return [episode for episode in newest.items() if episode["ongoing"]]
