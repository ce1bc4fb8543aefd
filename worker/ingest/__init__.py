"""Turns a user's file into a tensor, a mask and a calendar."""

from worker.ingest.ingested import Ingested, Location
from worker.ingest.reader import precheck, read
from worker.ingest.unfolded import Unfolded, unfold, unfold_measures
from worker.ingest.upload import Upload

__all__ = [
    "Ingested",
    "Location",
    "Unfolded",
    "Upload",
    "precheck",
    "read",
    "unfold",
    "unfold_measures",
]
