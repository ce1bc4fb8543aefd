"""Programs and ports that some tests need."""

import os
import shutil
import socket

import pytest


def program(name):
    """The path of an optional program. Its absence skips a test, but fails it in CI."""
    if path := shutil.which(name) or shutil.which(name, path="/usr/sbin"):
        return path
    if os.environ.get("CI"):
        pytest.fail(f"{name} is not installed: .ci/run installs it")
    pytest.skip(f"{name} is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
