"""Work in blocks, on threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from solver.result import Progress

_BLOCK = 2**17  # cells; it stays in the cache
_LARGEST_BLOCK = 2**19  # which suits threads
PARTS = 14
"""Blocks in a tensor. Once the results take their room, there are twice as many."""
_THREADED = 2**22  # cells; the blocks of fewer are so small that threads only wait for each other

Result = TypeVar("Result")


def useful_threads(threads: int, cells: int) -> int:
    return threads if cells >= _THREADED else 1


@dataclass
class Threads:
    """Runs a function over blocks, on threads, and reports progress from the calling thread.

    The parts of a cut job ask for ``small`` blocks: their workers share the cores, not threads.
    """

    count: int = 1
    progress: Progress | None = None
    small: bool = False
    _sweeps: float = 0.0

    def map(self, work: Callable[[slice], Result], blocks: list[slice]) -> list[Result]:
        """The blocks do not depend on the threads, so neither do the results."""
        threads = min(self.count, len(blocks))
        pool = ThreadPoolExecutor(threads)
        try:
            results = []
            for result in pool.map(work, blocks) if threads > 1 else map(work, blocks):
                results.append(result)
                self._sweeps += 1 / len(blocks)
                if self.progress:  # a fit takes about eight sweeps
                    self.progress(min(0.1 * self._sweeps, 0.9 - 1 / (1 + max(self._sweeps, 9))))
            return results
        finally:
            pool.shutdown(cancel_futures=True)

    def spans(self, length: int, cells: int, parts: int = 2 * PARTS) -> list[slice]:
        """Cut an axis of an array of ``cells`` into similar blocks: ``parts``, if that suits."""
        return _cut(length, -(-cells // self._block(cells, parts)))

    def pieces(self, length: int, cells: int, whole: int) -> list[slice]:
        """Cut an axis of a block further, if it is well over the size that suits the ``whole``."""
        return _cut(length, round(cells / self._block(whole, 2 * PARTS)) or 1)

    def _block(self, cells: int, parts: int) -> int:
        return _BLOCK if self.small else min(max(cells // parts, _BLOCK), _LARGEST_BLOCK)


def _cut(length: int, count: int) -> list[slice]:
    width = -(-length // count)
    return [slice(start, min(start + width, length)) for start in range(0, length, width)]
