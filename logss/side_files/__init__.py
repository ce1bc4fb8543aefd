"""The files that come beside the data."""
