"""What the boxes of HEIF (HEIC and AVIF, ISO/IEC 23008-12) and JPEG 2000 files say, and their readers do not."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from pyimgcomp.core.fields import Sliceable
from pyimgcomp.core.metadata import exif
from pyimgcomp.core.metadata.entries import Metadata, Resolution
from pyimgcomp.core.omissions import Omission

_HEVC_BRANDS = {b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx"}
_PICTURE_ITEMS = (b"av01", b"hvc1", b"grid", b"iovl", b"iden", b"jpeg", b"unci")
_ALPHA = (b"auxiliary:alpha", b"auxid:1")
_DEPTH = (b"auxiliary:depth", b"auxid:2")
_UNSPECIFIED, _HDR_TRANSFERS = 2, (16, 18)

_JP2_UUIDS = {
    bytes.fromhex("be7acfcb97a942e89c71999491e3afac"): "xmp",
    bytes.fromhex("33c7a4d2b81d4723a0baf1a3e097ad38"): "iptc",
    b"JpgTiffExif->JP2": "exif",
}
_GEOJP2 = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")


class _Box(NamedTuple):
    kind: bytes
    start: int  # of what it holds
    end: int


def _boxes(data: Sliceable, start: int, end: int) -> Iterator[_Box]:
    while start + 8 <= end:
        (size, kind), header = struct.unpack(">I4s", data[start : start + 8]), 8
        if size == 1:
            size, header = int.from_bytes(data[start + 8 : start + 16], "big"), 16
        if not header <= (size := size or end - start) <= end - start:
            return
        yield _Box(kind, start + header, start + size)
        start += size


def _within(data: Sliceable, *path: bytes) -> list[_Box]:
    """The boxes inside the one at the end of this path."""
    found = list(_boxes(data, 0, len(data)))
    for kind in path:
        box = next((box for box in found if box.kind == kind), _Box(kind, 0, 0))
        has_long_count = data[box.start : box.start + 1] != b"\0"
        skipped = {b"meta": 4, b"iref": 4, b"iinf": 8 if has_long_count else 6}.get(kind, 0)
        found = list(_boxes(data, box.start + skipped, box.end))
    return found


def _body(data: Sliceable, kind: bytes, *path: bytes) -> bytes:
    return next((data[box.start : box.end] for box in _within(data, *path) if box.kind == kind), b"")


def brands(data: bytes) -> set[bytes]:
    listed = data[8 : min(int.from_bytes(data[:4], "big"), 256)] if data[4:8] == b"ftyp" else b""
    return {listed[at : at + 4] for at in range(0, len(listed), 4)}


def is_heic(data: bytes) -> bool:
    return bool(brands(data) & _HEVC_BRANDS)


def has_tracks(data: bytes) -> bool:
    return any(box.kind == b"moov" for box in _within(data))


def _primary_item(data: Sliceable) -> int:
    return int.from_bytes(_body(data, b"pitm", b"meta")[4:], "big")


def _properties(data: Sliceable) -> dict[int, list[_Box]]:
    """Those of each item."""
    listed, table = _within(data, b"meta", b"iprp", b"ipco"), _body(data, b"ipma", b"meta", b"iprp")
    found, position = dict[int, list[_Box]](), 8
    with suppress(IndexError, struct.error):
        item_code, (index_code, mask) = ">IB" if table[0] else ">HB", ("H", 0x7FFF) if table[3] & 1 else ("B", 0x7F)
        while position < len(table):
            item, count = struct.unpack_from(item_code, table, position)
            indices = struct.unpack_from(f">{count}{index_code}", table, position + struct.calcsize(item_code))
            found[item] = [listed[(index & mask) - 1] for index in indices if index & mask]
            position += struct.calcsize(f"{item_code}{count}{index_code}")
    return found


def read_heif(data: Sliceable) -> Metadata:
    """The main picture's colour codes and HDR levels. Once decoded, it is full-range RGB."""
    found, has_profile = Metadata(), False
    for box in _properties(data).get(_primary_item(data), []):
        body = data[box.start : box.end] if box.kind in (b"colr", b"clli", b"mdcv") else b""
        has_profile |= body.startswith((b"prof", b"rICC"))
        if body.startswith(b"nclx") and len(body) >= 8 and (body[5], body[7]) != (_UNSPECIFIED, _UNSPECIFIED):
            found["cicp"] = bytes([body[5], body[7], 0, 1])
        elif box.kind == b"clli" and len(body) == 4:  # PNG's form counts ten-thousandths
            found["light_level"] = struct.pack(">II", *(10_000 * level for level in struct.unpack(">HH", body)))
        elif box.kind == b"mdcv" and len(body) == 24:  # and has red first, not last
            found["mastering_display"] = body[8:12] + body[:8] + body[12:]
    if has_profile and "cicp" in found and found["cicp"][1] not in _HDR_TRANSFERS:
        del found["cicp"]  # here the profile overrides the codes, and in PNG it would be the other way
    return found


