"""Any array as a TIFF, a page for each slice."""

import io
import math
import re
from typing import Any

import numpy as np
from PIL import Image

from pyimgcomp.core import bands
from pyimgcomp.core.arrays import Picture, Pixels, bit_depth, unscaled, why_no_picture, without_lone_channel
from pyimgcomp.core.errors import ArrayError, ConversionWarning, warn
from pyimgcomp.core.metadata import entries, ifd, tiff
from pyimgcomp.core.metadata.entries import PALETTE, Metadata
from pyimgcomp.core.metadata.ifd import Chunk, Directory, Field
from pyimgcomp.files.tiff import layout
from pyimgcomp.files.tiff.reading import inverted

_STRIP_SIZE = 1 << 18

_Page = tuple[Directory, list[Chunk]]


def serialize(picture: Picture, metadata: Metadata, options: dict[str, Any]) -> bytes:
    """It is uncompressed, unless `options`, which are Pillow's, say otherwise."""
    slices = bands.bands_of(picture) if picture.stack else bands.bands_of(picture)[None]
    if slices.dtype.kind not in "buifc" or slices.itemsize > 8 << (slices.dtype.kind == "c"):
        raise ArrayError(f"TIFF cannot hold {slices.dtype} samples")
    if slices.shape[-1] >= 2**16:
        raise ArrayError(f"TIFF holds up to 65,535 bands, not {slices.shape[-1]:,}; write a .npy file")
    inherited = {name: metadata[name] for name in layout.INHERITED if name in metadata}
    later = entries.split_pages(metadata.pop("pages", b""), len(slices) - 1)
    later += [{}] * (len(slices) - 1 - len(later))
    labels = [metadata, *({name: value for name, value in (inherited | own).items() if value} for own in later)]
    pages = [_page(samples, own, options) for samples, own in zip(slices, labels, strict=True)]
    _drop_wrong_shape(pages)
    return ifd.serialize(pages)


def _page(samples: Pixels, metadata: Metadata, options: dict[str, Any]) -> _Page:
    model, extras = bands.parse_roles(metadata.pop("bands", b""), samples.shape[-1])
    tags = tiff.pop_directory(metadata)
    if options:
        if model in (bands.GREY, bands.RGB) and extras in ((), (bands.ALPHA,)) and _pillow_holds(samples):
            return _through_pillow(without_lone_channel(samples), tags, options)
        warn(f"Pillow has no mode for these samples, so {next(iter(options))} was ignored", ConversionWarning)
    palette = metadata.pop(PALETTE, b"")
    samples, photometric, bits = _as_they_were(samples, model + extras, model, palette, metadata)
    if photometric == layout.PALETTE:
        tags[layout.COLOUR_MAP] = Field(ifd.SHORT, palette)
    height, width, count = samples.shape
    is_planar = bool(metadata.pop(layout.IS_PLANAR, None)) and count > 1
    planes = [_rows(plane, bits) for plane in (np.moveaxis(samples, -1, 0) if is_planar else [samples])]
    rows = min(max(_STRIP_SIZE // planes[0].shape[1], 1), height)
    sides = {layout.WIDTH: width, layout.HEIGHT: height, layout.ROWS_PER_STRIP: rows}
    codes = {
        layout.BITS: [bits] * count,
        layout.COMPRESSION: [layout.UNCOMPRESSED],
        layout.PHOTOMETRIC: [photometric],
        layout.BANDS: [count],
        layout.PLANAR: [1 + is_planar],
        layout.EXTRA_SAMPLES: [layout.EXTRA_ROLES.index(role) for role in extras],
        layout.SAMPLE_FORMAT: [] if samples.dtype.kind in "bu" else [layout.SAMPLE_FORMATS[samples.dtype.kind]] * count,
    }
    tags.update({tag: Field.of(ifd.LONG, side) for tag, side in sides.items()})
    tags.update({tag: Field.of(ifd.SHORT, *values) for tag, values in codes.items() if values})
    return tags, [plane[top : top + rows].ravel().data for plane in planes for top in range(0, height, rows)]


def _as_they_were(
    samples: Pixels, roles: bands.Roles, model: bands.Roles, palette: bytes, metadata: Metadata
) -> tuple[Pixels, int, int]:
    """Undo what reading did, where that loses nothing: the samples, their photometric code and their bits."""
    bits, photometric = (
        min(entries.whole_number(metadata.pop(layout.PACKED_BITS, None), 0), 16),
        layout.PHOTOMETRICS[model],
    )
    is_narrow = samples.dtype.kind in "bu" and samples.itemsize <= 2
    if (
        roles == bands.RGB
        and samples.dtype == np.uint8
        and (indices := bands.palette_indices(palette, samples)) is not None
    ):
        samples, photometric = indices[..., None], layout.PALETTE
    if photometric == layout.PALETTE:
        if not is_narrow:
            raise ArrayError(f"a palette's indices cannot be {samples.dtype}")
        return (
            samples,
            photometric,
            max(bits or (len(palette) // 6 - 1).bit_length(), int(samples.max()).bit_length(), 1),
        )
    if metadata.pop(layout.IS_INVERTED, None) and model == bands.GREY:
        samples, photometric = inverted(samples), layout.WHITE_IS_ZERO
    if is_narrow and 1 < bits < bit_depth(samples) and (former := unscaled(samples, (1 << bits) - 1)) is not None:
        return former, photometric, bits
    return samples, photometric, bit_depth(samples)


def _rows(samples: Pixels, bits: int) -> Pixels:
    """The bytes of each row. Whole numbers of bytes are little-endian; other samples go top bit first."""
    samples = samples.reshape(len(samples), -1)
    if bits == 8 * samples.itemsize:
        return np.ascontiguousarray(samples, samples.dtype.newbyteorder("<")).view(np.uint8)
    if bits == 1:
        return np.packbits(samples, axis=1)
    digits = np.unpackbits(samples.astype(">u2")[..., None].view(np.uint8), axis=2)[..., -bits:]
    return np.packbits(digits.reshape(len(samples), -1), axis=1)


def _pillow_holds(samples: Pixels) -> bool:
    if samples.shape[-1] == 1:
        return samples.dtype.name in ("bool", "uint8", "uint16", "int32", "float32")
    return samples.dtype == np.uint8 and not why_no_picture(samples)


def _through_pillow(pixels: Pixels, tags: Directory, options: dict[str, Any]) -> _Page:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "TIFF", **options)
    written = next(ifd.Reader(data := file.getvalue()).chain())
    tags.update(written)
    tags.children |= written.children
    spans = zip(*map(written.integers, written.chunk_tags), strict=True)
    return tags, [data[offset : offset + size] for offset, size in spans]


def _drop_wrong_shape(pages: list[_Page]) -> None:
    """tifffile's description gives the array's shape, which a conversion may have changed."""
    first = pages[0][0]
    if found := re.match(rb'\{"shape": \[([\d, ]{1,200})\]', first.text(tiff.DESCRIPTION)):
        size = len(pages) * math.prod(first.first(tag, 1) for tag in (layout.WIDTH, layout.HEIGHT, layout.BANDS))
        if math.prod(map(int, re.findall(rb"\d+", found[1]))) != size:
            del first[tiff.DESCRIPTION]
