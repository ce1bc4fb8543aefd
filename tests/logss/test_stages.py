import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[2]
STAGES = [
    "logss.time",
    "logss.ingest.formats",
    "logss.ingest.parse",
    "logss.ingest.roles",
    "logss.ingest.fold",
    "logss.side_files.masks",
    "logss.ingest.review",
    "logss.ingest.reader",
    "logss.side_files.calendar",
    "logss.side_files.weather",
    "logss.results",
    "logss.pipeline",
    "logss.views",
    "worker.store",
    "worker.live",
]
# What every stage of a read may use, and which itself uses none of them.
SHARED = [
    f"logss.ingest.{name}"
    for name in ("arrow", "budget", "context", "ingested", "report", "upload", "weather")
]


def stage(name):
    """The place in STAGES of a module, or of a name in one; None if it is in none."""
    if any(f"{name}.".startswith(f"{shared}.") for shared in SHARED):
        return 0.5
    found = [i for i, prefix in enumerate(STAGES) if f"{name}.".startswith(f"{prefix}.")]
    if not found and name.startswith("logss.ingest"):
        return STAGES.index("logss.ingest.reader")
    return found[0] if found else None


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_a_stage_imports_only_the_stages_before_it():
    seen = set()
    for path in [*(ROOT / "logss").rglob("*.py"), *(ROOT / "worker").rglob("*.py")]:
        own = stage(".".join(path.relative_to(ROOT).with_suffix("").parts))
        if own is not None:
            seen.add(own)
            assert [name for name in imports(path) if (stage(name) or 0) > own] == [], path
    assert seen >= set(range(len(STAGES)))


def test_a_public_class_has_a_name_of_its_own():
    names = Counter(
        node.name
        for package in ("app", "worker", "logss", "solver")
        for path in (ROOT / package).rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    released = {"Dataset"}  # in `logss.__all__`, and in OpenAPI
    assert {name for name, count in names.items() if count > 1} == released
