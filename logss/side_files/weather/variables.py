"""A column of weather as numbers: one variable if it holds amounts, and one for each word."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from logss.ingest.context import ReadContext
from logss.ingest.parse.missing import MissingValues
from logss.ingest.parse.numbers import BLANKS, FLAGS, by_either_mark
from logss.ingest.report import Report, listing, quote
from logss.ingest.weather import Variable
from logss.input_options import InputOptions
from logss.side_files.weather.sheets import Sheet, WeatherColumn
from solver import InputError
from solver.result import Floats, Mask

MOST_WORDS, MOST_VARIABLES = 16, 48

# A station's own marks for an estimate or a doubt may follow the number, as in 0.02s.
_AMOUNT = re.compile(r"[<>~]?\s*([-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?)[sv*]?\s*(\D{0,12})")
_BETWEEN_WORDS = re.compile(r"[,;/|+&]|(?<=[a-z])-(?=[A-Z])")
_BLANK = BLANKS | {"m", "*", "**", "***", "****", "unknown", "vrb"}
_NEXT_TO_NONE = {"t": 0.0, "tr": 0.0, "trace": 0.0, "calm": 0.0}
_CODES = np.array([99.99, 999, 999.9, 9999, 9999.9, 99_999, 32_767], np.float32)
_FAR_BELOW, _FAR_ABOVE, _FEWEST_LEVELS = 3, 30, 20
_LONGEST_NAME = 60


def variables_of(
    sheet: Sheet, known: Sequence[Variable], context: ReadContext
) -> Iterator[tuple[Variable, Floats]]:
    """Each variable, and its value in each row. Those that are ``known`` stay what they were."""
    missing, taken = MissingValues(context.options), list(known)
    numbers = {column.name.casefold() for column in sheet.columns}
    for column in sheet.columns:
        key = column.name.casefold()
        own = [variable for variable in taken if variable.column == key]
        texts = [text.casefold().replace("\u2212", "-") for text in column.texts]
        texts = ["" if text in _BLANK or text in missing.words else text for text in texts]
        if own[0].word if own else _holds_words(column, texts):
            found = list(_words(column, texts, own, context.report))
        else:
            values = missing.clean(_amounts(sheet, column, texts, context))
            values[_absurd(sheet, column.name, values, own, context.report)] = np.nan
            levels = np.unique(values[~np.isnan(values)])
            low, high = levels[[0, -1]].tolist() if levels.size >= _FEWEST_LEVELS else (0, 0)
            new = Variable(name=column.name, column=key, low=low, high=high)
            found = [(own[0] if own else new, values)]
        for variable, values in found:
            if variable not in taken:
                name, others = variable.name[:_LONGEST_NAME], {v.name.casefold() for v in taken}
                if name.casefold() in others or (variable.word and name in numbers - {key}):
                    name = f"{name} ({column.name if variable.word else len(taken) + 1})"
                taken.append(variable := variable.model_copy(update={"name": name}))
            yield variable, values
    if len(taken) > MOST_VARIABLES:
        raise InputError(
            f"The weather has {len(taken)} variables, with one for each word, and may have "
            f"{MOST_VARIABLES}. List fewer columns in `weather_columns`.",
            field="weather_columns",
        )


def _holds_words(column: WeatherColumn, texts: list[str]) -> bool:
    if all(text in FLAGS for text in texts if text):
        return False
    amounts = [bool(_AMOUNT.fullmatch(text)) or text in _NEXT_TO_NONE for text in texts]
    rows = np.bincount(column.index[column.index >= 0], minlength=len(texts))
    counted = np.count_nonzero(~np.isnan(column.numbers)) + rows[amounts].sum()
    return bool(counted < rows[[bool(text) for text in texts]].sum() - rows[amounts].sum())


def _words(
    column: WeatherColumn, texts: list[str], own: list[Variable], report: Report
) -> Iterator[tuple[Variable, Floats]]:
    """A cell may hold several. A blank one says that none was so."""
    cells = [
        {word.strip().casefold() for word in _BETWEEN_WORDS.split(shown) if text} - _BLANK
        for shown, text in zip(column.texts, texts, strict=True)
    ]
    rows, seen = np.bincount(column.index[column.index >= 0], minlength=len(cells)), Counter[str]()
    for words, count in zip(cells, rows.tolist(), strict=True):
        seen.update(dict.fromkeys(sorted(words), count))
    new = [word for word, _ in seen.most_common() if all(word != v.word for v in own)]
    room = max(MOST_WORDS - len(own), 0)
    if left := new[room:]:
        report.warn(
            "weather_words",
            f"{quote(column.name)} has over {MOST_WORDS} words, so the rarest were left out: "
            f"{listing(left, 8)}. A column with fewer, plainer words teaches more.",
        )
    key = column.name.casefold()
    for variable in (*own, *(Variable(name=word, column=key, word=word) for word in new[:room])):
        flags = [variable.word in words for words in cells]
        yield variable, np.array([*flags, np.nan, 0], np.float32)[column.index]


def _amounts(sheet: Sheet, column: WeatherColumn, texts: list[str], context: ReadContext) -> Floats:
    matches = [_AMOUNT.fullmatch(text) for text in texts]
    numbers = _numbers([match[1] for match in matches if match], context.options)
    words = FLAGS if all(text in FLAGS for text in texts if text) and texts != ["t"] else {}
    amounts = [
        numbers[match[1]] if match else {**_NEXT_TO_NONE, **words}.get(text, math.nan)
        for text, match in zip(texts, matches, strict=True)
    ]
    units = {
        re.sub(r"[\s°º]", "", match[2]): at
        for at, match in enumerate(matches)
        if match and match[2].strip() and amounts[at]
    }
    if len(units) > 1:
        one, other = list(units.values())[:2]
        raise InputError(
            f"{quote(column.name)} mixes units: it has {quote(column.texts[one])}, and "
            f"{quote(column.texts[other])} in {sheet.where(column.index == other)}. Use one.",
            field=sheet.field,
        )
    if bad := [at for at, text in enumerate(texts) if text and math.isnan(amounts[at])]:
        context.report.warn(
            "weather_values",
            f"Taken as unknown, as {quote(column.name)} holds numbers: "
            f"{quote(column.texts[bad[0]])} in {sheet.where(np.isin(column.index, bad))}.",
        )
    with np.errstate(over="ignore"):
        spread = np.array([*amounts, np.nan, np.nan], np.float32)[column.index]
    return np.where(column.index >= 0, spread, column.numbers)


def _numbers(texts: list[str], options: InputOptions) -> dict[str, float]:
    """1,013 is a thousand unless `decimal` or another number says that a comma marks decimals.

    1.013 never is, since numbers from JSON come here as text too.
    """
    readings = by_either_mark(texts)
    with_comma = options.decimal == "comma" or any(
        math.isnan(point) for text, (point, _) in readings.items() if "," in text
    )
    return {
        text: comma if with_comma and "," in text and not math.isnan(comma) else point
        for text, (point, comma) in readings.items()
    }


def _absurd(sheet: Sheet, name: str, values: Floats, own: list[Variable], report: Report) -> Mask:
    """Values that lie apart from all the others by many times the range of those.

    Rain and snow have long tails, so the gap must be wider above. A code such as 999.9 needs less.
    """
    earlier = [np.linspace(v.low, v.high, _FEWEST_LEVELS) for v in own if v.low < v.high]
    levels = np.unique(np.concatenate([values[np.isfinite(values)], *earlier], dtype=float))
    coded = np.isin(np.abs(levels).astype(np.float32), _CODES) | (levels == -99)
    if not (plain := levels[~coded]).size:
        # With nothing to compare, 999 may be a pressure and 9999 a visibility, but -9999 is a code.
        if (codes := values < 0).any():
            report.warn(
                "weather_values",
                f"Taken as unknown, as {quote(name)} has only codes: "
                f"{values[codes.argmax()]:.6g} in {sheet.where(codes)}.",
            )
        return np.isinf(values) | codes
    low, high = plain[0], plain[-1]
    if plain.size >= _FEWEST_LEVELS:
        # Outwards from the middle, so that one absurd value does not hide another.
        first, last = plain.size // 4, plain.size - 1 - plain.size // 4
        gaps = np.diff(plain)
        above = gaps[last:] > _FAR_ABOVE * (plain[last:-1] - plain[first])
        high = plain[last + above.argmax()] if above.any() else high
        below = gaps[:first] > _FAR_BELOW * (high - plain[1 : first + 1])
        low = plain[np.flatnonzero(below)[-1] + 1] if below.any() else low
    apart = np.maximum(low - levels, levels - high) > coded * max(high - low, abs(high) / 2, 1)
    absurd = np.isin(values, levels[apart]) | np.isinf(values)
    if absurd.any():
        report.warn(
            "weather_values",
            f"Taken as unknown, as {quote(name)} otherwise runs from {low:.6g} to {high:.6g}: "
            f"{values[absurd.argmax()]:.6g} in {sheet.where(absurd)}.",
        )
    return absurd
