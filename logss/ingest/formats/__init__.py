"""Bytes become named columns or arrays. ``open_file`` is the way in."""

from logss.ingest.budget import Budget
from logss.ingest.formats.contents import Array, Contents, Table
from logss.ingest.formats.recognise import open_file, open_files, open_table

__all__ = ["Array", "Budget", "Contents", "Table", "open_file", "open_files", "open_table"]
