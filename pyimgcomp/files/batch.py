"""Working through many files at once.

Workers turn bytes into a result, and the caller's thread alone touches the disk. So they can be threads here or
processes elsewhere, and can be abandoned at any moment.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from PIL import Image

from pyimgcomp.core.errors import Error
from pyimgcomp.core.options import Option
from pyimgcomp.core.threads import thread_count
from pyimgcomp.files.notes import collecting_warnings

Item = TypeVar("Item")
Value = TypeVar("Value")

_JOBS = Option("jobs", int, None, "Files in hand at once.", low=1)

_limit_lock = threading.Lock()
_limits_replaced: list[int | None] = []  # an entry for each piece of work that is running; the first is the original


class ClusterError(Error, BrokenExecutor):
    """No more work can be done, whatever the file."""


class Workers(NamedTuple):
    jobs: int
    executor: Executor | None
    threads: int | None  # for each file, if the caller chose

    @classmethod
    def of(cls, jobs: int | None, executor: Executor | None, threads: int | None) -> "Workers":
        return cls(
            _JOBS.check(jobs) or thread_count(None), executor, None if threads is None else thread_count(threads)
        )

    def threads_for(self, index: int, count: int) -> int:
        """Whole files share out better than parts of one, so a codec gets only the cores that are left over."""
        if self.threads or self.executor:
            return self.threads or 1
        # The last file takes up those that the others leave as they finish.
        return thread_count(self.jobs if index == count - 1 else max(1, self.jobs // count))


class Done(Generic[Value]):
    """A finished piece of work."""

    def __init__(self, future: "Future[tuple[Value, tuple[str, ...]]]") -> None:
        self._future = future
        if isinstance(error := future.exception(), ClusterError):
            raise error

    def result(self) -> tuple[Value, tuple[str, ...]]:
        """Its value and its warnings. What it raised is raised here."""
        return self._future.result()


def completed(
    items: Sequence[Item], prepare: Callable[[Item], Callable[..., Value]], workers: Workers
) -> Iterator[tuple[Item, Done[Value]]]:
    """Each item as it finishes. The next starts before the last is handed over.

    `prepare` runs on this thread, and reads the item's files. It gives the work, which must pickle and take `threads=`.
    """
    running: dict[Future[tuple[Value, tuple[str, ...]]], Item] = {}

    def next_finished() -> list[tuple[Item, Done[Value]]]:
        return [(running.pop(future), Done(future)) for future in wait(running, None, FIRST_COMPLETED).done]

    for index, item in enumerate(items):
        try:
            call = partial(prepare(item), threads=workers.threads_for(index, len(items)))
        except (OSError, MemoryError) as error:
            unread: Future[tuple[Value, tuple[str, ...]]] = Future()
            unread.set_exception(error)
            yield item, Done(unread)
            continue
        finished = next_finished() if len(running) == workers.jobs else []
        if workers.executor:
            running[workers.executor.submit(_work_elsewhere, call, Image.MAX_IMAGE_PIXELS)] = item
        else:
            running[in_thread(partial(_work, call))] = item
        while finished:
            yield finished.pop()
    while running:
        yield from next_finished()


def without_traceback(error: Exception) -> Exception:
    """Tracebacks would keep every failed file's pixels alive."""
    error.__cause__ = error.__context__ = None
    return error.with_traceback(None)


def in_thread(work: Callable[[], Value]) -> Future[Value]:
    """Unlike a ThreadPoolExecutor's, this thread is not waited for after Ctrl-C."""
    future: Future[Value] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def _work(call: Callable[[], Value]) -> tuple[Value, tuple[str, ...]]:
    with collecting_warnings() as notes:
        return call(), tuple(notes)


def _work_elsewhere(call: Callable[[], Value], pillow_limit: int | None) -> tuple[Value, tuple[str, ...]]:
    with _limiting_pillow(pillow_limit):
        return _work(call)


@contextmanager
def _limiting_pillow(limit: int | None) -> Iterator[None]:
    """Pillow has a size limit of its own in each process, and a worker's must be the caller's."""
    with _limit_lock:
        _limits_replaced.append(Image.MAX_IMAGE_PIXELS)
        Image.MAX_IMAGE_PIXELS = limit
    try:
        yield
    finally:
        with _limit_lock:
            replaced = _limits_replaced.pop()
            if not _limits_replaced:
                Image.MAX_IMAGE_PIXELS = replaced
