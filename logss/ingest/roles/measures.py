"""What a name says that a column measures: counts, something else, or only how good a row is.

A sensor may be called Snow Hill or Quality Street, so one word is not enough. The rest of the name
must be about measuring too, or other names or the values must point the same way.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from logss.ingest import arrow
from logss.ingest.parse.timestamps import as_numbers
from logss.ingest.roles.columns import Columns
from logss.input_options import MOST_MEASURES, listed
from solver.measures.sorts import Sort

COUNT = "count"


def _set_of(words: str) -> set[str]:
    return set(words.split())


_MEASURES = {
    "speed": "speed speeds velocity mph kmh kph geschwindigkeit vitesse velocidad snelheid vmed "
    "velocita velocidade hastighet nopeus predkosc geschw spd",
    "occupancy": "occupancy occ ocupacion belegung occupation occupazione ocupacao bezetting",
    "density": "density",
    "travel time": "traveltime journey travel duration delay headway",
    "temperature": "temperature temp atemp tmax tmin tavg tmean "
    "temperatur temperatura temperatuur celsius fahrenheit",
    "precipitation": "rain rainfall precipitation precip prcp snwd snow snowfall niederschlag "
    "neerslag pluie lluvia pioggia",
    "weather": "humidity hum wind windspeed pressure cloud clouds visibility weather weathersit "
    "rhum dewpoint dwpt wspd wdir awnd wpgt tsun",
    COUNT: "count counts cnt flow flows volume vol vehicles veh traffic trips entries exits value "
    "pedestrians bikes bicycles cyclists cars trucks intensity intensidad anzahl debit "
    "intensiteit aantal kfz flusso conteggio comptage",
}
_MEASURE_OF = {word: measure for measure, words in _MEASURES.items() for word in words.split()}
_ABOUT_QUALITY = _set_of(
    """flag flags status quality qual qc qa completeness coverage confidence reliability validity
    health samples version revision code const constant latitude longitude lat lon lng battery
    qualitat calidad qualite qualita kwaliteit availability uptime ver fehler etat estado"""
)
# These also occur in the names of counts: `Direction 1`, `ID 501`, `Observed`.
_MAYBE_ABOUT = _set_of(
    """id number no num points type kind index observed valid imputed error errors holiday weekend
    workingday season minutes seconds lanes length interval district freeway direction class
    category limit elevation altitude estimated interpolated missing suspect fault rev periodo"""
)
_SHARES = _set_of("% percent percentage pct")
_QUALIFIERS = _set_of(
    """mean avg average median min max minimum maximum total all sum of the in out per is time data
    day hour hourly daily lane score air road surface relative km mm deg north south east west
    northbound southbound eastbound westbound nb sb eb wb sensor detector station site link rate
    level percentile th firmware schema file record has obs gem gemiddelde mittlere moyenne media
    taux de trafic"""
)
_ABOUT = _ABOUT_QUALITY | _MAYBE_ABOUT
_KNOWN = _QUALIFIERS | _SHARES | _ABOUT | set(_MEASURE_OF)
_STREET = re.compile(
    r"(?i)\b(street|st|road|rd|avenue|ave|av|boulevard|blvd|way|drive|dr|bridge|park|hill|trail"
    r"|path|square|place|court|lane|ln)\W*(north|south|east|west|[nsew]b?)?\W*$"
)
_SENSOR_CODE = re.compile(r"(?i)(code|[a-z]{2,3})[-_ ]?\d+")
_NEVER_A_PLACE = ("speed", "occupancy", "temperature", "mph", "kmh", "celsius", "fahrenheit")
_COMPARED = 8
_SHORT_NAME = 5
_BEYOND_CHANCE = 4
_FEW_VALUES = 12


def measures_of(names: Sequence[str]) -> list[str | None]:
    """What each name plainly says is measured, or None."""
    words = list(map(_words, names))
    stems = [tuple(word for word in own if _is_proper(word)) for own in words]
    kinds = {
        (stem, _measure(own))
        for stem, own in zip(stems, words, strict=True)
        if _measure(own) or _ABOUT.isdisjoint(own)
    }
    shared = Counter(stem for stem, _ in kinds)
    hints = [None if _STREET.search(n) else _measure(w) for n, w in zip(names, words, strict=True)]
    sure = all(hints)
    return [
        hint if sure or not stem or shared[stem] > 1 or own[-1] in _NEVER_A_PLACE else None
        for hint, own, stem in zip(hints, words, stems, strict=True)
    ]


def sort_of(name: str) -> Sort:
    """What sort of measure a column's name speaks of. `travel_count` is a count."""
    named = [_MEASURE_OF[word] for word in _words(name) if word in _MEASURE_OF and word != "value"]
    if COUNT not in named and {"temperature", "precipitation", "weather"} & set(named):
        return "level"
    if "speed" in named:
        return "speed"
    if {"occupancy", "density"} & set(named):
        return "crowding"
    if COUNT in named:
        return "count"
    return "crowding" if "travel time" in named else "unknown"


