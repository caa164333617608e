"""Importing this module lets `PIL.Image.open` and `Image.save` handle every format of the codec table."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import IO, Any, ClassVar

import numpy as np
from PIL import Image, ImageFile

from pyimgcomp import _info
from pyimgcomp.codecs import _dispatch, _routing
from pyimgcomp.codecs._table import CODECS, DEFAULT_CODEC, EXACT_CODEC, Codec, codec_named, codecs_for
from pyimgcomp.codecs.jbig._stream import looks_like_jbig
from pyimgcomp.core import bands, pil
from pyimgcomp.core.arrays import Picture, Pixels
from pyimgcomp.core.convert import fit
from pyimgcomp.core.errors import FormatError, OptionError
from pyimgcomp.core.info import Info
from pyimgcomp.core.metadata import entries, pillow_info, png
from pyimgcomp.core.options import Option
from pyimgcomp.core.storage import read_fully, write_fully
from pyimgcomp.files.writing import codec_for

__all__: list[str] = []

_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_GREY_MODES = {"bool": "1", "uint8": "L", "uint16": "I;16", "int8": "I", "int16": "I", "int32": "I"}
_GREY_MODES |= {"float16": "F", "float32": "F"}
_TYPES = {"I;16": "<u2", "I": "=i4", "F": "=f4"}
# By Pillow's custom a writer ignores the options of other formats. But a promise that cannot be kept is an error.
_ALWAYS_PASSED = ("background", "threads", "strip", "metadata", "lossless", "max_error", *_routing.TARGET_NAMES)
_LOOP = Option("loop", int, 0, "How often an animation plays; 0 is for ever.", 0)
_DURATION = Option("duration", float, 0, "Of a frame, in milliseconds.", 0)


class _DamagedFileError(FormatError, OSError):
    """Pillow's callers expect an OSError."""


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise _DamagedFileError(str(error)) from None


class _File(ImageFile.ImageFile):
    """Opening checks the file and reads its header; the pixels are decoded when they are first used.

    The slices of a stack are frames.
    """

    codec: ClassVar[Codec]
    _data: bytes | None = None  # until all is decoded
    _frames: Pixels | None = None
    _frame = _loaded_frame = 0
    _durations: list[float] | tuple[()] = ()
    n_frames, is_animated = 1, False

    def _open(self) -> None:
        assert self.fp is not None
        try:
            with _as_os_error():
                found = _info.info(data := read_fully(self.fp))
        except FormatError as error:
            if self.codec.magics or os.fsdecode(self.filename or "").lower().endswith(self.codec.extensions):
                raise
            raise SyntaxError(str(error)) from None  # with no magic, it may well be another plugin's file
        self._data, self._loaded_frame = data, -1
        self._size, self._mode = (found.width, found.height), _mode_for(found)
        self.n_frames, self.is_animated = max(found.depth, 1), found.depth > 1
        Image._decompression_bomb_check((found.width, found.height * self.n_frames))
        metadata = dict(found.metadata)
        self._durations = entries.numbers(metadata.pop("durations", None), self.n_frames)
        if plays := entries.numbers(metadata.pop("loop", None), 1):
            self.info["loop"] = int(plays[0])
        self.info.update(pillow_info.as_keywords(metadata, self.size).items(), codec=found.codec)
        self.seek(0)

    def tell(self) -> int:
        return self._frame

    def seek(self, frame: int) -> None:
        if not 0 <= frame < self.n_frames:
            raise EOFError("no more frames")
        self._frame = frame
        self.info |= {"duration": self._durations[frame]} if self._durations else {}

    def load(self) -> Any:
        if self._loaded_frame != self._frame:
            if self._frames is None:
                self._frames, self._data = self._decoded(None), None
            self.im, self.readonly, self._loaded_frame = self._image_of(self._frames).im, 0, self._frame
            self._frames = self._frames if self.is_animated else None
            if self._exclusive_fp and self.fp:
                self.fp.close()
            self.fp = None
        return Image.Image.load(self)

    def crop(self, box: tuple[float, float, float, float] | None = None) -> Image.Image:
        """Until the image is loaded, only the tiles that are needed are decoded."""
        left, top, right, bottom = region = [round(edge) for edge in box or (0, 0, 0, 0)]
        if self._data is None or not (0 <= left < right <= self.width and 0 <= top < bottom <= self.height):
            return super().crop(box)
        return self._new(self._image_of(self._decoded(region)).im)

    def _decoded(self, region: list[int] | None) -> Pixels:
        """With a first axis for frames. Pillow has applied its own limit on pixels."""
        assert self._data is not None
        with _as_os_error():
            picture = _dispatch.decode_picture(self._data, self.info["codec"], region=region, max_pixels=None)
            picture = picture if self.mode in ("CMYK", "LAB") else bands.colours_only(picture, "a Pillow image")
        return picture.pixels if picture.stack else picture.pixels[None]

    def _image_of(self, frames: Pixels) -> Image.Image:
        pixels = frames[self._frame]
        if pixels.ndim == 3:
            pixels = fit(pixels, "a Pillow image of several channels", _MODES, (8,), None)
        data = pixels.astype(_TYPES.get(self.mode, pixels.dtype), copy=False).tobytes()
        return Image.frombytes(self.mode, pixels.shape[1::-1], data, "raw", "1;8" if self.mode == "1" else self.mode)


