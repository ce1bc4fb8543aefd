"""Episodes as a user reads them."""

import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import logss
from benchmarks.service import npz
from tests.laws.cities import Region

GRADES = ("minor", "major", "critical")

_QUOTED = re.compile(r"at the peak, (?:(.+?) had )?([\d,.]+) against ([\d,.]+) expected")
_FIGURE = re.compile(r"([\d.]+)(% above|% below| times)")


def detect(*measures, **options):
    """Takes tables of time x place. They go as an array, which is read in half the time."""
    times, places = measures[0].index, list(measures[0])
    axes = "channel,time,location" if len(measures) > 1 else "time,location"
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "readings.npz")
        data.write_bytes(npz(Y=np.squeeze(measures), locations=places, start=times[0].isoformat()))
        return logss.detect(data, axes=axes, step=times[1] - times[0], **options)


def episodes(*measures, **options):
    return rows(detect(*measures, **options))


def rows(result):
    return result.listing("episodes").items()


def moment(text):
    return pd.Timestamp(text[:19])


def region_of(episode):
    places = () if episode["location"] == "*" else tuple(episode["locations"])
    return Region(places, moment(episode["time"]), moment(episode["timeEnd"]))


def within(found, where):
    """Those that share a place and a time with a region. The city's hold every place."""
    return [
        episode
        for episode in found
        if (own := region_of(episode)).start < where.stop and where.start < own.stop
        if not own.places or not where.places or set(own.places) & set(where.places)
    ]


def grade(episode):
    return GRADES.index(episode["severity"])


def worst(found, where):
    """The highest grade in a region; -1 if nothing is listed."""
    return max(map(grade, within(found, where)), default=-1)


def serious(found):
    return [episode for episode in found if grade(episode)]


def having(found, **fields):
    return [e for e in found if all(e[name] == value for name, value in fields.items())]


def texts(found):
    return [f"{e['severity']} {e['kind']}: {e['text']}" for e in found]


def the(found):
    assert len(found) == 1, texts(found)
    return found[0]


def largest(found):
    assert found, "Nothing is listed."
    return max(found, key=lambda episode: abs(episode["size"] or 0))


def said_change(episode):
    """The change that the sentence gives, within its rounding; None if it gives none."""
    if not (said := _FIGURE.search(episode["text"])):
        return None
    number = float(said[1])
    if said[2] == " times":
        return pytest.approx(number - 1, abs=0.051 * number)
    return pytest.approx(number / (100 if "above" in said[2] else -100), abs=0.006)


def quoted(episode):
    """The place, its reading and what was expected, as the sentence gives them; or None."""
    if not (said := _QUOTED.search(episode["text"])):
        return None
    place = "*" if said[1] == "Whole city" else said[1] or episode["location"]
    return place, *(float(number.replace(",", "")) for number in said.groups()[1:])
