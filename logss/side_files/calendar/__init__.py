"""Holidays and calendar entries become planned time."""
