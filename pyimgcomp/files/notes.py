"""Collecting warnings thread by thread, which `warnings.catch_warnings` alone cannot do."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_lock = threading.Lock()
_collectors: dict[int, list[str]] = {}
_diversion = ExitStack()  # open for as long as any thread collects


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """A list that takes this thread's warnings, each once, in place of their being shown."""
    thread = threading.get_ident()
    with _lock:
        if not _collectors:
            _divert()
        _collectors[thread] = []
    try:
        yield _collectors[thread]
    finally:
        with _lock:
            del _collectors[thread]
            if not _collectors:
                _diversion.close()


def _divert() -> None:
    show_as_before = warnings.showwarning

    def show(message: Warning | str, *arguments: Any, **keywords: Any) -> None:
        notes = _collectors.get(threading.get_ident())
        if notes is None:
            show_as_before(message, *arguments, **keywords)
        elif str(message) not in notes:
            notes.append(str(message))

    _diversion.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", UserWarning)
    warnings.showwarning = show
