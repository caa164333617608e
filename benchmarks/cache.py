"""Results that are slow to find and cannot change: files, sizes and scores. Times are never kept."""

import hashlib
import os
import sqlite3
from collections.abc import Callable
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np

import pyimgcomp

T = TypeVar("T", bytes, float, int, str)

_PACKAGE = Path(pyimgcomp.__file__).parent


def digest(*parts: object) -> str:
    """Arrays and bytes count by their contents, and all else by its `repr`."""
    hasher = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hasher.update(repr((part.shape, part.dtype.str)).encode())
            hasher.update(np.ascontiguousarray(part).data)
        else:
            hasher.update(hashlib.sha256(part if isinstance(part, bytes) else repr(part).encode()).digest())
    return hasher.hexdigest()


def remembered(compute: Callable[[], T], *key: object) -> T:
    """A peer's result or a score. The key names all that it depends on: the input, the settings and the version."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pyimgcomp")
    return _look_up(folder / "benchmarks.sqlite", digest(*key), compute)


def remembered_for_this_build(compute: Callable[[], T], *key: object) -> T:
    """One of our own results. It is forgotten when any file of the package changes."""
    return _look_up(_store_of_this_build(), digest(*key), compute)


@cache
def _store_of_this_build() -> Path:
    files = sorted(path for path in _PACKAGE.rglob("*") if path.is_file() and path.suffix != ".pyc")
    store = Path(__file__).parent.parent / "build/benchmarks" / f"{digest(*map(Path.read_bytes, files))}.sqlite"
    for stale in set(store.parent.glob("*.sqlite")) - {store}:
        stale.unlink(missing_ok=True)
    return store


def _look_up(store: Path, key: str, compute: Callable[[], T]) -> T:
    store.parent.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(store, timeout=600, isolation_level=None)) as database:
        database.execute("PRAGMA synchronous = OFF")
        database.execute("CREATE TABLE IF NOT EXISTS results (key TEXT PRIMARY KEY, value)")
        found = database.execute("SELECT value FROM results WHERE key = ? AND value NOT NULL", (key,)).fetchall()
        value: T = found[0][0] if found else compute()
        if not found:
            plain = value.item() if isinstance(value, np.generic) else value
            database.execute("INSERT OR REPLACE INTO results VALUES (?, ?)", (key, plain))
    return value
