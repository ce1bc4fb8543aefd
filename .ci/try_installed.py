"""Run an installed ``logss`` outside the checkout: the demo, the page and Python must work."""

import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import httpx

# As a user's own app.py, which hides the package of that name. It needs no extra.
SCRIPT = """
import importlib.resources, sys
import logss

assert (importlib.resources.files(logss) / "py.typed").is_file()
served = logss.Client(sys.argv[1], use_proxy=False).dataset(sys.argv[2], library="pyarrow")
assert len(served.episodes())
assert len(logss.detect(served.cells().select(["time", "location", "value"])).episodes())
"""


def main(program: str) -> None:
    command = ["timeout", "300", program, "serve", "--demo", "--port", "0"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as service,
    ):
        try:
            assert service.stdout
            found = (re.search(r"(http\S+)/#dataset=(\S+)", line) for line in service.stdout)
            url, dataset = next(filter(None, found)).groups()
            with httpx.Client(base_url=url, trust_env=False) as http:
                assets = re.findall(r'(?:src|href)="/?(static/[^"]+)"', http.get("/").text)
                assert assets
                for path in [*assets, "docs"]:
                    http.get(f"/{path}").raise_for_status()
                assert http.get(f"/v1/datasets/{dataset}/events").json()["items"]
            (script := Path(folder, "own", "app.py")).parent.mkdir()
            script.write_text(SCRIPT)
            python = Path(program).with_name("python")
            subprocess.run([python, script, url, dataset], cwd=script.parent, check=True)
        finally:
            service.send_signal(signal.SIGINT)
    print(f"{program} works outside the checkout")


if __name__ == "__main__":
    main(sys.argv[1])
