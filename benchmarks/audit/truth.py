"""The shifts listed for a generated city, against what was planted in it."""

from benchmarks.audit.cities import City, Planted
from benchmarks.audit.readings import Item

_ON_TIME = 3  # days
_ROUGHLY = 14  # days, by which a true shift's ends may lie outside what was planted


def halvings(city: City) -> list[Planted]:
    return [planted for planted in city.planted if planted.kind == "halving"]


def missed_halvings(city: City, episodes: list[Item]) -> list[Planted]:
    """Those for which no shift down begins within three days."""
    return [
        halving
        for halving in halvings(city)
        if not any(
            _concerns(city, shift, halving)
            and abs(_days(city, shift)[0] - halving.first) <= _ON_TIME
            for shift in _shifts(episodes)
        )
    ]


def false_shifts(city: City, episodes: list[Item]) -> list[Item]:
    """Those that describe nothing planted. Weather and the season are no shifts."""
    return [
        shift
        for shift in _shifts(episodes)
        if not any(_describes(city, shift, planted) for planted in city.planted)
    ]


def _shifts(episodes: list[Item]) -> list[Item]:
    return [episode for episode in episodes if episode["kind"] == "shift"]


def _days(city: City, shift: Item) -> tuple[float, float]:
    slots = 24 if city.recipe.hourly else 1
    return shift["t"] // slots, (shift["t"] + shift["slots"]) / slots


def _concerns(city: City, shift: Item, planted: Planted) -> bool:
    """The same way at the same place. In a city of two, one location is as good as the whole."""
    whole = shift["location"] == "*" and city.recipe.locations <= 2
    here = planted.location is None or planted.location in shift["locations"] or whole
    return here and shift["direction"] == ("up" if planted.factor > 1 else "down")


def _describes(city: City, shift: Item, planted: Planted) -> bool:
    first, stop = _days(city, shift)
    begins = abs(first - planted.first) <= _ROUGHLY and first < planted.stop
    ends = planted.first < stop <= planted.stop + _ROUGHLY
    return _concerns(city, shift, planted) and begins and ends
