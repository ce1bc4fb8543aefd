"""Numbers from any file as float32, with NaN for what is missing."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver import InputError
from solver.result import Floats, Mask
from worker.ingest.report import Report, plural
from worker.input_options import InputOptions

_HIGH_CODES = (255, 999, 9999, 32_767, 65_535, 99_999, 999_999, 2**31 - 1, 2**32 - 1)
_FEW = 3


class Values:
    """Applies `missing_values` and `mask_means`, and keeps count of what looks suspect."""

    def __init__(self, options: InputOptions) -> None:
        self.codes: list[float] = []
        self.words: set[str] = set()
        for word in filter(None, map(str.strip, (options.missing_values or "").split(","))):
            try:
                self.codes.append(float(word))
            except ValueError:
                self.words.add(word.casefold())
        self._true_means = options.mask_means
        self._infinite = self._kept = self._hidden = 0
        self._negative: Counter[float] = Counter()
        self._highest: Counter[float] = Counter()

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

    def hide(self, values: Floats, observed: Mask) -> None:
        """Make ``values`` missing, in place, where they were not ``observed``."""
        real = (values != 0) & ~np.isnan(values)
        kept = int(np.count_nonzero(real & observed))
        self._kept += kept
        self._hidden += int(np.count_nonzero(real)) - kept
        np.copyto(values, np.nan, where=~observed)

    def watch(self, values: Floats) -> None:
        """Look for numbers that stand for "no reading": a few negative ones, or a lone 9999."""
        if len(self._negative) <= _FEW:
            found, counts = np.unique(values[values < 0], return_counts=True)
            pairs = zip(found[: _FEW + 1].tolist(), counts.tolist(), strict=False)
            self._negative.update(dict(pairs))
        highest = float(np.fmax.reduce(values, axis=None, initial=0))
        self._highest[highest] += int(np.count_nonzero(values == highest))
        if highest in np.array(_HIGH_CODES, np.float32):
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
        if suspects:
            found = " and ".join(f"{k:.10g} ({plural(n, 'time')})" for k, n in suspects.items())
            listed = ",".join(f"{code:.10g}" for code in [*self.codes, *suspects])
            report.warn(
                "likely_sentinel",
                f"The data holds {found}, which was read as a real value. If it stands for no "
                f"reading, set `missing_values={listed}`.",
            )

    def inversion_fix(self) -> str:
        other = "missing" if self._true_means == "observed" else "observed"
        return f"If a true cell of the mask means {other}, set `mask_means={other}`."
