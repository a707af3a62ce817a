"""Running a large batch in chunks, here or on an executor, with a progress bar."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, TypeVar

from stoichweb.core.errors import BadTypeError
from stoichweb.core.extras import require

if TYPE_CHECKING:
    from tqdm import tqdm

_Result = TypeVar("_Result")

# Enough to keep a large cluster busy, without queueing a whole batch's arguments at once.
_MAX_IN_FLIGHT = 256
_QUIET_SECONDS = 2.0


def run_chunks(
    work: Callable[..., _Result],
    arguments: Callable[[int, int], tuple[Any, ...]],
    members: int,
    chunk: int,
    executor: Executor | None,
    progress: bool | None,
    unit: str = "member",
) -> Iterator[tuple[int, int, _Result]]:
    """Yield ``(start, stop, work(*arguments(start, stop)))`` for each chunk, in order.

    ``work`` must be a module-level function, and should take a `System` and arrays rather
    than a model, so that any worker can run it. The chunks don't depend on the executor.
    """
    if executor is not None and not hasattr(executor, "submit"):
        raise BadTypeError(
            f"executor={executor!r} has no submit method. "
            "Pass a concurrent.futures executor, such as ProcessPoolExecutor()."
        )
    ranges = [(start, min(start + chunk, members)) for start in range(0, members, chunk)]
    if executor is None:
        results = (work(*arguments(*each)) for each in ranges)
    else:
        results = _submitted(executor, work, (arguments(*each) for each in ranges))
    bar = _progress_bar(members, progress, len(ranges), unit)
    try:
        for (start, stop), result in zip(ranges, results, strict=True):
            if bar is not None:
                bar.update(stop - start)
            yield start, stop, result
    finally:
        results.close()
        if bar is not None:
            bar.close()


def _submitted(
    executor: Executor, work: Callable[..., _Result], calls: Iterator[Any]
) -> Generator[_Result, None, None]:
    waiting: deque[Any] = deque()
    try:
        for call in calls:
            waiting.append(executor.submit(work, *call))
            if len(waiting) >= _MAX_IN_FLIGHT:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def _progress_bar(members: int, progress: bool | None, chunks: int, unit: str) -> "tqdm | None":
    """Unless told, show a bar only on work that proves long, and only if tqdm is installed."""
    if progress is None and chunks > 1 and find_spec("tqdm"):
        return require("tqdm").tqdm(total=members, unit=unit, delay=_QUIET_SECONDS, leave=False)
    return require("tqdm").tqdm(total=members, unit=unit) if progress else None
