"""Numbers from any file as float32, with NaN for what is missing."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logss.ingest.report import Report, plural
from logss.input_options import InputOptions, items_in, listed
from solver import InputError
from solver.result import Floats, Mask

_HIGH_CODES = (255, 999, 9999, 32_767, 65_535, 99_999, 999_999, 2**31 - 1, 2**32 - 1)
_FEW = 3
_FILL = 1e14  # as are NumPy's 1e20 and NetCDF's 9.97e36
_FAR_ABOVE = 10_000


class MissingValues:
    """Applies `missing_values` and `mask_means`, and keeps count of what looks suspect."""

    def __init__(self, options: InputOptions) -> None:
        self.codes: list[float] = []
        self.words: set[str] = set()
        for word in filter(None, items_in(options.missing_values)):
            try:
                self.codes.append(float(word))
            except ValueError:
                self.words.add(word.casefold())
        self._true_means = options.mask_means
        self._infinite = self._kept = self._hidden = 0
        self._negative: Counter[float] = Counter()
        self._highest: Counter[float] = Counter()
        self._fills: Counter[float] = Counter()

    def exact(self, numbers: NDArray[Any]) -> NDArray[np.float64]:
        """As ``clean``, for running totals, whose last digits float32 would lose.

        No counter comes near a fill value, so those are missing unasked.
        """
        result = numbers.astype(np.float64)
        result[np.isin(result, self.codes) | (np.abs(result) >= _FILL)] = np.nan
        return result

    def clean(self, numbers: NDArray[Any]) -> Floats:
        """A float32 copy. A number too large for it becomes +inf, an error unless it is masked."""
        with np.errstate(over="ignore", invalid="ignore"):
            result = numbers.astype(np.float32)
            codes = np.array(self.codes, np.float32)
            infinite = np.isinf(result)
            if infinite.any():
                was_infinite = np.isinf(numbers)
                self._infinite += int(np.count_nonzero(was_infinite))
                result[infinite] = np.inf
                result[was_infinite | np.isin(numbers, self.codes)] = np.nan
        for code in codes[np.isfinite(codes)]:
            result[result == code] = np.nan
        return result

    def observed(self, flags: NDArray[Any]) -> Mask:
        """Where a mask's cells, which are booleans or 0 and 1, say that a value was observed."""
        true: Mask = flags == 1
        if flags.dtype != bool:
            other = flags[~true & (flags != 0) & ~np.isnan(flags)]
            if other.size:
                raise InputError(
                    f"A mask holds true and false, or 1 and 0, but this one has {other[0]}.",
                    field="mask",
                )
        return true if self._true_means == "observed" else ~true

    def hide(self, values: NDArray[Any], observed: Mask) -> None:
        """Make ``values`` missing, in place, where they were not ``observed``."""
        real = (values != 0) & ~np.isnan(values)
        kept = int(np.count_nonzero(real & observed))
        self._kept += kept
        self._hidden += int(np.count_nonzero(real)) - kept
        np.copyto(values, np.nan, where=~observed)

    def watch(self, values: Floats) -> None:
        """Look for numbers that stand for "no reading": a few negative, a lone 9999, 1e20."""
        if len(self._negative) <= _FEW:
            found, counts = np.unique(values[values < 0], return_counts=True)
            pairs = zip(found[: _FEW + 1].tolist(), counts.tolist(), strict=False)
            self._negative.update(dict(pairs))
        highest = float(np.fmax.reduce(values, axis=None, initial=0))
        if highest >= _FILL or np.fmin.reduce(values, axis=None, initial=0) <= -_FILL:
            huge = np.abs(values) >= _FILL
            found, counts = np.unique(values[huge], return_counts=True)
            if len(self._fills) <= _FEW:
                self._fills.update(
                    dict(zip(found[: _FEW + 1].tolist(), counts.tolist(), strict=False))
                )
            values = np.where(huge, np.float32(0), values)
            highest = float(np.fmax.reduce(values, axis=None, initial=0))
        self._highest[highest] += int(np.count_nonzero(values == highest))
        if highest >= _FAR_ABOVE or highest in np.array(_HIGH_CODES, np.float32):
            self._highest[float(values.max(where=values < highest, initial=0))] += 0

    @property
    def looks_inverted(self) -> bool:
        return self._hidden > self._kept

    def warn(self, report: Report) -> None:
        if self._infinite:
            report.warn(
                "infinite_values", f"Treated {plural(self._infinite, 'infinite value')} as missing."
            )
        if self.looks_inverted:
            report.warn(
                "mask_inverted",
                f"The mask hides {plural(self._hidden, 'value')} other than 0 and keeps "
                f"{self._kept:,}. {self.inversion_fix()}",
            )
        suspects = {code: n for code, n in self._negative.items() if code % 1 == 0 or code < -99}
        if len(self._negative) > _FEW:
            suspects = {}
        top, second = [*sorted(self._highest, reverse=True), 0, 0][:2]
        for code in _HIGH_CODES:
            if top == float(np.float32(code)) and top > 1.5 * second > 0:
                suspects[code] = self._highest[top]
        if top > _FAR_ABOVE * second > 0 and top not in np.array(_HIGH_CODES, np.float32):
            suspects[top] = self._highest[top]
        if len(self._fills) <= _FEW:
            suspects |= self._fills
        if suspects:
            found = " and ".join(f"{_shown(k)} ({plural(n, 'time')})" for k, n in suspects.items())
            known = listed([*map(_shown, [*self.codes, *suspects]), *sorted(self.words)])
            report.warn(
                "likely_sentinel",
                f"The data holds {found}, which was read as a real value. If it stands for no "
                f"reading, set `missing_values={known}`.",
            )

    def inversion_fix(self) -> str:
        other = "missing" if self._true_means == "observed" else "observed"
        return f"If a true cell of the mask means {other}, set `mask_means={other}`."


def _shown(code: float) -> str:
    """The fewest digits that give the same float32. A form may take a plus for a space."""
    if not 1e10 <= abs(code) < 3.4028235e38:
        return f"{code:.10g}".replace("+", "")
    return np.format_float_scientific(np.float32(code), trim="-").replace("+", "")