def heif_omissions(data: bytes) -> list[Omission]:
    """Depth maps, gain maps and the like."""
    kinds = {body[8:12] if body[:1] == b"\2" else body[10:14] for body in _item_entries(data)}
    omitted = [Omission("an HDR gain map", True)] * (b"tmap" in kinds)
    for box in _within(data, b"meta", b"iprp", b"ipco"):
        if box.kind == b"auxC" and not any(name in (urn := data[box.start : box.end]) for name in _ALPHA):
            what = "a depth map" if any(name in urn for name in _DEPTH) else "an auxiliary picture"
            omitted.append(Omission("an HDR gain map" if b"gainmap" in urn else what, True))
    if any(box.kind == b"mpvd" for box in _within(data)):
        omitted.append(Omission("a motion photo's video", True))
    return omitted


def heif_picture_count(data: bytes) -> int:
    """Of the still pictures that stand alone: no tile, thumbnail or auxiliary of another."""
    items = {
        int.from_bytes(body[4 : 4 + width], "big")
        for body in _item_entries(data)
        for width in [2 if body[:1] == b"\2" else 4]
        if body[6 + width : 10 + width] in _PICTURE_ITEMS and not body[3] & 1  # which hides it
    }
    width = 4 if _body(data, b"iref", b"meta")[:1] == b"\1" else 2
    for box in _within(data, b"meta", b"iref"):
        sources = range(box.start + width + 2, box.end, width) if box.kind == b"dimg" else ()
        for at in [box.start] if box.kind in (b"thmb", b"auxl") else sources:
            items.discard(int.from_bytes(data[at : at + width], "big"))
    return len(items | {_primary_item(data)})


def has_sound_types(data: bytes) -> bool:
    """Whether each item's type, and each media type and auxiliary type, is ASCII. An item's name need not be."""
    types = [data[box.start + 4 : box.end] for box in _within(data, b"meta", b"iprp", b"ipco") if box.kind == b"auxC"]
    for body in _item_entries(data):
        entry = body[8 if body[:1] == b"\2" else 10 :]
        types += [entry[:4], entry[4:].partition(b"\0")[2]]
    return all(name.partition(b"\0")[0].isascii() for name in types)


def _item_entries(data: bytes) -> list[bytes]:
    return [data[box.start : box.end] for box in _within(data, b"meta", b"iinf") if box.kind == b"infe"]


def avif_with_metadata(data: bytes, metadata: Metadata) -> bytes:
    """Set the colour codes, which override those in the AV1 stream. The matrix stays the encoder's."""
    codes = metadata.get("cicp", b"")
    for box in _properties(data).get(_primary_item(data), []):
        if len(codes) == 4 and codes[3] == 1 and box.kind == b"colr" and data.startswith(b"nclx", box.start):
            del metadata["cicp"]
            old = data[box.start - 4 : box.end]  # an animation's track has a copy
            return data.replace(old, old[:8] + struct.pack(">HH", *codes[:2]) + old[12:], 2)
    return data


def read_jp2(data: bytes) -> tuple[Metadata, list[Omission]]:
    found, omitted = Metadata(), []
    if (colour := _body(data, b"colr", b"jp2h"))[:1] in (b"\2", b"\3"):
        found["icc"] = colour[3:]
    for box in _within(data):
        label = data[box.start : box.start + 16]
        if box.kind == b"uuid" and label in _JP2_UUIDS:
            value = data[box.start + 16 : box.end]
            found[_JP2_UUIDS[label]] = exif.with_prefix(value) if _JP2_UUIDS[label] == "exif" else value
        elif box.kind in (b"uuid", b"xml ", b"asoc"):
            omitted.append(Omission("the georeferencing" if label == _GEOJP2 else f"a box of type {box.kind.decode()}"))
    return found, omitted


def jp2_with_metadata(data: bytes, metadata: Metadata) -> bytes:
    """A bare codestream has no boxes, and holds none."""
    if not (header := _within(data, b"jp2h")):
        return data
    inner = [_box(box.kind, data[box.start : box.end]) for box in header]
    if "icc" in metadata:
        profile = _box(b"colr", b"\2\0\0" + metadata.pop("icc"))
        inner = [profile if box[4:8] == b"colr" else box for box in inner]
    if (resolution := Resolution.of(metadata)) and resolution.dpi and max(resolution.dpi) < 2**16:
        # Each is a fraction of pixels to a metre, times a power of ten: down, then across.
        down, across = (
            Fraction(dpi / 254).limit_denominator(int(2**16 / (dpi / 254 + 1))) for dpi in resolution.dpi[::-1]
        )
        fields = struct.pack(">4H2b", *down.as_integer_ratio(), *across.as_integer_ratio(), 4, 4)
        inner.append(_box(b"res ", _box(b"resc", fields)))
        del metadata["resolution"]
    labelled = [
        label + metadata.pop(name).removeprefix(exif.PREFIX) for label, name in _JP2_UUIDS.items() if name in metadata
    ]
    added = [_box(b"jp2h", b"".join(inner)), *(_box(b"uuid", body) for body in labelled)]
    return b"".join([data[: header[0].start - 16], *added, data[header[-1].end :]])


def _box(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I4s", len(body) + 8, kind) + body
