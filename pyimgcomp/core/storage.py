"""Reading and writing whole files so that a failure loses nothing."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TypeAlias

from pyimgcomp.core.errors import Error, OptionError

PathLike: TypeAlias = str | os.PathLike[str]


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
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that takes `path`'s place only once it is whole and on the disk."""
    given = Path(path)
    if given.exists() and not given.is_file():  # a pipe or a device cannot be replaced
        with naming(path), given.open("wb") as file:
            yield file
        return
    target = Path(os.path.realpath(given))
    temporary = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.part")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        temporary.replace(target)
    except BaseException as error:
        with suppress(OSError):
            temporary.unlink()
        if isinstance(error, OSError) and error.errno and error.filename in (None, str(temporary)):
            error.filename, error.filename2 = str(path), None
        raise


def write_bytes(path: PathLike, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def refuse_overwrite(output: PathLike, *inputs: PathLike) -> None:
    """An input is never overwritten, under whatever name."""
    for source in inputs:
        with suppress(OSError):
            if Path(output).is_file() and Path(output).samefile(source):
                raise Error(f"{output}: this is also an input; write to another file")
