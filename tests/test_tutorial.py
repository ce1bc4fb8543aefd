"""The commands of the README and the tutorial, run as they are written."""

import re
import shlex
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from benchmarks.service import LOGSS, environment, until
from tests.tools import free_port, program

ROOT = Path(__file__).parents[1]
# A terminal of 100 columns, with no colours and no progress bar.
TERMINAL = {"FORCE_COLOR": "1", "TERM": "dumb", "COLUMNS": "100", "LINES": "50"}


def blocks(text: str) -> list[tuple[str, str]]:
    """The language and the text of each block of code."""
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def run(command: str, folder: Path, **variables: str) -> str:
    """What a command prints. Like ``python``, ``logss`` is this checkout's."""
    name, *arguments = shlex.split(command)
    start = {"logss": LOGSS, "python": [sys.executable]}.get(Path(name).name) or [program(name)]
    done = subprocess.run(
        [*start, *arguments],
        cwd=folder,
        env=environment() | {"PYTHONPATH": str(ROOT), "no_proxy": "*"} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=120,
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


def check_shown(shown: str, printed: str) -> None:
    """Spacing may differ, and ``...`` stands for anything."""
    parts = (re.escape(part.strip()) for part in " ".join(shown.split()).split("..."))
    assert re.fullmatch(".*".join(parts), " ".join(printed.split())), f"It now prints:\n{printed}"


def listed(output: str) -> list[str]:
    return [" ".join(row.split()) for row in re.findall(r"(?m)^ *\d+  (?:cri|maj|min).*", output)]


def is_listening(port: int) -> bool:
    with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


@pytest.mark.service
def test_the_readmes_commands_give_what_it_says(serve, tmp_path):
    readme = (ROOT / "README.md").read_text()
    (_, make), (_, commands), (_, python) = blocks(readme)
    assert make == "make run\n"
    flags = re.search(r"(?m)^run:.*\n.*logss serve (.*) \$", (ROOT / "Makefile").read_text())
    service = serve(*flags[1].split())

    rows = listed("".join(run(command, tmp_path) for command in commands.splitlines()))
    until(lambda: "#dataset=demo-city" in service.output)
    assert rows == listed(service.output)
    quoted = re.search(r'such as "(.*?)"', readme)[1]
    assert quoted in rows[0]
    assert run(f"python -c {shlex.quote(python)}", tmp_path).startswith(quoted)


@pytest.mark.service
def test_the_tutorial_leads_from_a_file_to_an_alert(serve, tmp_path):
    port, heard = free_port(), tmp_path / "heard.txt"
    text = re.sub(r"\b9000\b", str(port), (ROOT / "docs/tutorial.md").read_text())
    address = "127.0.0.1:8000"
    with ExitStack() as stack:
        for language, block in blocks(text):
            if language == "sh":
                hosts = re.fullmatch(r"LOGSS_WEBHOOK_HOSTS=(\S+) logss serve\n", block)[1]
                address = serve(webhook_hosts=hosts).url.removeprefix("http://")
            elif language == "python":
                output = stack.enter_context(heard.open("w"))
                receiver = subprocess.Popen([sys.executable, "-c", block], stdout=output)
                stack.enter_context(receiver)
                stack.callback(receiver.terminate)
                until(lambda: is_listening(port))
            elif language == "console":
                for step in re.split(r"(?m)^\$ ", block.replace("127.0.0.1:8000", address))[1:]:
                    command, _, shown = step.partition("\n")
                    printed = run(command, tmp_path, LOGSS_URL=f"http://{address}", **TERMINAL)
                    check_shown(shown, printed)
            else:
                until(lambda: heard.read_text().endswith("\n"))
                check_shown(block, heard.read_text())
    assert heard.read_text().startswith("episode.opened")


def test_the_sample_overwrites_no_file_of_yours(tmp_path):
    (tmp_path / "places.csv").write_text("mine")
    done = subprocess.run([*LOGSS, "sample", tmp_path], capture_output=True, text=True)
    assert done.returncode == 1
    assert "would overwrite" in done.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"places.csv": "mine"}
