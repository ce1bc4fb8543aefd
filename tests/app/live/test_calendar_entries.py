import pytest

from benchmarks.service import npz
from solver import demo_city
from tests.app.api.checks import items, problem

CITY = demo_city(weeks=6, locations=6, events=False, gaps=False)
FIRST, SECOND, THIRD = CITY.locations[:3]
CALENDARS = {
    "none": None,
    "table": f"start,end,name,location\n22/01/2025 09:00,22/01/2025 17:00,Fair,{FIRST}\n",
    "export": f"start,end,name,venue\n2025-01-22 09:00,2025-01-22 17:00,Fair,{FIRST}\n"
    "2025-02-03 09:00,2025-02-03 17:00,Away,Another town\n",
    "ical": "BEGIN:VCALENDAR\nBEGIN:VEVENT\nDTSTART:20250101T090000\nDTEND:20250101T170000\n"
    f"RRULE:FREQ=WEEKLY;INTERVAL=3\nSUMMARY:Fair\nLOCATION:{FIRST}\nEND:VEVENT\nEND:VCALENDAR\n",
}


def dataset(service, name, calendar=None):
    counts = CITY.Y.copy()
    counts[9:17, 2, 2, 0] *= 6
    counts[9:17, 2, 3, 1] *= 6
    counts[9:17, 2, 4, 2] *= 6
    data = npz(Y=counts, start=CITY.start, locations=CITY.locations)
    files = {"calendar": calendar.encode()} if calendar else {}
    service.solve(data, dataset=name, timezone="Europe/Berlin", **files)
    return f"/v1/datasets/{name}"


@pytest.mark.parametrize("kind", CALENDARS)
def test_entries_join_those_that_the_dataset_has_and_each_other(shared, kind):
    path = dataset(shared, f"calendar-{kind}", CALENDARS[kind])
    added = {SECOND: 'Cup, "final"; é', THIRD: "Parade"}
    for (place, name), wait in zip(added.items(), (0, 50), strict=True):
        episode = items(shared, f"{path}/episodes", location=place)[0]
        entry = {"start": episode["time"], "end": episode["timeEnd"], "location": [place]}
        headers = {"Prefer": f"wait={wait}"}
        reply = shared.http.post(f"{path}/calendar", json={**entry, "name": name}, headers=headers)
        assert reply.status_code == 202, reply.text
    planned = {e["location"]: e["label"] for e in items(shared, f"{path}/episodes", kind="planned")}
    assert planned == added | ({FIRST: "Fair"} if CALENDARS[kind] else {})
    assert ("Another town" in str(reply.json()["warnings"])) == (kind == "export")


def test_a_faulty_entry_is_refused(shared):
    path = dataset(shared, "calendar-faults")
    entry = {"name": "Fair", "start": "2025-01-22", "end": "2025-01-23"}
    for field, value in {
        "end": "2025-01-21",
        "start": "soon",
        "location": ["X"],
        "name": "",
    }.items():
        reply = shared.http.post(f"{path}/calendar", json={**entry, field: value})
        problem(reply, 422)
        assert reply.json()["field"] == field
    problem(shared.http.post("/v1/datasets/absent/calendar", json=entry), 404)
