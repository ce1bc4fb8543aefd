"""Importing this loads all that the processes of ``logss serve`` would load."""

import uvicorn  # noqa: F401

import app.api.factory
import app.cli.commands  # noqa: F401
from solver.findings.graph import neighbour_search

neighbour_search()
