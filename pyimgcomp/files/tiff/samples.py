"""One page's samples, as the file holds them.

A library is given a file of that page alone, without its metadata, so that it can neither pick another nor turn it.
"""

import io
from collections.abc import Callable

import numpy as np
from PIL import Image

from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.frame import Frame
from pyimgcomp.core.metadata import ifd, tiff
from pyimgcomp.core.metadata.ifd import Chunk, Directory, Field
from pyimgcomp.core.omissions import lose
from pyimgcomp.files import deep
from pyimgcomp.files.request import Request
from pyimgcomp.files.tiff import layout

_COMMON_COMPRESSIONS = (*range(1, 9), 32771, 32773, 32809, 32946)  # none, fax, LZW, JPEG, Deflate, run lengths
_JBIG = (9, 34661)
_OLD_JPEG, _OLD_JPEG_OFFSETS = 6, (513, 519, 520, 521)
_KIND_TAGS, _SUB_DIRECTORIES, _TILE_DEPTH, _NO_DATA = (254, 255), 330, 32998, 42113
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def decode(reader: ifd.Reader, page: Directory, request: Request) -> Pixels:
    """(depth, H, W, bands)."""
    frame, compression = layout.frame_of(page), page.first(layout.COMPRESSION, layout.UNCOMPRESSED)
    shape = (max(frame.depth, 1), frame.height, frame.width, frame.channels)
    request.admit(frame)
    if compression == _OLD_JPEG and any(tag in page for tag in _OLD_JPEG_OFFSETS):
        return _old_jpeg(reader, page).reshape(shape)
    chunks = _chunks(reader, page, frame, request)
    if compression in _JBIG:
        return _jbig(chunks, page, frame).reshape(shape)
    bare = Directory({tag: field for tag, field in page.items() if tag in tiff.LAYOUT_TAGS or tag == _NO_DATA})
    for tag in (*_KIND_TAGS, _SUB_DIRECTORIES, layout.COLOUR_MAP):
        bare.pop(tag, None)
    *first_choices, last_resort = _decoders(page, frame, all(chunks), request)
    for decoder in first_choices:
        try:
            return decoder(bare, chunks, reader.order).reshape(shape)
        except (OSError, ValueError, SyntaxError):  # the next knows other compressions
            continue
    return last_resort(bare, chunks, reader.order).reshape(shape)


def _decoders(
    page: Directory, frame: Frame, is_dense: bool, request: Request
) -> list[Callable[[Directory, list[Chunk], str], Pixels]]:
    bits, is_unsigned = page.first(layout.BITS, 1), frame.kind == "u"
    is_flat = is_dense and not frame.depth and len(set(page.integers(layout.BITS))) < 2
    is_plain = is_flat and is_unsigned and (frame.channels, bits) in ((1, 1), (1, 2), (1, 4), (1, 8), (1, 16), (3, 8))
    if deep.available() and deep.available("tifffile"):
        is_common = page.first(layout.COMPRESSION, 1) in _COMMON_COMPRESSIONS  # or libtiff complains on stderr
        return [_through_pillow, _through_tifffile] if is_plain and is_common else [_through_tifffile]
    if is_flat and is_unsigned and bits == 16 and frame.channels in (3, 4):
        lose(deep.MISSING, "the samples were reduced to 8 bits", request.exact)
        return [_through_pillow, _missing]
    fits = frame.dtype.name in ("uint16", "uint32", "int16", "int32", "float32") if frame.channels == 1 else False
    return (
        [_through_pillow, _missing]
        if is_plain or (is_flat and (fits or (bits == 8 and frame.channels <= 4)))
        else [_missing]
    )


