"""Whole files in and out: Y4M, folders of images, and whatever PyAV handles."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import IO, Any, TypeAlias

from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.errors import Error, FormatError, FormatWarning, warn
from pyimgcomp.core.limits import MAX_PIXELS, pixel_limit
from pyimgcomp.core.storage import PathLike, naming, read_fully, refuse_overwrite, replacing
from pyimgcomp.files.reading import imread
from pyimgcomp.files.writing import imwrite
from pyimgcomp.video import _container, _pyav, _y4m
from pyimgcomp.video._reader import Reader
from pyimgcomp.video._writer import Writer

Place: TypeAlias = PathLike | IO[bytes]
Progress: TypeAlias = Callable[[Iterable[Any], int | None], Iterable[Any]]

_IMAGE_FOLDER_FPS = 25


def _no_progress(frames: Iterable[Any], total: int | None) -> Iterable[Any]:
    return frames


def encode_file(
    source: Place,
    target: Place,
    *,
    fps: float | Fraction | str | None = None,
    max_pixels: int | None = MAX_PIXELS,
    progress: Progress = _no_progress,
    **options: Any,
) -> None:
    """Compress a Y4M stream, a folder of images in natural order, or another video file. `options` are Writer's.

    If a frame is bad, the frames before it are kept as a whole file, and the error is raised.
    """
    limit = pixel_limit(max_pixels)
    if not hasattr(source, "read") and Path(source).is_dir():
        paths = _in_natural_order(Path(source))
        _refuse_overwrite(target, *paths)
        with Writer(target, _IMAGE_FOLDER_FPS if fps is None else fps, **options) as writer:
            for path, pixels in progress(_images(source, paths, limit), len(paths)):
                with naming(path):
                    writer.write(pixels)
        return
    _refuse_overwrite(target, source)
    with naming(getattr(source, "name", "the stream") if hasattr(source, "read") else source), ExitStack() as stack:
        file: IO[bytes] = source if hasattr(source, "read") else stack.enter_context(Path(source).open("rb"))  # type: ignore[assignment]
        form, frames = _open_video(file, limit, stack)
        with Writer(target, form.fps if fps is None else fps, full_range=form.full_range, **options) as writer:
            writer._tags, empty = form.tags, True
            for planes in progress(frames, None):
                writer.write(planes)
                empty = False
        if empty:
            raise FormatError("the file holds no video frames")


def _open_video(file: IO[bytes], max_pixels: int, stack: ExitStack) -> tuple[_container.Format, Iterator[Any]]:
    magic = read_fully(file, len(_y4m.MAGIC))
    if magic == _y4m.MAGIC:
        return _y4m.read(file, max_pixels)
    if not magic or not file.seekable():
        raise FormatError(f"a pipe must hold Y4M, but it starts with {magic!r}" if magic else "the file is empty")
    file.seek(0)
    if magic.startswith(_container.MAGIC):
        reader = stack.enter_context(Reader(file, planes=True, max_pixels=max_pixels))
        return reader._index.form, iter(reader)
    return _pyav.read(file, max_pixels)


def _refuse_overwrite(target: Place, *sources: Place) -> None:
    if not hasattr(target, "write"):
        refuse_overwrite(target, *(source for source in sources if not hasattr(source, "read")))


def _in_natural_order(folder: Path) -> list[Path]:
    """So that frame2 comes before frame10."""

    def key(path: Path) -> tuple[list[int | str], str]:
        parts = re.split(r"([0-9]+)", path.name.casefold())
        return [int(part) if n % 2 else part for n, part in enumerate(parts)], path.name

    return sorted((path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")), key=key)


def _images(folder: PathLike, paths: list[Path], max_pixels: int) -> Iterator[tuple[Path, Pixels]]:
    """Other files are skipped, but a damaged one that is named like the pictures is a missing frame."""
    suffixes = set[str]()
    for path in paths:
        try:
            pixels = imread(path, max_pixels=max_pixels)
        except FormatError as error:
            if path.suffix.lower() in suffixes:
                raise
            warn(f"skipped {error}", FormatWarning)
            continue
        suffixes.add(path.suffix.lower())
        yield path, pixels
    if not suffixes:
        raise Error(f"{folder}: the folder holds no images")


def decode_file(source: Place, target: Place, *, progress: Progress = _no_progress, **options: Any) -> None:
    """Restore a .pyiv file. `options` are Reader's.

    The target is Y4M if it is a file object or ends in .y4m, a folder of numbered PNG files if it has no extension
    or is one already, and otherwise goes to PyAV.
    """
    _refuse_overwrite(target, source)
    is_folder = not hasattr(target, "write") and (Path(target).is_dir() or not Path(target).suffix)
    with Reader(source, planes=not is_folder, **options) as reader:
        form, frames = reader._index.form, iter(progress(reader, len(reader)))
        if hasattr(target, "write"):
            _y4m.write(target, form, frames)  # type: ignore[arg-type]
        elif is_folder:
            Path(target).mkdir(parents=True, exist_ok=True)
            for number, pixels in enumerate(frames):
                imwrite(Path(target, f"{number:06}.png"), pixels)
        else:
            with replacing(target) as file:
                if Path(target).suffix.lower() == ".y4m":
                    _y4m.write(file, form, frames)
                else:
                    _pyav.write(file, str(target), form, frames)
