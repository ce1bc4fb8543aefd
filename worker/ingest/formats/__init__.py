"""Bytes become named columns or arrays. ``open_file`` is the way in."""

from worker.ingest.formats.budget import Budget
from worker.ingest.formats.contents import Array, Contents, Table
from worker.ingest.formats.recognise import open_file, open_files, open_table

__all__ = ["Array", "Budget", "Contents", "Table", "open_file", "open_files", "open_table"]
