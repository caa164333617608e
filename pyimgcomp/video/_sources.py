"""The frames of whatever is to be encoded: a file, a pipe or a folder of images."""

import io
import re
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import IO, Any

from pyimgcomp.core.errors import Error, FormatError, FormatWarning, warn
from pyimgcomp.core.storage import PathLike, naming, read_fully
from pyimgcomp.files.reading import imread
from pyimgcomp.video import _container, _pyav, _y4m
from pyimgcomp.video._format import Format, Shot
from pyimgcomp.video._frames import to_shot
from pyimgcomp.video._reader import Reader
from pyimgcomp.video._truncation import describe_cut

_BYTE_ORDER_MARK = b"\xef\xbb\xbf"


class _Rejoined(io.RawIOBase):
    """A pipe, with the bytes that were taken from it put back."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head, self._rest = head, rest

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            return self.readall()
        data, self._head = self._head[:size], self._head[size:]
        if data or (data := self._rest.read(size)) is not None:
            return data
        return read_fully(self._rest, 1)  # a pipe that does not block


def unbuffered(file: IO[bytes]) -> IO[bytes]:
    """A thread that waits on a buffered pipe holds its lock, and then nobody can close it, nor Python exit."""
    if isinstance(file, io.BufferedReader) and not file.seekable():
        return _Rejoined(file.read(len(file.peek())), file.raw)  # type: ignore[return-value]
    return file


def from_file(source: PathLike | IO[bytes], max_pixels: int, threads: int) -> Generator[Shot, None, None]:
    with ExitStack() as stack:
        is_open = hasattr(source, "read")
        file: Any = source if is_open else stack.enter_context(Path(source).open("rb", buffering=0))  # type: ignore[arg-type]
        if not (magic := read_fully(file, len(_y4m.MAGIC))):
            raise FormatError("the file is empty")
        if magic == _y4m.MAGIC:
            yield from _y4m.read(file, max_pixels)
            return
        if magic.startswith(_BYTE_ORDER_MARK + _y4m.MAGIC[:3]):
            raise FormatError("a byte order mark comes before the Y4M header: the file was saved as text")
        if is_seekable := file.seekable():
            file.seek(0)
        else:
            file = _Rejoined(magic, file)
        if magic.startswith(_container.MAGIC):
            with Reader(file, max_pixels=max_pixels, threads=threads) as reader:
                yield from (shot for shot, _ in reader._shots(0, reader._index.stop))
        elif is_seekable:
            # By name, a playlist finds its parts, and FFmpeg reads without the GIL.
            yield from _whole_or_cut(file, file if is_open else str(Path(source).absolute()), max_pixels, threads)  # type: ignore[arg-type]
        else:
            yield from _through_pyav(file, max_pixels, threads)


def _through_pyav(place: str | IO[bytes], max_pixels: int, threads: int) -> Iterator[Shot]:
    with closing(_pyav.Input(place, max_pixels, threads)) as source:
        yield from _pyav.shots(source)


def _whole_or_cut(file: IO[bytes], place: str | IO[bytes], max_pixels: int, threads: int) -> Iterator[Shot]:
    cut, count = describe_cut(file), 0
    file.seek(0)
    try:
        for shot in _through_pyav(place, max_pixels, threads):
            count += 1
            yield shot
    except FormatError:
        if cut is None:
            raise
    if cut is not None:
        raise FormatError(f"{cut}; the {count} frames before the cut are kept" if count else cut)


def in_natural_order(folder: Path) -> list[Path]:
    """So that frame2 comes before frame10."""

    def key(path: Path) -> tuple[list[int | str], str]:
        parts = re.split(r"([0-9]+)", path.name.casefold())
        return [int(part) if n % 2 else part for n, part in enumerate(parts)], path.name

    return sorted((path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")), key=key)


def from_images(paths: list[Path], template: Format, max_pixels: int, threads: int) -> Generator[Shot, None, None]:
    """What cannot be read is skipped. If it is named like the pictures before it, it leaves a gap in the times."""
    suffixes, number = set[str](), 0
    for path in paths:
        try:
            pixels = imread(path, max_pixels=max_pixels)
        except (FormatError, FileNotFoundError) as error:
            warn(f"skipped {error}", FormatWarning)
            number += path.suffix.lower() in suffixes
            continue
        suffixes.add(path.suffix.lower())
        with naming(path):
            shot = to_shot(pixels, template, float(number / template.fps), threads)
        number += 1
        yield shot
    if not suffixes:
        raise Error("the folder holds no images")
