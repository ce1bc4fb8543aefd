import numpy as np

from logss.ingest.ingested import Location
from logss.results.grouping import Grouper
from logss.time.calendar import Calendar
from solver import find_events
from solver.result import Finding
from tests.solver.findings.scene import context_of
from worker.live.alerts import identity

CALENDAR = Calendar(step=3600, slots=24, weeks=1)


def group(events, findings=()):
    context = context_of(events, 2, 168, findings)
    return Grouper(context, CALENDAR, [Location(location=n) for n in "AB"]).group(events)


def grouped(*runs):
    """Each run is (start, stop, score) at the first location."""
    scores = np.zeros((3, 168), np.float32)
    for start, stop, score in runs:
        scores[0, start:stop] = score
    return group(find_events(scores, 4.5, step=3600))


def test_an_id_stays_when_the_peak_moves_but_not_when_the_direction_turns():
    before = grouped((10, 12, 6))
    known, after = identity.marks_of(before)[0], grouped((8, 13, 6), (13, 14, 9))
    assert after.ids != before.ids and identity.name(after, known).ids == before.ids
    turned = identity.name(grouped((10, 12, -6)), known)
    assert turned.new.all() and turned.ids != before.ids


def test_a_merger_takes_the_id_that_was_told_and_parts_get_theirs_back():
    apart = grouped((10, 14, 9), (60, 62, 6))
    known, (large, told) = identity.marks_of(apart)[0], apart.ids.tolist()
    known["seniority"][known["id"] == told] = 7
    naming = identity.name(grouped((10, 62, 6)), known)
    assert (naming.ids.tolist(), naming.merged) == ([told], {large: told})
    assert identity.name(apart, known).ids.tolist() == [large, told]


def test_the_part_that_splits_off_has_a_new_id_and_is_untold():
    whole = grouped((10, 11, 9), (11, 70, 6))
    known = identity.marks_of(whole)[0]
    known["seniority"] = 1
    naming = identity.name(grouped((10, 11, 9), (50, 70, 6)), known)
    assert naming.ids[0] == whole.ids[0] != naming.ids[1]
    assert naming.seniority.tolist() == [1, identity.UNTOLD]


def test_two_faults_that_lie_on_each_other_each_keep_their_id():
    def faults(stop):
        found = Finding("fault", "zeros", 0, 10, stop), Finding("fault", "silent", 0, 12, stop)
        return group(grouped().events, found)

    before = faults(20)
    naming = identity.name(faults(21), identity.marks_of(before)[0])
    assert (naming.ids.tolist(), naming.merged) == (before.ids.tolist(), {})
    assert not naming.new.any()


def test_a_merger_that_parts_again_gives_each_id_its_own_part():
    apart = grouped((10, 11, 9), (60, 66, 6))
    first, second = (apart.ids[apart.episodes.table["start"] == t][0] for t in (10, 60))
    known = identity.marks_of(apart)[0]
    known["seniority"] = np.where(known["id"] == first, 1, 2)
    taken_over = known[known["id"] == second]
    taken_over["id"], taken_over["seniority"] = first, 1
    naming = identity.name(apart, np.concatenate([known, taken_over]))
    assert (naming.ids.tolist(), naming.merged) == (apart.ids.tolist(), {})
