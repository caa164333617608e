"""What is fuzzed: every row of the codec table, and the other parsers, which are listed at the end."""

import io
import struct
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pyimgcomp
from pyimgcomp import video
from pyimgcomp.codecs._table import CODECS, Codec
from pyimgcomp.codecs.vq import _text as codebook_text
from pyimgcomp.core import container
from pyimgcomp.core.arrays import Picture, Pixels
from pyimgcomp.core.inputs import as_pixels
from pyimgcomp.files import netpbm
from pyimgcomp.files.orientation import upright
from pyimgcomp.video import _container as pyiv
from pyimgcomp.video import _y4m

MAX_PIXELS = 1 << 15
_FEW_SAMPLES, _FEW_FRAMES = 300, 8
_CONFORMANCE = Path(__file__).parent.parent / "third_party" / "conformance"
_REFUSALS = (pyimgcomp.FormatError, pyimgcomp.LimitError)


class Target(NamedTuple):
    """`parse` may return, or raise FormatError or LimitError. Anything else is a finding."""

    parse: Callable[[bytes], object]
    seeds: Callable[[], Iterator[bytes]]
    repair: Callable[[bytes], bytes] | None = None  # mends checksums, so that what they guard is reached

    def run(self, data: bytes) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", pyimgcomp.FormatWarning)
            warnings.simplefilter("ignore", pyimgcomp.ConversionWarning)
            for variant in dict.fromkeys([data, self.repair(data) if self.repair else data]):
                with suppress(*_REFUSALS):
                    self.parse(variant)


