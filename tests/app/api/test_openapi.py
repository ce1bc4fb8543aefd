import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings, strategies
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from app.api.factory import create_app
from app.settings import Settings
from benchmarks.service import npz
from logss.options import FILE_FIELDS, Options
from solver import demo_city

DOCUMENT = create_app(Settings(redis_url="unix:///never-opened")).openapi()
OPERATIONS = [found.ok() for found in schemathesis.openapi.from_dict(DOCUMENT).get_all_operations()]
CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]


@pytest.fixture(scope="module")
def small(shared):
    city = demo_city(weeks=4, locations=3)
    data = npz(Y=city.Y, start=city.start)
    return data, shared.solve(data, dataset="fuzzed", timezone="Europe/Berlin")["id"]


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: operation.label)
@settings(max_examples=40, suppress_health_check=list(HealthCheck))
@given(data=strategies.data(), mode=strategies.sampled_from(schemathesis.GenerationMode))
def test_no_request_gives_a_500_or_an_undocumented_reply(operation, shared, small, data, mode):
    takes_input = operation.query or operation.body
    case = data.draw(operation.as_strategy(mode) if takes_input else operation.as_strategy())
    case.call_and_validate(base_url=shared.url, checks=CHECKS)
    # Made-up ids and files stop at the first check, so send the rest again with real ones.
    upload, job_id = small
    if case.path_parameters and (case.method in ("GET", "PATCH") or "readings" in case.path):
        real = {"job_id": job_id, "name": "fuzzed", "batch_id": "0" * 16, "webhook_id": "0" * 16}
        real["location"] = "0"
        real["episode_id"] = shared.http.get(f"/v1/jobs/{job_id}/episodes").json()["items"][0]["id"]
        case.path_parameters = {p.name: real[p.name] for p in operation.path_parameters}
        case.call_and_validate(base_url=shared.url, checks=CHECKS)
    elif isinstance(case.body, dict):
        fields = {name: value for name, value in case.body.items() if name in Options.field_names()}
        reply = shared.post(
            upload, **{name: ascii(value).strip("'") for name, value in fields.items()}
        )
        assert reply.status_code < 500
        if reply.status_code == 202:
            error = shared.ended(reply.json()["id"])["error"]
            assert error is None or error["status"] < 500


def test_the_form_offers_every_option(shared):
    operation = shared.http.get("/openapi.json").json()["paths"]["/v1/jobs"]["post"]
    form = operation["requestBody"]["content"]["multipart/form-data"]["schema"]["properties"]
    assert list(form) == [*FILE_FIELDS, *Options.field_names()]
    assert all(field["description"] for field in form.values())


def test_a_generator_finds_short_names_and_a_schema_for_every_body():
    operations = [one for methods in DOCUMENT["paths"].values() for one in methods.values()]
    names = [operation["operationId"] for operation in operations]
    assert len(set(names)) == len(names) and max(map(len, names)) <= 24
    assert {"submit_job", "get_job_episodes", "get_dataset_episodes"} <= set(names)
    for operation in operations:
        for reply in operation["responses"].values():
            assert all(body["schema"] for body in reply.get("content", {}).values())
        form = operation.get("requestBody", {}).get("content", {}).get("multipart/form-data")
        if data := form and form["schema"]["properties"].get("data"):
            assert (data["type"], data["items"]["format"]) == ("array", "binary")