def offer(names: Sequence[str]) -> str:
    """The advice to use these columns together, if their names say that they differ so."""
    weather = [name for name in names if sort_of(name) == "level"]
    traffic = [name for name in names if name not in weather]
    advice = f" To learn from the weather, set `weather_columns={listed(weather)}`."
    advice *= bool(weather and traffic)
    traffic.sort(key=lambda name: sort_of(name) in ("speed", "crowding"))
    sorts = [sort_of(name) for name in traffic]
    counts = sorts.count("count") + sorts.count("unknown")
    if counts > 1 or sorts.count("speed") > 1 or not 1 < len(traffic) <= MOST_MEASURES:
        return advice
    return f" To judge them together, set `measures={listed(traffic)}`.{advice}"


def is_percentage(name: str) -> bool:
    """Unlike `Occupancy %`, which is a measure, or `PCT`, which is a trail."""
    words = _words(name.replace("PCT", ""))
    return bool(_SHARES.intersection(words)) and _measure(words) in (None, COUNT)


def main_measure(measures: Sequence[str | None]) -> list[bool]:
    """Which are counts, as one with no measure is taken to be; or if none, like the first."""
    named = [measure or COUNT for measure in measures]
    return [measure == (COUNT if COUNT in named else named[0]) for measure in named]


def split_sensors(
    columns: Columns, candidates: list[int]
) -> tuple[list[int], list[int], list[int]]:
    """The columns that are places, those that describe the rows, and those of other measures."""
    names = columns.table.names
    about = {column for column in candidates if _describes_rows(columns, column)}
    sure = [column for column in candidates if column not in about][:_COMPARED]
    known = {" ".join(_parts(name)) for name in names}
    about -= {
        c for c in about if _may_be_a_place(names[c], known) and _moves_with(columns, c, sure)
    }
    rest = [column for column in candidates if column not in about]
    if not rest:
        return candidates, [], []
    measures = measures_of([names[column] for column in rest])
    for i, column in enumerate(rest):
        hinted = _measure(_words(names[column]))
        if not measures[i] and hinted and not _STREET.search(names[column]):
            whole = not _has_fractions(columns, rest[0 if i else -1])
            measures[i] = hinted if whole and _has_fractions(columns, column) else None
    if (count := lone_count([names[column] for column in rest])) is not None:
        whole = not _has_fractions(columns, rest[count])
        for i, column in enumerate(rest):
            if whole and not measures[i] and _has_fractions(columns, column):
                measures[i] = "weather"
    kept = {column for column, main in zip(rest, main_measure(measures), strict=True) if main}
    return sorted(kept), sorted(about), sorted(set(rest) - kept)


