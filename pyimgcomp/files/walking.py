"""Which files a folder holds, and which files of another they become."""

import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from pyimgcomp.core.errors import Error


def pair_files(source: Path, target: Path, name_of: Callable[[Path], str]) -> dict[Path, Path]:
    """Each input's output, in name order: the same place under `target`, with the name that `name_of` gives it."""
    if target.exists() and not target.is_dir():
        raise Error(f"{target}: this is a file, but a folder's output must be a folder")
    if source.resolve() == target.resolve():
        raise Error(f"{target}: this is also the input; write to another folder")
    inputs = files_in(source, target)
    pairs = {path: target / path.parent.relative_to(source) / name_of(path) for path in inputs}
    originals, writers = set(map(_identity, inputs)), dict[str, Path]()
    for path, output in pairs.items():
        if (other := writers.setdefault(_identity(output), path)) != path:
            raise Error(f"{other} and {path} would both be written to {output}; rename one")
        if _identity(output) in originals:
            raise Error(f"{output}: this is also an input; write to another folder")
    return pairs


def files_in(folder: Path, *closed: Path, may_be_empty: bool = False) -> list[Path]:
    """In name order. Hidden names, pipes and the `closed` folders are left out; what is broken stays in."""
    found = [path for path in _walk(folder, *closed) if not _is_hidden(path)]
    if not found and not may_be_empty:
        raise Error(f"{folder}: the folder holds no files")
    return found


def hidden_in(folder: Path, *closed: Path) -> list[Path]:
    """The files and folders that `files_in` leaves out for their names."""
    return list(filter(_is_hidden, _walk(folder, *closed)))


def _is_hidden(path: Path) -> bool:
    return path.name.startswith(".")


def _walk(folder: Path, *closed: Path) -> Iterator[Path]:
    closed = (folder, *closed)  # a link back to a parent must not loop
    for path in sorted(folder.iterdir()):
        try:
            if _is_hidden(path) or path.is_file() or not path.exists():
                yield path
            elif path.is_dir() and not any(each.exists() and path.samefile(each) for each in closed):
                yield from _walk(path, *closed)
        except OSError:
            yield path


def _identity(path: Path) -> str:
    name = os.path.realpath(path)
    return name.casefold() if sys.platform in ("win32", "darwin") else name
