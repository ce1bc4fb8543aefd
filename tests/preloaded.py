"""Importing this loads all that the processes of ``logss serve`` would load."""

import uvicorn  # noqa: F401

import worker.runner  # noqa: F401
