"""Importing this loads all that the processes of ``logss serve`` would load."""

import uvicorn  # noqa: F401

import app.api.factory
import app.cli.commands
import app.cli.service  # noqa: F401
from worker.runner import import_libraries

import_libraries()
