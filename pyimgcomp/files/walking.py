"""Which files of a folder become which files of another."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from pyimgcomp.core.errors import Error


def pair_files(source: Path, target: Path, extension: str) -> dict[Path, Path]:
    """Each input's output, in name order: the same place under `target`, with this extension."""
    if target.exists() and not target.is_dir():
        raise Error(f"{target}: this is a file, but a folder's output must be a folder")
    if source.resolve() == target.resolve():
        raise Error(f"{target}: this is also the input; write to another folder")
    inputs = [path for entry in sorted(source.iterdir()) for path in _files_at(entry, source, target)]
    if not inputs:
        raise Error(f"{source}: the folder holds no files")
    pairs = {path: target / path.relative_to(source).with_suffix(extension) for path in inputs}
    originals, writers = set(map(_identity, inputs)), dict[str, Path]()
    for path, output in pairs.items():
        if (other := writers.setdefault(_identity(output), path)) != path:
            raise Error(f"{other} and {path} would both be written to {output}; rename one")
        if _identity(output) in originals:
            raise Error(f"{output}: this is also an input; write to another folder")
    return pairs


def _files_at(path: Path, *closed: Path) -> Iterator[Path]:
    """Hidden files, pipes and the `closed` folders are left out; what is broken stays in, to be reported."""
    if path.name.startswith("."):
        return
    try:
        if not path.is_dir():
            if path.is_file() or not path.exists():
                yield path
        elif not any(folder.exists() and path.samefile(folder) for folder in closed):
            for entry in sorted(path.iterdir()):
                yield from _files_at(entry, path, *closed)  # a link back to a parent must not loop
    except OSError:
        yield path


def _identity(path: Path) -> str:
    name = os.path.realpath(path)
    return name.casefold() if sys.platform in ("win32", "darwin") else name
