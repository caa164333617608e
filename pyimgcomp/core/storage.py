"""Reading and writing whole files so that a failure loses nothing."""

import errno
import io
import os
import re
import select
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, TypeAlias

from pyimgcomp.core.errors import Error, OptionError

PathLike: TypeAlias = str | os.PathLike[str]

_DESCRIPTOR = re.compile(r"/(?:dev|proc/(?P<process>\d+)(?:/task/\d+)?)/fd/(?P<number>\d{1,9})")
_MOST_LINKS = 40
_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_BLOCK_SIZE = 1 << 20


@contextmanager
def naming(name: object) -> Iterator[None]:
    """Put a file's name in front of any error about it."""
    try:
        yield
    except Error as error:
        if not isinstance(error, OptionError) and not error.names_file:
            error.args, error.names_file = (f"{name}: {error}",), True
        raise
    except OSError as error:
        if error.errno is not None and error.filename is None:
            error.filename = str(name)
        raise


@contextmanager
def replacing(path: PathLike, like: os.stat_result | None = None) -> Iterator[IO[bytes]]:
    """A file that takes `path`'s place only once it is whole and on the disk.

    It gets the permissions and times of `like`, or else the old file's permissions. What is not a regular file of
    ours, such as a pipe, /dev/stdout or another user's file, is written in place.
    """
    with naming(path):
        if (stream := _open_stream(Path(path))) is not None:
            with stream:
                yield stream
            return
        if like is None or like.st_mode & _WRITE_BITS:  # or the old file is read-only because its source is
            refuse_read_only(path)
        target = Path(os.path.realpath(path))
        old = target.stat() if target.exists() else None
        with _renaming(target, path, old, like) if _is_replaceable(target, old) else _overwriting(Path(path)) as file:
            yield file


def _open_stream(path: Path) -> IO[bytes] | None:
    """A pipe, a device or an open descriptor. Opening a descriptor anew would truncate the file behind it."""
    link = path
    for _ in range(_MOST_LINKS):
        link = Path(os.path.realpath(link.parent), link.name)
        if found := _DESCRIPTOR.fullmatch(link.as_posix()):
            is_ours = found["process"] in (None, Path(os.path.realpath("/proc/self")).name)
            return os.fdopen(os.dup(int(found["number"])), "wb") if is_ours else path.open("ab")
        if not link.is_symlink():
            break
        link = link.parent / link.readlink()
    return path.open("wb") if path.exists() and not path.is_file() else None


def _is_replaceable(target: Path, old: os.stat_result | None) -> bool:
    if old is None or not hasattr(os, "geteuid"):
        return True
    return old.st_uid == os.geteuid() and os.access(target.parent, os.W_OK)


@contextmanager
def _renaming(
    target: Path, name: PathLike, old: os.stat_result | None, like: os.stat_result | None
) -> Iterator[IO[bytes]]:
    temporary = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.part")
    model = like or old
    try:
        with open(temporary, "xb", opener=partial(os.open, mode=0o600 if model else 0o666)) as file:
            yield file
            file.flush()
            if model:
                _copy_permissions(model, temporary)
            if like:
                os.utime(temporary, ns=(like.st_atime_ns, like.st_mtime_ns))
            os.fsync(file.fileno())
        try:
            temporary.replace(target)
        except OSError as error:
            if error.errno != errno.EBUSY:  # a file that is mounted alone, as containers do
                raise
            with temporary.open("rb") as whole:
                _copy_over(whole, target)
            temporary.unlink()
    except BaseException as error:
        with suppress(OSError):
            temporary.unlink()
        if isinstance(error, OSError) and error.errno and str(error.filename) == str(temporary):
            error.filename, error.filename2 = str(name), None
        raise
    sync_folder(target.parent)


def _copy_permissions(model: os.stat_result, path: Path) -> None:
    mode = stat.S_IMODE(model.st_mode) & 0o777
    if hasattr(os, "chown") and path.stat().st_gid != model.st_gid:
        try:
            os.chown(path, -1, model.st_gid)
        except OSError:  # our own group must get no more than everyone had
            mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with suppress(OSError):  # FAT, for one, has no permissions
        path.chmod(mode)


@contextmanager
def _overwriting(path: Path) -> Iterator[IO[bytes]]:
    import tempfile

    with tempfile.TemporaryFile() as whole:
        yield whole
        _copy_over(whole, path)


def _copy_over(whole: IO[bytes], path: Path) -> None:
    """The end goes first, so that a full disk is found while the old bytes are still there."""
    size = whole.seek(0, os.SEEK_END)
    with path.open("r+b", buffering=0) as file:
        old_size = file.seek(0, os.SEEK_END)
        try:
            _copy_span(whole, file, old_size, size)
        except OSError:
            file.truncate(old_size)
            raise
        _copy_span(whole, file, 0, min(old_size, size))
        file.truncate(size)
        os.fsync(file.fileno())


def _copy_span(source: IO[bytes], target: IO[bytes], start: int, stop: int) -> None:
    source.seek(start)
    target.seek(start)
    for position in range(start, stop, _BLOCK_SIZE):
        write_fully(target, source.read(min(_BLOCK_SIZE, stop - position)))


def sync_folder(folder: PathLike) -> None:
    """A new name is safe from a power cut only once its folder is on the disk."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except PermissionError:  # Windows, or a folder that may be written but not listed
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # which say that this file system has no such step
            raise OSError(error.errno, f"the folder could not be synced to the disk: {error.strerror}") from None
    finally:
        os.close(descriptor)


def write_bytes(path: PathLike, data: bytes, like: os.stat_result | None = None) -> None:
    with replacing(path, like) as file:
        file.write(data)


def read_fully(file: IO[bytes], size: int | None = None) -> bytes:
    """`size` bytes, or all that are left; fewer only at the end. One read of a pipe gives just what has arrived."""
    pieces, missing = [], size
    while missing != 0:
        piece = file.read() if missing is None else file.read(missing)
        if piece is None:  # a pipe that does not block
            select.select([file], [], [])
            continue
        if not piece:
            break
        pieces.append(piece)
        missing = None if missing is None else missing - len(piece)
    return b"".join(pieces)


def write_fully(file: IO[bytes], data: bytes) -> None:
    """One write to an unbuffered file may take only a part."""
    if not isinstance(file, io.RawIOBase):
        file.write(data)
        return
    rest = memoryview(data)
    while rest:
        if (count := file.write(rest)) is None:
            select.select([], [file], [])
        rest = rest[count or 0 :]


def refuse_read_only(path: PathLike) -> None:
    """A rename would replace such a file, and so would any write by root."""
    if Path(path).is_file() and not (Path(path).stat().st_mode & _WRITE_BITS and os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "the file is read-only; make it writable or remove it", str(path))


def refuse_overwrite(output: PathLike, *inputs: PathLike) -> None:
    """An input is never overwritten, under whatever name."""
    for source in inputs:
        with suppress(OSError):
            if Path(output).is_file() and Path(output).samefile(source):
                raise Error(f"{output}: this is also an input; write to another file")
