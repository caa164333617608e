"""Importing this module lets `PIL.Image.open` and `Image.save` handle every format of the codec table."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, ClassVar

from PIL import Image, ImageFile

from pyimgcomp.codecs import _dispatch
from pyimgcomp.codecs._table import CODECS, Codec, codecs_for
from pyimgcomp.codecs.jbig._stream import looks_like_jbig
from pyimgcomp.core.convert import fit
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.pil import with_exif_prefix
from pyimgcomp.files.writing import codec_for

__all__: list[str] = []

_DECODER = "pyimgcomp"
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_GREY_MODES = {1: "1", 8: "L", 16: "I;16"}
# By Pillow's custom, a writer ignores the options of other formats.
_OPTIONS = {"background", "threads", *(option.name for codec in CODECS.values() for option in codec.options)}


class _DamagedFileError(FormatError, OSError):
    """Pillow's callers expect an OSError."""


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise _DamagedFileError(str(error)) from None


class _File(ImageFile.ImageFile):
    """Opening checks the file and reads its header; the pixels are decoded when they are first used."""

    codec: ClassVar[Codec]

    def _open(self) -> None:
        assert self.fp is not None
        start = self.fp.tell()
        try:
            with _as_os_error():
                found = _dispatch.info(self.fp.read())
        except FormatError as error:
            if self.codec.magics or os.fsdecode(self.filename or "").lower().endswith(self.codec.extensions):
                raise
            raise SyntaxError(str(error)) from None  # with no magic, it may well be another plugin's file
        self._size = (found.width, found.height)
        self._mode = _GREY_MODES[found.bit_depth] if found.channels == 1 else _MODES[found.channels]
        self.info["codec"] = found.codec
        if found.icc:
            self.info["icc_profile"] = found.icc
        if found.exif:
            self.info["exif"] = with_exif_prefix(found.exif)
        self.tile = [ImageFile._Tile(_DECODER, (0, 0, *self.size), start, (found.codec,))]


class _Decoder(ImageFile.PyDecoder):
    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        assert self.fd is not None
        with _as_os_error():  # Pillow has applied its own limit on pixels
            pixels = _dispatch.decode(self.fd.read(), self.args[0], max_pixels=None)
        if pixels.ndim == 3:
            pixels = fit(pixels, "a Pillow image of several channels", _MODES, (8,), None)
        little_endian = pixels.astype(pixels.dtype.newbyteorder("<"), copy=False)
        self.set_as_raw(little_endian.tobytes(), "1;8" if self.mode == "1" else self.mode)
        return -1, 0


def _accept(codec: Codec, prefix: bytes) -> bool:
    if codec.magics:
        return any(prefix.startswith(magic[:16]) for magic in codec.magics)  # Pillow reads only so much
    return looks_like_jbig(prefix.ljust(20, b"\0"))


def _save(extension: str, image: Image.Image, file: IO[bytes], filename: str | bytes) -> None:
    given = image.encoderinfo
    options = {name: given[name] for name in given if name in _OPTIONS}
    for ours, pillows in (("icc", "icc_profile"), ("exif", "exif")):
        if pillows in given:
            value = given[pillows]
            options[ours] = value.tobytes() if isinstance(value, Image.Exif) else value or b""
    file.write(_dispatch.encode(image, codec_for(extension, given.get("codec")), **options))


def _register(extension: str) -> None:
    codec, *others = codecs_for(extension)
    name = (extension[1:] if others else codec.name).upper()
    description = f"pyimgcomp's {extension} files"
    opener = type(f"{name.title()}File", (_File,), {"format": name, "format_description": description, "codec": codec})
    globals()[opener.__name__] = opener  # where pickle looks for it
    opener.__module__ = __name__
    Image.register_open(name, opener, partial(_accept, codec))
    Image.ID.remove(name)
    Image.ID.insert(0, name)  # or Pillow's TGA reader, which has no magic either, would claim JBIG files
    Image.register_save(name, partial(_save, extension))
    Image.register_extensions(name, list(codec.extensions))


Image.register_decoder(_DECODER, _Decoder)
for _extension in dict.fromkeys(codec.extensions[0] for codec in CODECS.values()):
    _register(_extension)
