"""LOGSS from Python."""
