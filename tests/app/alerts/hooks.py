"""Registering webhooks, and telling them of episodes as a scorer does."""

from collections import defaultdict

import numpy as np

from benchmarks.service import npz, until
from solver import demo_city
from tests.app.api.checks import items
from worker.alert import Revision
from worker.store import alerts, keys, outbox
from worker.store.connection import transact

PAGE = "https://traffic.example/logss"
CITY = demo_city(weeks=4, locations=3)
GOOD, EMPTY = npz(Y=CITY.Y, start=CITY.start), npz(Y=np.full((24, 7, 4, 2), np.nan))
ONGOING = defaultdict(dict)


def register(service, name, url, **fields):
    reply = service.http.post(f"/v1/datasets/{name}/webhooks", json={"url": url, **fields})
    assert reply.status_code == 201, reply.text
    return reply.json()


def drained(service, name):
    until(lambda: not any(h["waiting"] for h in items(service, f"/v1/datasets/{name}/webhooks")))


def episode(number="e1", first=10, stop=11, **fields):
    """The row of one that lasts from hour ``first`` to hour ``stop`` of 4 March 2024."""
    return {
        "id": number,
        "kind": "incident",
        "severity": "major",
        "label": None,
        "scope": "location",
        "direction": "down",
        "time": f"2024-03-04T{first:02}:00:00Z",
        "timeEnd": f"2024-03-04T{stop:02}:00:00Z",
        "slots": stop - first,
        "ongoing": True,
        "location": fields.get("locations", ["A"])[0],
        "name": "High Street",
        "locations": ["A"],
        "score": 12.5,
        "text": "High Street: 90% below normal since Mon 4 Mar 2024 10:00.",
        "status": "open",
        "note": None,
        **fields,
    }


def queue(server, name, change, row):
    """As a batch after which only this episode has changed. It is over if ``change`` is closed."""
    rows = ONGOING[name] | {row["id"]: row | {"ongoing": False} if change == "closed" else row}
    ONGOING[name] = {number: row for number, row in rows.items() if row["ongoing"]}
    revise(server, name, Revision(rows))


def revise(server, name, revision, **how):
    def attempt(pipe):
        tell = alerts.tell(pipe, name, revision, **how)
        pipe.multi()
        tell()

    transact(server.client, attempt)


def hurry(server, hook):
    """Make all that waits for a webhook due, which spares a test the wait."""
    if lanes := outbox.lanes(server.client, hook["id"]):
        server.client.zadd(keys.OUTBOX, dict.fromkeys(lanes, 0), xx=True)
