"""Work in blocks, on threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from solver.result import Progress

_BLOCK, _LARGEST_BLOCK = 2**17, 2**19  # cells

Result = TypeVar("Result")


@dataclass
class Crew:
    """Runs a function over blocks, on threads, and reports progress from the calling thread."""

    threads: int = 1
    progress: Progress | None = None
    _sweeps: float = 0.0

    def map(self, work: Callable[[slice], Result], blocks: list[slice]) -> list[Result]:
        """The blocks do not depend on the threads, so neither do the results."""
        threads = min(self.threads, len(blocks))
        pool = ThreadPoolExecutor(threads)
        try:
            results = []
            for result in pool.map(work, blocks) if threads > 1 else map(work, blocks):
                results.append(result)
                self._sweeps += 1 / len(blocks)
                if self.progress:  # a fit takes about ten sweeps
                    self.progress(min(0.08 * self._sweeps, 0.9 - 1 / (1 + max(self._sweeps, 9))))
            return results
        finally:
            pool.shutdown(cancel_futures=True)


def spans(length: int, cells: int) -> list[slice]:
    """Cut an axis of an array of ``cells`` cells into blocks of similar size."""
    block = min(max(cells // 32, _BLOCK), _LARGEST_BLOCK)
    width = -(-length // -(-cells // block))
    return [slice(start, min(start + width, length)) for start in range(0, length, width)]