def _mode_for(found: Info) -> str:
    model, extras = bands.parse_roles(found.metadata.get("bands", b""), found.channels)
    if model in (bands.CMYK, bands.LAB) and not extras and found.dtype == np.uint8:
        return "CMYK" if model == bands.CMYK else "LAB"
    channels = (1 if model == bands.GREY else 3) + bool({bands.ALPHA, bands.PREMULTIPLIED} & set(extras))
    if channels == 1 and found.dtype.name in _GREY_MODES:
        return _GREY_MODES[found.dtype.name]
    if channels == 1 or found.dtype.name not in ("bool", "uint8", "uint16"):
        raise _DamagedFileError(f"Pillow has no mode for {found.channels} x {found.dtype}; use pyimgcomp.imread")
    return _MODES[channels]


def _accept(codec: Codec, prefix: bytes) -> bool:
    if codec.magics:
        return any(prefix.startswith(magic[:16]) for magic in codec.magics)  # Pillow reads only so much
    return looks_like_jbig(prefix.ljust(20, b"\0"))


def _save(extension: str, every_frame: bool, image: Image.Image, file: IO[bytes], filename: str | bytes) -> None:
    given = image.encoderinfo
    codec = codec_for(extension, given.get("codec"))
    takers = [codec_named(name) for name in ([codec] if codec else [DEFAULT_CODEC, EXACT_CODEC, "vcf"])]
    passed = {*_ALWAYS_PASSED, *(option.name for taker in takers for option in taker.options)}
    options = {name: value for name, value in given.items() if name in passed}
    if options.get("lossless"):  # beside it, Pillow's `quality` is WebP's effort
        options.pop("quality", None)
    options["metadata"] = _metadata_in(given) | dict(options.get("metadata") or {})
    images = [image, *given.get("append_images", ())]
    if options.pop("stack", False) or (every_frame and (len(images) > 1 or getattr(image, "is_animated", False))):
        exact = bool(options.get("lossless")) or _routing.is_exact(codec, options)
        write_fully(file, _dispatch.encode(_stack_of(images, given, exact), codec, **options))
    else:
        write_fully(file, _dispatch.encode(image, codec, **options))


def _metadata_in(given: dict[str, Any]) -> dict[str, bytes]:
    """Pillow's own options for it. One that is empty drops the image's."""
    emptied = {"icc_profile": "icc", "exif": "exif", "xmp": "xmp", "dpi": "resolution", "comment": entries.COMMENT}
    metadata = {ours: b"" for theirs, ours in emptied.items() if theirs in given} | pillow_info.from_keywords(given)
    chunks = [png.chunk(kind, body) for kind, body, *_ in getattr(given.get("pnginfo"), "chunks", ())]
    return metadata | png.split(png.MAGIC + b"".join(chunks))[1]


def _stack_of(images: list[Image.Image], given: dict[str, Any], exact: bool) -> Picture:
    stack = pil.stack_of(images, partial(pil.stored_in, exact=exact), None)
    timing = {} if given.get("loop") is None else {"loop": b"%d" % _LOOP.check(given["loop"])}
    if given.get("duration") is not None:
        durations, count = [_DURATION.check(each) for each in np.ravel(given["duration"])], len(stack.pixels)
        if len(durations) not in (1, count):
            raise OptionError(f"duration must be one number, or one for each of {count} frames, not {len(durations)}")
        timing["durations"] = entries.decimals(np.broadcast_to(durations, count))
    return replace(stack, metadata={**stack.metadata, **timing})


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
    Image.register_save(name, partial(_save, extension, False))
    Image.register_save_all(name, partial(_save, extension, True))
    Image.register_extensions(name, list(codec.extensions))


for _extension in dict.fromkeys(codec.extensions[0] for codec in CODECS.values()):
    _register(_extension)