def drawing(height: int, width: int, channels: int = 3, depth: int = 8) -> Pixels:
    """A ramp with a flat patch and a noisy one, so that a small file uses much of its format."""
    y, x, channel = np.ogrid[:height, :width, :channels]
    values = (y / height + x / width + channel / 4) / 3
    values[: height // 2, : width // 2] = 0.9
    values[-4:, -6:] = np.random.default_rng(0).random(values[-4:, -6:].shape)
    return as_pixels(values > 0.5 if depth == 1 else (values * (2**depth - 1)).astype(f"u{depth // 8}"))


def _codec_seeds(codec: Codec) -> Iterator[bytes]:
    for depth in codec.depths:
        for channels in codec.channels if depth > 1 else (1,):
            for size in ((2, 2), (8, 10), (18, 26)):
                yield pyimgcomp.encode(drawing(*size, channels, depth), codec.name)
    image = drawing(40, 70, min(3, max(codec.channels)), min(8, max(codec.depths)))
    yield pyimgcomp.encode(np.tile(image[:24, :39], (2, 2, 1)[: image.ndim]), codec.name)  # flat, with repeats
    for options in _other_settings(codec):
        with suppress(pyimgcomp.Error):  # not every value suits this picture
            yield pyimgcomp.encode(image, codec.name, **options)
    for path in sorted(_CONFORMANCE.glob(f"*/*{codec.extensions[0]}")):
        if path.stat().st_size < 4096:
            yield path.read_bytes()


def _other_settings(codec: Codec) -> Iterator[dict[str, Any]]:
    for option in codec.options:
        values = (not option.default,) if option.kind is bool else option.choices[:3] or (3, 30)
        yield from ({option.name: value} for value in values if option.kind is not object)


def _decode(codec: Codec, data: bytes) -> None:
    decode = partial(pyimgcomp.decode, data, codec.name, max_pixels=MAX_PIXELS, threads=1)
    pixels = decode()
    if pixels.size <= _FEW_SAMPLES:  # the other ways to decode can be slow
        for option in codec.decode_options:
            for choice in option.choices[1:]:
                assert decode(**{option.name: choice}).shape == pixels.shape
    try:
        found = pyimgcomp.info(data, codec.name)
    except _REFUSALS as error:
        raise AssertionError("info refuses a file that decodes") from error
    assert pixels.shape[:2] == (found.height, found.width)
    assert pixels.size == found.height * found.width * found.channels


def repair_pyic(data: bytes) -> bytes:
    """The file with its payload's length and its checksum made right."""
    body = data[:-4]
    with suppress(pyimgcomp.FormatError):
        cursor = container.Cursor(body)
        form = cursor.take(8, "header")[-1]
        for side in ("width", "height"):
            cursor.number(side)
        for _ in range((form & (container._HAS_ICC | container._HAS_EXIF)).bit_count()):
            cursor.sized("metadata")
        header = body[: cursor.position]
        cursor.number("length")
        body = header + container.with_length(cursor.rest())
    return body + container.checksum(body)


def _netpbm_seeds() -> Iterator[bytes]:
    yield from (netpbm.serialize(drawing(3, 9, *form)) for form in ((1, 1), (1, 8), (3, 8), (3, 16)))
    yield from (b"P1 # bits\n3 2\n010 1 1 0", b"P2\r\n2 1\r\n1000\r\n7 999\r\n", b"P3 1 1 9 1 2 #x\n3")
    yield "P2 1 1 255 7".encode("utf-16")
    yield b"P7\nWIDTH 2\nHEIGHT 1\nDEPTH 2\nMAXVAL 255\nTUPLTYPE GRAYSCALE_ALPHA\nENDHDR\nabcd"


def _codebook_seeds() -> Iterator[bytes]:
    text = "2,1,2,0,10,20,1,200,255;\r\n1, 1, 1, 0, 7;\n"
    yield from (text.encode(encoding) for encoding in ("ascii", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"))


def _exif_seeds() -> Iterator[bytes]:
    yield b"Exif\0\0II*\0" + struct.pack("<IHHHIHHI", 8, 1, 0x0112, 3, 1, 6, 0, 0)
    yield b"MM\0*" + struct.pack(">IHHHIIHHIII", 8, 2, 0x0100, 4, 1, 5, 0x0112, 4, 1, 5, 0)


def _play(data: bytes) -> None:
    with video.Reader(io.BytesIO(data), max_pixels=MAX_PIXELS, threads=1) as reader:
        assert sum(1 for _ in islice(reader, _FEW_FRAMES)) == min(len(reader), _FEW_FRAMES)


def _video_seeds() -> Iterator[bytes]:
    for channels, segment in ((1, 250), (3, 250), (3, 2)):
        with video.Writer(file := io.BytesIO(), quality=60, segment=segment) as writer:
            for shift in range(4):
                writer.write(np.roll(drawing(21, 70, channels), 3 * shift, axis=1))
        yield file.getvalue()


def repair_pyiv(data: bytes) -> bytes:
    """The file with the checksums of its first segment made right."""
    cursor, mended = container.Cursor(data, len(pyiv.MAGIC) + 1), b""
    with suppress(pyimgcomp.FormatError):
        *_, frame = (cursor.number("field") for _ in range(6))
        cursor.sized("tags")
        mended = data[: cursor.position] + container.checksum(data[: cursor.position])
        while cursor.take(4, "checksum") and (size := cursor.number("length")) > 1:
            mended += pyiv.packet(cursor.take(size - 1, "payload"), frame)
            frame += 1
    return mended + data[len(mended) :]


def _read_y4m(data: bytes) -> None:
    form, frames = _y4m.read(io.BytesIO(data), MAX_PIXELS)
    assert all(planes[0].shape == (form.height, form.width) for planes in frames)


def _y4m_seeds() -> Iterator[bytes]:
    for layout, size in ((b"420jpeg", 10), (b"422", 14), (b"444p10", 36), (b"mono", 6)):
        yield b" W3 H2 F25:1 Ip C" + layout + b" XCOLORRANGE=FULL\n" + (b"FRAME\n" + bytes(size)) * 2


TARGETS = {
    codec.name: Target(partial(_decode, codec), partial(_codec_seeds, codec), repair_pyic if codec.pyic_id else None)
    for codec in CODECS.values()
} | {
    "netpbm": Target(partial(netpbm.parse, max_pixels=MAX_PIXELS), _netpbm_seeds),
    "codebook": Target(codebook_text.parse, _codebook_seeds),
    "exif": Target(lambda data: upright(Picture(np.zeros((2, 3), np.uint8), exif=data)), _exif_seeds),
    "video": Target(_play, _video_seeds, repair_pyiv),
    "y4m": Target(_read_y4m, _y4m_seeds),
}
