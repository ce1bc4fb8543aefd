"""No engine is needed: these lint the files and hold them to the product's settings."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from app.settings import Settings, WorkerSettings
from tests.tools import free_port

ROOT = Path(__file__).parents[2]
AWS = {"AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"}
AWS |= {"AWS_REGION", "AWS_ENDPOINT_URL"}


def run(tool, *arguments, **variables):
    command = [Path(sys.executable).with_name(tool), *arguments]
    given = os.environ | variables
    done = subprocess.run(command, cwd=ROOT, env=given, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def composed(**variables):
    arguments = "--profile", "grafana", "--profile", "s3", "config", "--format", "json"
    return json.loads(run("docker-compose", *arguments, **variables))["services"]


@pytest.fixture(scope="module")
def services():
    return composed(SSL_CERT_FILE="")


def test_the_image_is_clean_and_not_run_as_root():
    assert run("hadolint", "Dockerfile") == ""
    assert re.findall(r"^USER (\d+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["10001"]


def test_the_images_health_check_tells_a_live_service_from_a_dead_one(serve):
    (check,) = re.findall(r'CMD (\["python".*)', (ROOT / "Dockerfile").read_text())
    service = serve(workers=0)
    command = [sys.executable, *json.loads(check)[1:]]
    port = {
        "LOGSS_PORT": str(service.http.base_url.port),
        "http_proxy": f"http://127.0.0.1:{free_port()}",
    }
    assert subprocess.run(command, env=port).returncode == 0
    service.__exit__()
    assert subprocess.run(command, env=port, capture_output=True).returncode == 1


def test_redis_persists_and_is_not_published(services):
    redis = services["redis"]
    assert "ports" not in redis and list(redis["networks"]) == ["store"]
    assert [volume["target"] for volume in redis["volumes"]] == ["/data"]
    assert "ports" not in services["worker"] and "container_name" not in services["worker"]


def test_the_s3_profile_persists_and_is_not_published(services):
    s3 = services["s3"]
    assert s3["profiles"] == ["s3"] and "-master.telemetry=false" in s3["command"]
    assert "ports" not in s3 and list(s3["networks"]) == ["store"]
    assert [volume["target"] for volume in s3["volumes"]] == ["/data"]


def test_compose_has_a_worker_hand_its_job_back(services):
    assert services["worker"]["stop_signal"] == "SIGINT"
    assert services["worker"]["stop_grace_period"] == "40s"


def test_compose_names_only_real_settings_and_files(services):
    known = {f"LOGSS_{name.upper()}" for name in Settings.model_fields} | {"SSL_CERT_FILE"}
    known |= AWS
    assert {*services["api"]["environment"], *services["worker"]["environment"]} <= known
    mounts = [v["source"] for v in services["grafana"]["volumes"] if v["type"] == "bind"]
    assert len(mounts) == 2 and all(Path(source).is_dir() for source in mounts)


def test_compose_passes_on_every_setting_that_it_does_not_decide_itself(services, tmp_path):
    decided = {"host", "port", "workers", "data_dir", "redis_url", "open_browser"}
    given = {name: f"LOGSS_{name.upper()}" for name in Settings.model_fields.keys() - decided}
    authorities = str(tmp_path / "ours.pem")
    found = composed(**{name: name for name in {*given.values(), *AWS}}, SSL_CERT_FILE=authorities)
    for service, model in (("api", Settings), ("worker", WorkerSettings)):
        for name in {given[field] for field in model.model_fields.keys() - decided} | AWS:
            assert found[service]["environment"][name].strip(",") == name
        (mount,) = found[service]["volumes"]
        inside = found[service]["environment"]["SSL_CERT_FILE"]
        assert (mount["source"], mount["target"]) == (authorities, inside)
        assert services[service]["environment"]["SSL_CERT_FILE"] == ""