def _chunks(reader: ifd.Reader, page: Directory, frame: Frame, request: Request) -> list[Chunk]:
    """The strips or tiles, checked against the file. One that is empty holds only the fill value."""
    offsets, sizes = map(page.integers, page.chunk_tags)
    is_tiled, is_planar = ifd.TILE_WIDTH in page, page.first(layout.PLANAR) == layout.SEPARATE
    width = page.first(ifd.TILE_WIDTH, frame.width)
    rows = page.first(layout.TILE_HEIGHT) if is_tiled else min(page.first(layout.ROWS_PER_STRIP) or 2**32, frame.height)
    slab = max(page.first(_TILE_DEPTH, 1), 1)
    if width * rows * slab * frame.channels > 2**24 or min(width, rows) < 1:
        request.admit(frame._replace(width=width, height=rows, depth=slab))
    down, planes = -(-frame.height // rows), frame.channels if is_planar else 1
    count = -(-frame.width // width) * down * planes * -(-max(frame.depth, 1) // slab)
    is_raw = page.first(layout.COMPRESSION, 1) == layout.UNCOMPRESSED and layout.photometric_of(page) != layout.YCBCR
    if len(offsets) < count or (len(sizes) < count and not is_raw):
        raise FormatError(f"the TIFF needs {count} strips or tiles, and lists fewer; it is damaged or cut short")
    bits = page.integers(layout.BITS) or [1]
    pixel_bits = bits[0] if is_planar else sum(bits) if len(bits) == frame.channels else bits[0] * frame.channels
    row_size = -(-width * pixel_bits // 8)
    if is_raw:  # the stated sizes are often wrong
        heights = [rows * slab if is_tiled else min(rows, frame.height - n % down * rows) for n in range(count)]
        sizes = [height * row_size if offset else 0 for height, offset in zip(heights, offsets, strict=False)]
    spans = list(zip(offsets[:count], sizes, strict=False))
    if any(offset < 0 or size < 0 or offset + size > len(reader.data) for offset, size in spans):
        raise FormatError("the TIFF's samples reach past the end of the file, which is damaged or cut short")
    if sum(size for _, size in spans) > len(reader.data) + 2 * count * rows * slab * row_size:
        raise FormatError("the TIFF's strips or tiles overlap; it is damaged")
    whole = memoryview(reader.data[:])
    return [whole[offset : offset + size] for offset, size in spans]


def _through_pillow(bare: Directory, chunks: list[Chunk], order: str) -> Pixels:
    """It is told that the bands are grey or RGB, with straight alpha, so that it changes none."""
    page, frame, bits = Directory(bare), layout.frame_of(bare), bare.first(layout.BITS, 1)
    if layout.photometric_of(page) != layout.YCBCR or frame.channels < 3:
        page[layout.PHOTOMETRIC] = Field.of(ifd.SHORT, layout.RGB if frame.channels > 2 else layout.BLACK_IS_ZERO)
    page.pop(layout.EXTRA_SAMPLES, None)
    if frame.channels % 2 == 0:
        page[layout.EXTRA_SAMPLES] = Field.of(ifd.SHORT, 2)
    if frame.bit_depth == 8:
        page.pop(layout.SAMPLE_FORMAT, None)
    with Image.open(io.BytesIO(ifd.serialize([(page, chunks)], order)), formats=["TIFF"]) as image:
        samples = np.asarray(image if image.mode != "YCbCr" else image.convert("RGB"))
    if bits == 1:
        return np.asarray(samples.view(np.uint8) != 0)
    if bits in (2, 4):
        return np.asarray(samples >> 8 - bits)
    return samples if samples.itemsize < frame.dtype.itemsize else samples.astype(frame.dtype, copy=False)


def _through_tifffile(bare: Directory, chunks: list[Chunk], order: str) -> Pixels:
    with deep.library("tifffile").TiffFile(io.BytesIO(ifd.serialize([(bare, chunks)], order))) as file:
        page = file.pages.first
        if page.photometric == layout.YCBCR and not (page.jpegtables or page.compression == 7):
            raise FormatError("this kind of YCbCr TIFF is not supported")
        planes, depth, height, width, interleaved = page.shaped
        samples: Pixels = page.asarray(maxworkers=1).reshape(page.shaped)
    return np.moveaxis(samples, 0, -1).reshape(depth, height, width, planes * interleaved)


def _missing(bare: Directory, chunks: list[Chunk], order: str) -> Pixels:
    frame, compression = layout.frame_of(bare), bare.first(layout.COMPRESSION, 1)
    kind = f"{frame.channels} x {frame.dtype} a pixel, in compression {compression}"
    raise FormatError(f"Pillow cannot read this TIFF ({kind}): it is damaged, or needs {deep.EXTRA}")


def _old_jpeg(reader: ifd.Reader, page: Directory) -> Pixels:
    """Its tables lie anywhere, so the page's directory is put at the end of the whole file."""
    bare = Directory({tag: field for tag, field in page.items() if tag in tiff.LAYOUT_TAGS})
    with Image.open(io.BytesIO(ifd.with_only(reader, bare)), formats=["TIFF"]) as image:
        return np.asarray(image if image.mode != "YCbCr" else image.convert("RGB"))


def _jbig(chunks: list[Chunk], page: Directory, frame: Frame) -> Pixels:
    """A strip is a whole stream. libtiff mostly reverses the bits of each byte, and others do not."""
    from pyimgcomp.codecs.jbig import decode_bits

    if (frame.channels, frame.bit_depth) != (1, 1) or ifd.TILE_WIDTH in page:
        raise FormatError("JBIG in TIFF is read only as strips of bilevel pixels")
    streams = [bytes(chunk) if chunk[2:3] == b"\1" else bytes(chunk).translate(_REVERSED_BITS) for chunk in chunks]
    rows = min(page.first(layout.ROWS_PER_STRIP) or frame.height, frame.height)
    strips = [
        decode_bits(stream, max_pixels=max(frame.width * rows, 2**24 // len(streams)))[:rows] for stream in streams
    ]
    if (bits := np.concatenate(strips)[: frame.height]).shape != (frame.height, frame.width):
        raise FormatError("the JBIG stream is of another size than its TIFF page; the file is damaged")
    return bits
