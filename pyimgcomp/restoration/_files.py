"""Treating an image file's bytes, and whole folders of them."""

import io
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
from PIL import Image

from pyimgcomp.codecs import _dispatch
from pyimgcomp.codecs._table import codecs_for
from pyimgcomp.core.arrays import Picture, Pixels, rescale
from pyimgcomp.core.errors import ConversionWarning, OptionError, holding_warnings, warn
from pyimgcomp.core.limits import MAX_PIXELS, pixel_limit
from pyimgcomp.core.metadata import jpeg
from pyimgcomp.files import batch, folders, names, packed, pillow_writing
from pyimgcomp.files.reading import parse_picture
from pyimgcomp.files.walking import pair_files
from pyimgcomp.files.writing import check_extension, serialize

Treatment: TypeAlias = Callable[..., Pixels]  # of pixels and `threads=`


def read_levels(data: bytes, max_pixels: int = MAX_PIXELS) -> Picture:
    """Bilevel pictures become grey, since treated pixels need the levels between."""
    picture = parse_picture(data, max_pixels=max_pixels)
    return replace(picture, pixels=rescale(picture.pixels, 1, 255)) if picture.pixels.dtype == bool else picture


def treated(
    data: bytes, extension: str, treat: Treatment, *, max_pixels: int = MAX_PIXELS, threads: int | None = None
) -> bytes | Picture:
    """The picture to write as a file with this extension or, if that is lossy and no pixel changed, the file."""
    with holding_warnings() as held:
        picture = read_levels(data, max_pixels)
    pixels = treat(picture.pixels, threads=threads)
    original = _original(data, extension.lower(), max_pixels) if np.array_equal(pixels, picture.pixels) else None
    for message, category in held:
        if original is None or category is not ConversionWarning:  # a copy leaves nothing out
            warn(message, category)
    return original or replace(picture, pixels=pixels)


def treat_folder(
    source: Path,
    target: Path,
    treatment_for: Callable[[Path], Treatment],
    file_format: str | None = None,
    *,
    max_pixels: int = MAX_PIXELS,
    threads: int | None = None,
    jobs: int | None = None,
    overwrite: bool = False,
    progress: folders.Progress | None = None,
) -> list[folders.Outcome]:
    """As `encode_folder`. Without `file_format` each file keeps its name, unless its format cannot be written."""
    name_of: Callable[[Path], str] = _own_name
    if file_format is not None:
        check_extension(extension := "." + file_format.lstrip("."))
        name_of = partial(names.short_name, extension=extension)
    limit, workers = pixel_limit(max_pixels), batch.Workers.of(jobs, None, threads)

    def treat_file(data: bytes, path: Path, output: Path, threads: int) -> bytes:
        result = treated(data, output.suffix, treatment_for(path), max_pixels=limit, threads=threads)
        return result if isinstance(result, bytes) else serialize(result, output.suffix, threads=threads)

    return folders.convert_files(
        lambda *file: partial(treat_file, *file), pair_files(source, target, name_of), workers, overwrite, progress
    )


def _own_name(source: Path) -> str:
    with suppress(OptionError):
        check_extension(source.suffix)
        return source.name
    return names.whole_name(source, ".png")


def _original(data: bytes, extension: str, max_pixels: int) -> bytes | None:
    if extension in jpeg.EXTENSIONS:
        data = packed.unpacked(data, max_pixels, None) if packed.is_packed_jpeg(data) else data
        return data if packed.is_jpeg(data) else None
    if holders := codecs_for(extension):
        return data if (codec := _dispatch.identify(data)) in holders and codec and codec.magics else None
    if (file_format := Image.registered_extensions().get(extension)) in pillow_writing.LOSSY:
        with suppress(OSError), Image.open(io.BytesIO(data), formats=[str(file_format)]):
            return data
    return None
