"""An episode of several measures, taken apart into what it says of each."""

import re

from benchmarks.audit.readings import Item, called
from benchmarks.audit.sentence import EARLIER, SIMILAR, UnreadableError, read_sentence

_WHEN = r"(?:since|for [\d dhmin]+ from) \w{3} \d+ \w{3} \d{4}(?: \d\d:\d\d)?"
_DEPARTURE = (
    r"(?:partly above and partly below|level with|(?:\d+% )?(?:above|below)|[\d.]+ times) "
    rf"(?:normal|{EARLIER}|{SIMILAR})(?: \([^)]*\))?"
)
_WORDS = {1: "up", -1: "down", 0: "mixed"}


def said_of(episode: Item, measure: str, main: bool) -> Item:
    """The episode as a job of that one measure would have to word it."""
    place, name = called(episode["location"], episode["name"]), re.escape(measure)
    where, _, body = episode["text"][len(place) :].partition(": ")
    body, mark, planned = body.partition(". Planned: ")
    when = re.search(_WHEN, body)
    if episode["kind"] == "fault":
        names = "|".join(map(re.escape, episode["measures"]))
        own = re.search(rf"(?<!\w){name}(?:(?:,| and) (?:{names}))* (?:had )?([^;]*)", body)
    else:
        own = re.search(rf"(?<!\w){name} ({_DEPARTURE})", body)
    if not (own and when):
        raise UnreadableError(f"it does not say what {measure} did, or when")
    text = own[1].replace(" then", f" {when[0]}")
    if episode["kind"] != "fault":
        lasting, back = "a lasting change, " * ("lasting" in body), ", and then back"
        text = f"{lasting}{text} {when[0]}{back * (back in body)}"
        if peak := re.search(rf"(?<!\w){name} (\S+ against \S+ expected)", body):
            quoted = re.search("; at the peak, (?:.* had )?", body)
            text += f"{quoted[0] if quoted else ''}{peak[1]}"
    text = f"{place}{where}: {text}{mark}{planned}"
    said = read_sentence(text, place)
    part = episode | {
        "text": text,
        "label": said.fault or episode["label"],
        "direction": episode["direction"] if said.way is None else _WORDS[said.way],
    }
    if episode["measures"] == [measure] if episode["kind"] in ("shift", "fault") else main:
        return part  # `size` and `change` are this measure's.
    return part | {"change": said.ratio.value - 1 if said.ratio else None, "size": None}
