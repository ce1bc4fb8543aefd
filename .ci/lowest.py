"""Print the lowest version that pyproject.toml allows of each dependency, as pip constraints."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    if bound := re.match(r"([\w.-]+)(?:\[.*\])?[>=]=([\w.]+)", requirement):
        print(f"{bound[1]}=={bound[2]}")
