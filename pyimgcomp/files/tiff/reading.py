"""A TIFF's main picture, with all its pages, bands and tags."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyimgcomp.core import bands
from pyimgcomp.core.arrays import Picture, Pixels, rescale
from pyimgcomp.core.errors import FormatError, FormatWarning, LimitError, warn
from pyimgcomp.core.metadata import entries, ifd, tiff
from pyimgcomp.core.metadata.entries import PALETTE, Metadata
from pyimgcomp.core.metadata.ifd import Directory, Field
from pyimgcomp.core.omissions import Omission, lose
from pyimgcomp.core.orientation import upright
from pyimgcomp.core.stacks import first_of, stacked
from pyimgcomp.files import refused
from pyimgcomp.files.request import Request
from pyimgcomp.files.tiff import layout, samples

_KIND, _OLD_KIND, _SUB_DIRECTORIES, _DNG_VERSION, _METAMORPH_PLANES = 254, 255, 330, 50706, 33629
_IS_REDUCED, _IS_MASK = 1, 4
_MOSAIC, _LINEAR_RAW = 32803, 34892
_RAW_COMPRESSIONS = (32767, 32769, 32770, 32772, 34713, 65000, 65535)  # Sony, Epson, Samsung, Nikon, Kodak, Pentax
_MOST_UNLISTED_PAGES = 1 << 18
_JPEG = (6, 7)
_KEPT_ONCE = ((34675, ifd.UNDEFINED), (layout.COLOUR_MAP, ifd.SHORT))  # a profile and a palette


def read(data: bytes, request: Request) -> Picture:
    reader = ifd.Reader(data)
    pages, omitted = _main_pages(reader)
    count = sum(page.first(layout.DEPTH, 1) for page in pages)
    if count == 1 or not request.every_frame:
        picture = first_of(next(_pictures(reader, pages[0], request)), count)
    else:
        request.admit(layout.frame_of(pages[0])._replace(depth=count))
        picture = _stack(reader, pages, count, request)
    return replace(_with_palette_applied(picture), omitted=tuple(omitted))


def _main_pages(reader: ifd.Reader) -> tuple[list[Directory], list[Omission]]:
    """Previews, overviews and masks are set aside."""
    listed, omitted = list[Directory](), list[Omission]()
    try:
        for page in reader.chain():
            listed += [page, *map(reader.directory, page.integers(_SUB_DIRECTORIES))]
    except FormatError:
        if not listed:
            raise
        omitted.append(Omission("pages that are damaged or cut off", True))
    if any(map(_is_camera_raw, listed)):
        raise FormatError(refused.CAMERA_RAW)
    masks = [_is_mask(page) for page in listed]
    pictures = [page for page, is_mask in zip(listed, masks, strict=True) if layout.WIDTH in page and not is_mask]
    if not pictures:
        raise FormatError("the TIFF holds no picture; it may be damaged or cut short")
    pages = [page for page in pictures if not _is_reduced(page)] or [max(pictures, key=_area)]
    if len(pages) > 1 and _area(pages[0]) <= 256 * 256 and all(_is_thumbnail(pages[0], page) for page in pages[1:]):
        pages = pages[1:]  # a preview that is not marked as one, so it may be more than that
        omitted.append(Omission("a small first page, which was taken for a preview", True))
    omitted += [Omission("a mask", True)] * any(masks)
    omitted += [Omission("previews or overviews")] * any(map(_is_reduced, pictures)) * (len(pages) < len(pictures))
    omitted += [Omission(f"TIFF tag {tag}") for tag in sorted(tiff.POINTING_TAGS & pages[0].keys())]
    if unreadable := sorted({tag for page in pages for tag in page.unreadable}):
        if tiff.LAYOUT_TAGS.intersection(unreadable):
            raise FormatError(
                "a TIFF tag that lays out the samples lies outside the file, which is damaged or cut short"
            )
        warn(f"TIFF tag {unreadable[0]} lies outside the file, and was passed over", FormatWarning)
    return _with_unlisted_pages(pages, len(reader.data)), omitted


def _is_camera_raw(page: Directory) -> bool:
    is_mosaic = page.first(layout.PHOTOMETRIC) in (_MOSAIC, _LINEAR_RAW)
    is_makers = page.first(layout.COMPRESSION) in _RAW_COMPRESSIONS
    return is_mosaic or is_makers or _DNG_VERSION in page


def _is_mask(page: Directory) -> bool:
    return bool(page.first(_KIND) & _IS_MASK) or page.first(layout.PHOTOMETRIC) == layout.MASK


def _is_reduced(page: Directory) -> bool:
    return bool(page.first(_KIND) & _IS_REDUCED) or page.first(_OLD_KIND) == 2


def _area(page: Directory) -> int:
    return page.first(layout.WIDTH) * page.first(layout.HEIGHT)


def _is_thumbnail(small: Directory, large: Directory) -> bool:
    """Much smaller, and of the same shape to within a pixel."""
    width, height, full_width, full_height = (page.first(tag) for page in (small, large) for tag in (256, 257))
    return 9 * _area(small) <= _area(large) and abs(width * full_height - height * full_width) <= max(
        full_width, full_height
    )


def _with_unlisted_pages(pages: list[Directory], file_size: int) -> list[Directory]:
    """ImageJ past 4 GiB, MetaMorph and tifffile may list only the first page; the rest follow its samples."""
    first, description = pages[0], pages[0].text(tiff.DESCRIPTION)
    count = len(first[_METAMORPH_PLANES].data) // 8 if _METAMORPH_PLANES in first else 1
    if found := re.match(rb"ImageJ=.*?^images=(\d{1,9})$", description, re.DOTALL | re.MULTILINE):
        count = int(found[1])
    elif found := re.match(rb'\{"shape": \[([\d, ]{1,200})\].*"truncated": true', description, re.DOTALL):
        count = math.prod(map(int, re.findall(rb"\d+", found[1]))) // max(
            _area(first) * first.first(layout.BANDS, 1), 1
        )
    if len(pages) > 1 or count <= 1 or first.first(layout.COMPRESSION, 1) != layout.UNCOMPRESSED:
        return pages
    tag, sizes_tag = first.chunk_tags
    offsets, size = first.integers(tag), sum(first.integers(sizes_tag))
    if not offsets or size < 1 or offsets[0] + count * size > file_size:  # one slice, saved with its stack's tags
        warn(f"the TIFF's description gives {count:,} pages, but the file has room for fewer", FormatWarning)
        return pages
    if count > _MOST_UNLISTED_PAGES:
        raise LimitError(f"the TIFF's description gives {count:,} pages, past the limit of {_MOST_UNLISTED_PAGES:,}")
    shared = {number: field for number, field in first.items() if number in (*tiff.LAYOUT_TAGS, 282, 283, 296)}
    moved = (Field.of(ifd.LONG8, *(offset + number * size for offset in offsets)) for number in range(1, count))
    return [first, *(Directory(shared | {tag: field}) for field in moved)]


def _stack(reader: ifd.Reader, pages: list[Directory], count: int, request: Request) -> Picture:
    entries.check_total(_repeated_bytes(pages))
    has_one_palette = len({page.get(layout.COLOUR_MAP) for page in pages}) == 1
    labels = list[Metadata]()

    def pictures() -> Iterator[Picture]:
        for page in pages:
            for picture in _pictures(reader, page, request):
                is_index = bands.roles_of(picture)[0] == bands.INDEX
                picture = bands.as_grey_or_rgb(picture) if is_index and not has_one_palette else picture
                labels.append(picture.all_metadata)
                yield picture

    stack = stacked(pictures(), count)
    first, *later = labels
    for own in later:
        for name in layout.INHERITED:
            if (value := own.pop(name, b"")) != first.get(name, b""):
                own[name] = value
        if own.get("software") == first.get("software"):
            own.pop("software", None)
    return stack.relabelled(first | ({"pages": entries.joined_pages(later)} if any(later) else {}))


def _repeated_bytes(pages: list[Directory]) -> int:
    """Of the values that pages share, which take no more room in the file but are read for each."""
    fields = [
        field
        for page in pages
        for directory in (page, *page.children.values())
        for tag, field in directory.items()
        if (tag, field.kind) not in _KEPT_ONCE
    ]
    return sum(len(field.data) for field in fields) - sum({id(field): len(field.data) for field in fields}.values())


def _pictures(reader: ifd.Reader, page: Directory, request: Request) -> Iterator[Picture]:
    """One, unless the page is a volume."""
    roles, photometric = layout.roles_of(page), layout.photometric_of(page)
    if photometric == layout.YCBCR and page.first(layout.COMPRESSION) not in _JPEG:
        lose("the TIFF holds YCbCr samples", "they were converted to RGB", request.exact)
    metadata = tiff.read(page, reader.order) | bands.entry(roles)
    metadata |= {layout.IS_PLANAR: b"1"} if page.first(layout.PLANAR) == layout.SEPARATE and len(roles) > 1 else {}
    volume, maxval = samples.decode(reader, page, request), None
    bits = set(page.integers(layout.BITS)) - {1, 8, 16, 32, 64}
    if len(bits) == 1 and volume.dtype.kind == "u" and len(set(page.integers(layout.BITS))) == 1:
        metadata[layout.PACKED_BITS] = b"%d" % max(bits)
        if volume.itemsize <= 2 and photometric != layout.PALETTE:
            maxval = (1 << max(bits)) - 1
            volume = rescale(volume, maxval, np.iinfo(volume.dtype).max)
    if photometric == layout.WHITE_IS_ZERO:
        volume, metadata[layout.IS_INVERTED] = inverted(volume), b"1"
    elif photometric == layout.PALETTE:
        metadata[PALETTE] = _palette_of(page)
    for plane in volume:
        pixels = np.ascontiguousarray(plane if len(roles) > 1 else plane[..., 0], plane.dtype.newbyteorder("="))
        yield upright(Picture.with_metadata(pixels, metadata, maxval=maxval), page.first(tiff.ORIENTATION, 1))
        metadata = {name: value for name, value in metadata.items() if name in layout.INHERITED}


def _palette_of(page: Directory) -> bytes:
    if (field := page.get(layout.COLOUR_MAP)) and field.kind == ifd.SHORT:
        return field.data
    return np.array(page.integers(layout.COLOUR_MAP)).astype("<u2").tobytes()


def inverted(samples: Pixels) -> Pixels:
    """The first band, if it has a white to count from."""
    if samples.dtype.kind not in "bu":
        return samples
    flipped = samples.copy()
    np.invert(flipped[..., 0], out=flipped[..., 0])
    return flipped


def _with_palette_applied(picture: Picture) -> Picture:
    """Indices are data too, such as classes of land. They stay if their colours would not lead back to them."""
    if bands.roles_of(picture) != (bands.INDEX, ()) or picture.pixels.itemsize > 2:
        return picture
    used = np.flatnonzero(np.bincount(picture.pixels.ravel())).astype(np.uint16)
    palette = picture.metadata[PALETTE]
    found = bands.palette_indices(palette, bands.palette_colours(palette, used))
    return bands.as_grey_or_rgb(picture) if found is not None and np.array_equal(found, used) else picture
