import itertools

from benchmarks.live.feed import City, append, post
from benchmarks.service import until
from tests.app.api.checks import items

NUMBERS = itertools.count()


class Feed:
    """A dataset of an invented city. ``t`` is the slot that comes next."""

    def __init__(self, service, city=None, weeks=4, **options):
        self.service, self.city = service, city or City(8)
        self.name = f"live-{next(NUMBERS)}"
        self.path = f"/v1/datasets/{self.name}"
        self.t = self.city.begin(service, self.name, weeks, **options) if weeks else None

    def send(self, readings):
        return append(self.service, self.name, readings)

    def refused(self, readings):
        """The problem, whether it is found at once or by the scorer."""
        reply = post(self.service, self.name, readings).json()
        assert reply["status"] in ("failed", 422), reply
        return reply.get("error", reply)

    def advance(self, slots=1, **factors):
        """Append slots one by one. ``S0002=3`` triples that location."""
        for _ in range(slots):
            self.send(self.city.readings(self.t, [factors.get(name, 1) for name in self.city.ids]))
            self.t += 1

    def refit(self):
        """Append a day, and wait until its refit is served."""
        served = self.get()["job_id"]
        self.send(self.city.file(self.t, self.t + self.city.slots))
        self.t += self.city.slots
        until(lambda: self.get()["job_id"] != served)

    def get(self, route=""):
        reply = self.service.http.get(self.path + route)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def items(self, route, **query):
        return items(self.service, f"{self.path}/{route}", **query)

    def point(self, location, t):
        query = {"location": location, "from": self.city.time(t), "to": self.city.time(t + 1)}
        return next(iter(self.items("series", **query)), None)
