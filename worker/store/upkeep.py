"""Finding jobs that a dead process left behind. The API and idle workers all do this."""

import time

from redis import Redis

from worker.store import keys, lifecycle, records, tickets

INTERVAL_SECONDS = 2


class Upkeep:
    """Queues again each job or step that runs with no lease, or waits with no ticket.

    RQ's own recovery is not used: a worker killed during it leaves a lock for 15 minutes. This
    takes no lock. A job must look lost on two rounds in a row, which gives a living worker time
    to renew its lease after an outage.
    """

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._suspects: set[tuple[str, bool]] = set()
        self._due = 0.0

    def run_if_due(self) -> bool:
        if time.monotonic() < self._due:
            return False
        self._due = time.monotonic() + INTERVAL_SECONDS
        earlier, self._suspects = self._suspects, set()
        records.unlist_expired(self._redis)
        active = records.active(self._redis)
        waiting = tickets.waiting(self._redis)
        for record in active:
            for ticket, running in record.open_tickets.items():
                if self._redis.exists(keys.lease(ticket)) if running else ticket in waiting:
                    continue
                if (ticket, running) in earlier:
                    crash = "it stopped answering" if running else None
                    lifecycle.retire(self._redis, record.job.id, ticket, crash=crash)
                else:
                    self._suspects.add((ticket, running))
        return True
