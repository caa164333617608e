"""Making frames on one thread while another uses them."""

import queue
import threading
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from typing import Generic, TypeVar

from pyimgcomp.core.errors import holding_warnings, warn

Item = TypeVar("Item")

POLL_SECONDS = 0.1


class Ahead(Generic[Item]):
    """A generator's items, up to `depth` ahead of their use. Its warnings and errors come out on the user's thread.

    Setting `halt` ends it after the items already made. A generator that `may_block`, as on a silent pipe, is not
    waited for.
    """

    def __init__(
        self,
        items: Generator[Item, None, None],
        depth: int,
        halt: threading.Event | None = None,
        may_block: bool = False,
    ) -> None:
        self._queue: queue.Queue[Item] = queue.Queue(depth)
        self._halt, self._may_block = halt or threading.Event(), may_block
        self._warnings: list[tuple[str, type[Warning]]] = []
        self._failure: BaseException | None = None
        self._end = object()
        self._thread = threading.Thread(target=self._produce, args=(items,), daemon=True)

    def __enter__(self) -> "Ahead[Item]":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._halt.set()
        self._thread.join(3 * POLL_SECONDS if self._may_block else None)

    def __iter__(self) -> Iterator[Item | None]:
        """None stands for POLL_SECONDS without an item."""
        while True:
            try:
                item = self._queue.get(not self._halt.is_set(), POLL_SECONDS)
            except queue.Empty:
                item = None
            while self._warnings:
                warn(*self._warnings.pop(0))
            if item is self._end or (item is None and self._halt.is_set()):
                break
            yield item
        if self._failure is not None and not self._halt.is_set():
            raise self._failure

    def _produce(self, items: Generator[Item, None, None]) -> None:
        try:
            with holding_warnings() as self._warnings, closing(items):
                for item in items:
                    if not self._put(item):
                        return
        except BaseException as error:
            self._failure = error
        self._put(self._end)  # type: ignore[arg-type]

    def _put(self, item: Item) -> bool:
        while not self._halt.is_set():
            with suppress(queue.Full):
                self._queue.put(item, timeout=POLL_SECONDS)
                return True
        return False
