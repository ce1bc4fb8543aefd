"""What the axes of a tensor mean, and the way to slot x weekday x week x location and back."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from solver.errors import InputError
from solver.result import CitySeries, Detection

MINUTE, HOUR, DAY, WEEK = 60, 3_600, 86_400, 604_800

Scalar = TypeVar("Scalar", bound=np.generic)


@dataclass(frozen=True)
class Folding:
    """A tensor's place in the calendar.

    Order 2 is time x location, and order 3 slot x day x location; both are padded to whole weeks.
    From order 4 the axes are slot, weekday and week, and the rest make up the location.
    """

    shape: tuple[int, ...]
    step: int
    folded: tuple[int, int, int, int]

    @classmethod
    def of(cls, shape: tuple[int, ...], step: int | None) -> Self:
        """``step`` is in seconds. It defaults to a day over the slots, or at order 2 an hour."""
        if len(shape) == 2:
            step = step or HOUR
            if DAY % step or step < MINUTE:
                raise InputError(
                    f"`step` cannot be {step} for time x location data: it must be at least "
                    f"{MINUTE} seconds and divide a day.",
                    field="step",
                )
            slots = DAY // step
            return cls(shape, step, (slots, 7, math.ceil(shape[0] / (7 * slots)), shape[1]))
        slots = shape[0]
        if step is not None and step * slots > DAY:
            raise InputError(
                f"`step` cannot be {step}: {slots} slots of that many seconds exceed a day.",
                field="step",
            )
        step = step or max(1, DAY // slots)
        if len(shape) == 3:
            return cls(shape, step, (slots, 7, math.ceil(shape[1] / 7), shape[2]))
        return cls(shape, step, (slots, shape[1], shape[2], math.prod(shape[3:])))

    @property
    def _times(self) -> int:
        return math.prod(self.shape) // self.folded[3]

    def fold(self, tensor: NDArray[Scalar]) -> NDArray[Scalar]:
        """Rearrange to four axes. Padding is zero, which in a mask means missing."""
        if tensor.ndim >= 4:
            return tensor.reshape(self.folded)
        slots, days, weeks, locations = self.folded
        timeline = np.zeros((slots * days * weeks, locations), dtype=tensor.dtype)
        in_time_order = tensor if tensor.ndim == 2 else tensor.swapaxes(0, 1)
        timeline[: self._times] = in_time_order.reshape(-1, locations)
        return timeline.reshape(weeks, days, slots, locations).swapaxes(0, 2).copy()

    def unfold(self, tensor: NDArray[Scalar]) -> NDArray[Scalar]:
        """Undo ``fold``."""
        if len(self.shape) >= 4:
            return tensor.reshape(self.shape)
        slots, _, _, locations = self.folded
        timeline = tensor.swapaxes(0, 2).reshape(-1, locations)[: self._times]
        if len(self.shape) == 3:
            timeline = timeline.reshape(-1, slots, locations).swapaxes(0, 1)
        return np.ascontiguousarray(timeline)

    def trim(self, city: CitySeries) -> CitySeries:
        """Drop the padding from a series of the folded tensor."""
        return CitySeries(*(getattr(city, part.name)[: self._times] for part in fields(city)))

    def restore(self, found: Detection) -> Detection:
        """Give a result on the folded tensor the shape of the original."""
        names = "L", "S", "scores", "lower", "upper", "mask"
        tensors: dict[str, Any] = {name: self.unfold(getattr(found, name)) for name in names}
        return replace(found, city=self.trim(found.city), **tensors)
