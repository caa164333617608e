"""A recording's file: locked against a second writer, and synced while it grows."""

import errno
import io
import os
import stat
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO

from pyimgcomp.core.errors import Error, OptionError
from pyimgcomp.core.storage import PathLike, refuse_read_only, sync_folder, write_fully

SYNC_SECONDS = 1.0

_HELD = (errno.EAGAIN, errno.EACCES)
_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.ENOLCK, errno.ENOSYS)

if sys.platform == "win32":
    import msvcrt

    # Windows' locks bar readers too, so this one is on a byte that no file reaches.
    _LOCKED_BYTE = 1 << 43

    def _set_lock(file: IO[bytes], held: bool) -> None:
        position = file.tell()
        file.seek(_LOCKED_BYTE)
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)
        finally:
            file.seek(position)

else:
    import fcntl

    def _set_lock(file: IO[bytes], held: bool) -> None:
        fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)


class Disk:
    """Where a writer's bytes go. An old file stays as it is until the first write.

    Syncing is left to a thread, so that coding goes on meanwhile. Its failure is raised by the next call.
    """

    def __init__(self, target: PathLike | IO[bytes], append: bool) -> None:
        self._path: Path | None = None  # of a regular file that was opened here
        self._is_new = self._is_started = self._folder_is_synced = False
        self._timer: threading.Timer | None = None
        self._is_waiting = False  # whether a sync is to come that will cover the next write
        self._syncing, self._failure = threading.Lock(), list[OSError]()
        self._owns_file = isinstance(target, str | os.PathLike) and not hasattr(target, "write")
        if not self._owns_file:
            self.file: IO[bytes] = target  # type: ignore[assignment]
        elif (path := Path(target)).exists() and not path.is_file():  # type: ignore[arg-type]
            self.file = path.open("wb", buffering=0)
        else:
            self.file, self._path = self._open_locked(path, append), Path(os.path.realpath(path))
        if append and not (self.file.seekable() and self.file.readable()):
            self.close()
            raise OptionError("append needs a file that can be read and written, not a pipe")
        self._can_cut = append or self._path is not None
        self._descriptor = _regular_descriptor(self.file)

    def _open_locked(self, path: Path, append: bool) -> IO[bytes]:
        refuse_read_only(path)
        while True:
            is_new, flags = not path.exists(), os.O_RDWR if append else os.O_WRONLY
            descriptor = os.open(path, flags | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666)
            file = io.FileIO(descriptor, "r+" if append else "w")
            try:
                _set_lock(file, True)
            except OSError as error:
                if error.errno not in _UNSUPPORTED:
                    file.close()
                    raise Error("another writer is recording to this file") if error.errno in _HELD else error from None
            with suppress(FileNotFoundError):  # a writer that had no frames may just have removed it
                if os.path.samestat(os.fstat(descriptor), path.stat()):
                    self._is_new = is_new and not os.fstat(descriptor).st_size
                    return file
            file.close()

    def cut(self, size: int) -> None:
        """Go on from this byte, dropping what follows it. A stream goes on from where it is."""
        if self._can_cut:
            self.file.truncate(size)
            self.file.seek(size)

    def write(self, data: bytes) -> None:
        self._is_started = True
        write_fully(self.file, data)
        self.file.flush()
        if self._descriptor is not None and not self._is_waiting:
            self._start_timer(SYNC_SECONDS)

    def start_sync(self) -> None:
        """Waits for the last sync first, so that a slow disk never falls further behind."""
        if self._descriptor is not None:
            self._finish_timer()
            self.raise_failure()
            self._start_timer(0)

    def sync(self) -> None:
        if self._descriptor is not None and self._is_started:
            self._finish_timer()
            self._sync()
            self.raise_failure()

    def raise_failure(self) -> None:
        if self._failure:
            error = self._failure.pop()
            raise OSError(error.errno, f"{error.strerror or error}; the last frames may not be on the disk")

    def close(self) -> None:
        self._finish_timer()
        if not self._owns_file:
            return
        is_unused = self._is_new and not self._is_started
        with self._syncing, self.file, suppress(OSError):
            self._descriptor = None
            if self._path is not None and is_unused and sys.platform != "win32":
                self._path.unlink()
            elif self._path is not None:
                _set_lock(self.file, False)  # or a forked child would keep it
        if self._path is not None and is_unused and sys.platform == "win32":
            self._path.unlink()

    def _start_timer(self, seconds: float) -> None:
        timer = threading.Timer(seconds, self._sync)
        timer.daemon, self._is_waiting = True, True
        timer.start()
        self._timer = timer

    def _finish_timer(self) -> None:
        if (timer := self._timer) is not None:
            if timer.interval:
                timer.cancel()
            self._is_waiting = False
            timer.join()

    def _sync(self) -> None:
        with self._syncing:
            self._is_waiting = False
            if self._descriptor is None or self.file.closed:
                return
            try:
                os.fsync(self._descriptor)
                if self._path is not None and not self._folder_is_synced:
                    sync_folder(self._path.parent)
                    self._folder_is_synced = True
            except OSError as error:
                if error.errno not in _UNSUPPORTED:
                    self._failure[:] = [error]


def _regular_descriptor(file: IO[bytes]) -> int | None:
    """Pipes, devices and buffers have nothing to sync."""
    try:
        return file.fileno() if stat.S_ISREG(os.fstat(file.fileno()).st_mode) else None
    except (OSError, AttributeError):
        return None
