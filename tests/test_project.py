"""The manual and the layout, held to the code."""

import ast
import re
from pathlib import Path

import pytest

from app.settings import Settings
from logss.options import Options

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_every_setting_and_option_is_documented():
    settings = set(re.findall(r"`LOGSS_(\w+)`", (ROOT / "docs/operations.md").read_text()))
    assert {name.upper() for name in Settings.model_fields} <= settings
    fields = (ROOT / "docs/api.md").read_text() + (ROOT / "docs/input.md").read_text()
    assert [name for name in Options.field_names() if f"`{name}`" not in fields] == []


def test_every_warning_is_documented():
    packages = ("app", "logss", "solver", "worker")
    source = "".join(path.read_text() for name in packages for path in (ROOT / name).rglob("*.py"))
    codes = set(re.findall(r'(?:Notice|\.warn)\(\s*"(\w+)"', source))
    manual = "".join(page.read_text() for page in PAGES)
    assert "short_history" in codes
    assert [code for code in sorted(codes) if f"`{code}`" not in manual] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    ("package", "banned"),
    [
        ("solver", {"app", "logss", "worker", "redis", "pyarrow"}),
        ("worker", {"app", "fastapi"}),
        ("logss", {"app", "worker", "fastapi", "redis", "rq", "pandas", "polars"}),
        ("app", set()),
    ],
)
def test_imports_run_one_way(package, banned):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", None) or alias.name for alias in node.names]
                imported = {name.split(".")[0] for name in names}
                assert not imported & {*banned, "benchmarks", "tests", "pickle"}, path
