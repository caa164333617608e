"""What a folder's files are called once they are encoded, and once they are decoded."""

from contextlib import suppress
from pathlib import Path

from pyimgcomp.codecs._table import CODECS, EXACT_CODEC
from pyimgcomp.core import container
from pyimgcomp.core.errors import Error, holding_warnings
from pyimgcomp.core.fields import FileBytes
from pyimgcomp.files.transcoding import JPEG_EXTENSIONS, decode_file, default_extension, is_packed_jpeg

# The formats in which a picture can be written again without loss.
_EXACT_EXTENSIONS = (
    *(".png", ".tif", ".tiff", ".bmp", ".gif", ".tga", ".qoi", ".pcx", ".webp", ".jp2", ".j2k"),
    *(".pbm", ".pgm", ".ppm", ".pnm", ".npy", ".jbg", ".jbig", ".bie"),
)
# `y.tif.pyic` of any other codec has the short name of some `y.tif.bmp`.
_EXACT_ID = CODECS[EXACT_CODEC].pyic_id
# `IMG_1.pyic` might come of `IMG_1.jpg`, or of a JPEG called `IMG_1`. In the second case the file says so.
_WHOLE_NAME = "whole_name"


def whole_name(source: Path, extension: str) -> str:
    return source.name + extension


def short_name(source: Path, extension: str) -> str:
    return source.stem + extension


def marked_if_unclear(encoded: bytes, source_suffix: str) -> bytes:
    """For a file that is to have its source's whole name."""
    if not is_packed_jpeg(encoded) or source_suffix.lower() in JPEG_EXTENSIONS:
        return encoded
    return container.pack(container.unpack(encoded)._replace(metadata={_WHOLE_NAME: b"\1"}))


def restored_name(encoded: Path) -> str:
    """The name that its source had, if that was kept whole and can hold it exactly; or else that of a PNG or TIFF."""
    inner_suffix = Path(encoded.stem).suffix.lower()
    with suppress(OSError, Error), encoded.open("rb") as file:  # decoding it will name the fault
        data = FileBytes(file)
        if is_packed_jpeg(data):
            is_whole = inner_suffix in JPEG_EXTENSIONS or _WHOLE_NAME in container.unpack(data).metadata
        else:
            is_whole = inner_suffix in _EXACT_EXTENSIONS and container.codec_of(data)[0] == _EXACT_ID
            is_whole = is_whole and (inner_suffix != ".gif" or _fits_a_gif(data[:]))
        return encoded.stem if is_whole else short_name(encoded, default_extension(data[:]))
    return short_name(encoded, ".png")


def _fits_a_gif(data: bytes) -> bool:
    """An animation's frames are stored as they are seen, and one laid over another can have too many colours."""
    if not container.unpack(data).frame.depth:
        return True
    with holding_warnings() as losses:
        decode_file(data, ".gif", threads=1)
    return not any("colours" in message for message, _ in losses)
