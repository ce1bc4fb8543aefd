"""The example rules, checked by Prometheus's own tool and held to the service's metrics."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

RULES = Path(__file__).parents[2] / "deploy/prometheus/alerts.yml"


def promtool(*arguments, text=None):
    if not shutil.which("promtool"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no `promtool` on PATH")
    done = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_rules_are_valid_and_fire_when_they_should():
    promtool("check", "rules", RULES)
    promtool("test", "rules", Path(__file__).with_name("prometheus_cases.yml"))


def test_the_rules_name_only_metrics_that_the_service_gives(shared):
    metrics = shared.http.get("/metrics").text
    given = set(re.findall(r"^# TYPE (\w+)", metrics, re.MULTILINE))
    assert set(re.findall(r"logss_\w+", RULES.read_text())) <= given
    promtool("check", "metrics", text=metrics)
