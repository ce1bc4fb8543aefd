"""Tickets name their function by import path and outlive a release, so this path never moves."""

from worker.run.attempt import run_current

__all__ = ["run_current"]
