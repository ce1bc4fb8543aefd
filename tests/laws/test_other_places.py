"""What is said of a place does not hang on the others: no cliffs, and untouched is unlisted."""

from itertools import pairwise

import numpy as np
import pytest

from tests.laws.cities import city, metro, region
from tests.laws.listed import episodes, having, region_of, serious, texts, within


def assert_no_cliff(counts, rounds, seed, **options):
    """Leaves out a tenth of the places, again and again."""
    kept, lists = np.random.default_rng(seed).permutation(counts.columns), []
    for _ in range(rounds + 1):
        lists.append((set(kept), episodes(counts[sorted(kept)], **options)))
        kept = kept[: round(0.9 * len(kept))]
    for (_, more), (rest, fewer) in pairwise(lists):
        before, after = (
            sum(not rest.isdisjoint(region_of(e).places) for e in found) for found in (more, fewer)
        )
        assert before >= 10, "There are too few episodes to tell."
        allowed = max(before / 5, 4)  # A few lie at the threshold, and come and go.
        assert abs(after - before) < allowed, f"{before} became {after} at {len(rest)} places"


def test_noise_that_is_nearly_normal_has_no_cliff():
    """Here a bar that is learned from a sample of the places is least sure."""
    assert_no_cliff(city(10, 220, 728, tails=11).counts, 3, seed=0)


def test_a_metro_through_a_lockdown_has_no_cliff():
    assert_no_cliff(metro(11, 70).counts, 1, seed=1, holidays="US")


@pytest.mark.parametrize("days", [2, 21])
@pytest.mark.parametrize("percent", [45, 55, 70])
def test_untouched_places_are_unlisted_when_many_drop(percent, days):
    town = city(percent + days, 80, 280)
    ids = np.random.default_rng(percent).permutation(town.counts.columns).tolist()
    cut = len(ids) * percent // 100
    dropped, untouched = region(ids[:cut], 162, days), region(ids[cut:], 162, days)
    found = within(episodes(town.planted(dropped, 0.35).counts), region((), 162, days))
    assert serious(having(found, direction="down"))
    assert texts(serious(e for e in found if e["direction"] != "down")) == []
    named = {place for e in found for place in e["locations"]} & set(untouched.places)
    assert len(named) <= 2, sorted(named)  # Chance may list one or two.