def lone_count(names: Sequence[str]) -> int | None:
    """The one column named only as a count, such as `cnt`, where no other is named as a place.

    Beside it, a short name such as `t1` is more likely to be another measure than a sensor.
    """
    words = list(map(_words, names))
    counts = [i for i, own in enumerate(words) if _measure(own) == COUNT]
    if len(counts) != 1 or any(map(_is_proper, words[counts[0]])):
        return None
    others = (name for name, own in zip(names, words, strict=True) if not _measure(own))
    return counts[0] if all(len(name) <= _SHORT_NAME for name in others) else None


def _describes_rows(columns: Columns, column: int) -> bool:
    name = columns.table.names[column]
    if is_percentage(name):
        return True
    words = _words(name)
    plain = not (any(map(_is_proper, words)) or _SENSOR_CODE.fullmatch(name))
    measure = _measure(words)
    if _ABOUT_QUALITY.intersection(words) or (_SHARES.intersection(words) and not measure):
        return plain or bool(measure) or (not _STREET.search(name) and _few_values(columns, column))
    if _MAYBE_ABOUT.intersection(words) and not re.search(r"\d", name) and not measure:
        return not _STREET.search(name) and _few_values(columns, column)
    return False


def _may_be_a_place(name: str, known: set[str]) -> bool:
    """Unlike `Status`, `% valid`, or `Canal flag` beside `Canal`."""
    words, parts = _words(name), _parts(name)
    cuts = range(1, len(parts))
    if _SHARES.intersection(words) or _measure(words) or "samples" in words:
        return False
    named = any(map(_is_proper, words)) or _STREET.search(name) or re.search(r"\d", name)
    if _ABOUT_QUALITY.intersection(words) and not named:
        return False
    return not any(" ".join(parts[:i]) in known or " ".join(parts[i:]) in known for i in cuts)


def _parts(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def _moves_with(columns: Columns, column: int, sensors: list[int]) -> bool:
    """Whether the first rows rise and fall with a sensor's, as counts do and codes do not."""
    values = as_numbers(columns.table.sample(column))
    for other in (as_numbers(columns.table.sample(sensor)) for sensor in sensors):
        pair = np.array([values[: len(other)], other[: len(values)]])
        pair = pair[:, np.isfinite(pair).all(axis=0)]
        if not (pair.size and np.ptp(pair, axis=1).all()) or _is_a_state(pair[0]):
            continue
        if np.corrcoef(pair)[0, 1] * np.sqrt(pair.shape[1]) > _BEYOND_CHANCE:
            return True
    return False


def _is_a_state(values: NDArray[np.float64]) -> bool:
    """Small counts include 0, and seldom stay at another number as a kind of day does."""
    stays = (values[1:] == values[:-1])[values[1:] > 0]
    few = len(np.unique(values)) <= _FEW_VALUES
    return bool((few and values.min() > 0) or 2 * stays.sum() > len(stays))


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).replace("km/h", "kmh")
    spaced = re.sub(r"°\s?[CF]\b", " celsius", spaced)
    unmarked = "".join(
        c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c)
    )
    return re.findall(r"[^\W\d_]+|%", unmarked.casefold())


def _is_proper(word: str) -> bool:
    return word not in _KNOWN and len(word) > 1


def _measure(words: list[str]) -> str | None:
    found = [_MEASURE_OF[word] for word in words if word in _MEASURE_OF]
    return next((measure for measure in found if measure != COUNT), COUNT if found else None)


def _few_values(columns: Columns, column: int) -> bool:
    """Whether the first rows hold a handful of values, or mostly one that is not 0."""
    values, index = arrow.distinct(columns.table.sample(column))
    counts = np.bincount(index[index >= 0], minlength=1)
    if len(values) <= _FEW_VALUES:
        return bool(counts.sum() >= 3 * len(values))
    return bool(
        2 * counts.max() > counts.sum() and values[int(counts.argmax())].as_py() not in (0, "0")
    )


def _has_fractions(columns: Columns, column: int) -> bool:
    values = arrow.distinct(columns.table.sample(column))[0][:50].to_pylist()
    return any(re.search(r"[.,](?!0*$|\d{3}$)\d", str(value)) for value in values)
