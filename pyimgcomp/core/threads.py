"""How many threads a call uses, and running a few unlike jobs side by side."""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from pyimgcomp.core.options import THREADS

T = TypeVar("T")

_MOST_THREADS = 256


def thread_count(threads: int | None) -> int:
    """The caller's choice, checked, or the number of cores that this process may use."""
    if threads is not None:
        return min(int(THREADS.check(threads)), _MOST_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, cpu_quota(), _MOST_THREADS)


@cache
def cpu_quota(root: str = "/") -> int:
    """The cores' worth of time, rounded up, that Linux's control groups allow. A container sees all the host's."""
    quotas = [_MOST_THREADS]
    with suppress(OSError, ValueError):
        for line in Path(root, "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers and "cpu" not in controllers.split(","):
                continue
            # A parent's quota binds too; and a container may have its own group mounted at the top.
            group = Path(name.lstrip("/"))
            for mount in {controllers, controllers and "cpu"}:
                quotas += [_quota_of(Path(root, "sys/fs/cgroup", mount, level)) for level in (group, *group.parents)]
    return min(quotas)


def _quota_of(group: Path) -> int:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # version 2, version 1
        with suppress(OSError, ValueError):  # no quota is written as "max", or as -1
            quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
            if quota > 0 and period > 0:
                return -(-quota // period)
    return _MOST_THREADS


def run_all(jobs: Sequence[Callable[[], T]], threads: int) -> list[T]:
    """Run jobs that release the GIL, and return their results in order.

    The threads last for this call only, so a fork finds nothing half-alive. On Ctrl-C they are left to finish
    the job in hand, which must therefore write to nothing that the caller keeps.
    """
    waiting = deque(enumerate(jobs))
    results: dict[int, T] = {}
    failures: dict[int, Exception] = {}

    def work() -> None:
        while not failures:
            try:
                index, job = waiting.popleft()
            except IndexError:
                return
            try:
                results[index] = job()
            except Exception as error:
                failures[index] = error

    helpers = [threading.Thread(target=work, daemon=True) for _ in range(min(threads, len(jobs)) - 1)]
    try:
        for helper in helpers:
            helper.start()
        work()
        for helper in helpers:
            helper.join()
    finally:
        waiting.clear()
    if failures:
        raise failures[min(failures)]
    return [results[index] for index in range(len(jobs))]
