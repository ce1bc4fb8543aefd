"""What the user knows of the city beside its counts: holidays, planned happenings and roads."""

from worker.city.edges import read_edges
from worker.city.plans import Plans, read_plans
from worker.city.precheck import precheck

__all__ = ["Plans", "precheck", "read_edges", "read_plans"]
