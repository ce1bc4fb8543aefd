"""Warnings about what was read."""
