"""Metadata in a JPEG file's segments, and what else such a file may carry. The markers are those of ITU-T T.81."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.metadata import entries, exif, ifd, photoshop
from pyimgcomp.core.metadata.entries import Metadata, Resolution
from pyimgcomp.core.metadata.text import as_utf8, inert
from pyimgcomp.core.omissions import Omission

MAGIC = b"\xff\xd8\xff"
EXTENSIONS = (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo")

_APP0, _APP1, _APP2, _APP13, _APP14, _APP15, _COM, _SOS, _EOI = 0xE0, 0xE1, 0xE2, 0xED, 0xEE, 0xEF, 0xFE, 0xDA, 0xD9
_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")  # but for those that have no length
_MOST_BYTES = 65533

_JFIF, _ICC, _MPF, _ADOBE, _PHOTOSHOP = b"JFIF\0", b"ICC_PROFILE\0", b"MPF\0", b"Adobe", b"Photoshop 3.0\0"
_XMP, _XMP_EXTENSION = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
_CARRIED = (_JFIF, b"JFXX\0", exif.PREFIX, _ICC, _MPF, _ADOBE, _PHOTOSHOP, _XMP, _XMP_EXTENSION)
_JFIF_UNITS = ("none", "inch", "cm")
_EXTENSION_HEADER = 40  # a digest in hexadecimal, the whole length and an offset
_POINTER_TO_EXTENSION = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description xmlns:xmpNote="http://ns.adobe.com/xmp/note/" xmpNote:HasExtendedXMP="%s"/>'
    b"</rdf:RDF></x:xmpmeta>"
)

_MP_ENTRIES, _MP_PREVIEW = 0xB002, 1  # CIPA DC-007: a tag, and the class of a picture's type
_GAIN_MAP = re.compile(rb"hdr-gain-map|HDRGainMap|urn:iso:std:iso:ts:21496")
_FILM = re.compile(rb"\0\0\0[\x10-\x40]ftyp|MotionPhoto_Data")
_PICTURE = re.compile(rb"\xff\xd8\xff[\xc0\xc4\xdb\xe0-\xef\xfe]\0")


class Segment(NamedTuple):
    marker: int
    start: int  # of the marker
    body: bytes

    @property
    def end(self) -> int:
        return self.start + (2 if self.marker == _EOI else 4 + len(self.body))

    @property
    def is_metadata(self) -> bool:
        return _APP0 <= self.marker <= _APP15 or self.marker == _COM


def segments(data: bytes) -> Iterator[Segment]:
    """Those of the first picture, up to its end or to where it is cut."""
    position = 2
    while found := _MARKER.search(data, position):
        start, marker = found.start(), found[0][1]
        if marker == _EOI:
            yield Segment(marker, start, b"")
            return
        position = start + 2 + max(int.from_bytes(data[start + 2 : start + 4], "big"), 2)
        if position <= len(data):
            yield Segment(marker, start, data[start + 4 : position])


def size_of(data: bytes) -> tuple[int, int]:
    """Width and height; 0 if the file does not say."""
    frame = next((segment.body for segment in segments(data) if segment.marker in _FRAME_MARKERS), b"")
    height, width = struct.unpack_from(">xHH", frame.ljust(5, b"\0"))
    return width, height


def read(data: bytes) -> Metadata:
    found, listed = Metadata(), [segment for segment in segments(data) if segment.is_metadata]

    def bodies(marker: int, prefix: bytes) -> list[bytes]:
        return [each.body[len(prefix) :] for each in listed if each.marker == marker and each.body.startswith(prefix)]

    if blocks := bodies(_APP1, exif.PREFIX):
        found["exif"] = exif.PREFIX + b"".join(blocks)
        found |= exif.resolution_in(exif.parse(found["exif"]))
    for header in bodies(_APP0, _JFIF)[:1]:
        unit, x, y = struct.unpack_from(">2xBHH", header.ljust(7, b"\0"))
        if unit in (1, 2) or "resolution" not in found:
            found |= Resolution(Fraction(x), Fraction(y), _JFIF_UNITS[unit % 3]).entry()
    found["icc"] = b"".join(piece[2:] for piece in sorted(bodies(_APP2, _ICC), key=lambda piece: piece[:1]))
    found["xmp"] = b"".join(bodies(_APP1, _XMP)[:1])
    extension = b"".join(piece[_EXTENSION_HEADER:] for piece in sorted(bodies(_APP1, _XMP_EXTENSION)))
    is_whole = extension and found["xmp"] == _POINTER_TO_EXTENSION % _digest(extension)
    found["xmp" if is_whole else "xmp_extension"] = extension
    found |= photoshop.read(b"".join(bodies(_APP13, _PHOTOSHOP)))
    for comment in bodies(_COM, b""):
        entries.add_text(found, "Comment", as_utf8(comment.rstrip(b"\0")))
    return {name: value for name, value in found.items() if value}


def omissions(data: bytes) -> list[Omission]:
    """What `read` and a decoder of the first picture both leave behind."""
    listed = list(segments(data))
    foreign = [
        each for each in listed if each.is_metadata and each.marker != _COM and not each.body.startswith(_CARRIED)
    ]
    omitted = [
        Omission("the thermal image", True) if each.body.startswith(b"FLIR\0") else Omission(_title(each))
        for each in foreign
        if each.body.strip(b"\0")
    ]
    tail = data[listed[-1].end :] if listed and listed[-1].marker == _EOI else b""
    if not tail.strip(b"\0\xff\r\n "):
        return omitted
    kinds, attached = _further_pictures(listed), []
    views = (
        sum(kind != _MP_PREVIEW for kind in kinds)
        if kinds
        else int(tail.startswith(MAGIC) or bool(_PICTURE.search(tail)))
    )
    if views and _GAIN_MAP.search(data):
        views -= 1
        attached.append(Omission("an HDR gain map", True))
    if views:
        attached.append(Omission("a second picture" if views == 1 else f"{views} more pictures", True))
    if _FILM.search(tail):
        attached.append(Omission("a motion photo's video", True))
    if _MP_PREVIEW in kinds:
        attached.append(Omission("a preview"))
    return omitted + (attached or [Omission(f"{len(tail):,} bytes after the picture")])


def _title(segment: Segment) -> str:
    name = re.match(rb"[ -~]{3,40}", segment.body)
    return f"the segment APP{segment.marker - _APP0}" + (f' "{inert(name[0].decode())}"' if name else "")


def _further_pictures(listed: list[Segment]) -> list[int]:
    """The class of each picture but the first in a multi-picture index."""
    for segment in listed:
        if segment.marker == _APP2 and segment.body.startswith(_MPF):
            with suppress(FormatError, KeyError, struct.error):
                reader = ifd.Reader(segment.body.removeprefix(_MPF))
                table = reader.directory(reader.start)[_MP_ENTRIES].data
                return [kind >> 16 & 255 for (kind,) in struct.iter_unpack(reader.order + "I12x", table)][1:]
    return []


def without_metadata(data: bytes, orientation: int) -> bytes:
    """The first picture alone, with only what it takes to show it: its colour transform and its orientation."""
    parts, position, end = [], 2, len(data)
    for segment in segments(data):
        end = segment.end if segment.marker == _EOI else end
        if segment.is_metadata and not (segment.marker == _APP14 and segment.body.startswith(_ADOBE)):
            is_jfif = segment.marker == _APP0 and segment.body.startswith(_JFIF)
            parts += [data[position : segment.start], _jfif(0, 1, 1) * is_jfif]
            position = segment.end
    bare = b"".join([data[:2], *parts, data[position:end]])
    turn = ifd.Directory({0x112: ifd.Field.of(ifd.SHORT, orientation)})
    return with_metadata(bare, {"exif": exif.serialize(turn)}) if orientation > 1 else bare


def with_metadata(data: bytes, metadata: Metadata) -> bytes:
    """What the file has already, from a caller's option, stands."""
    for name in read(data):
        metadata.pop(name, None)
    first = next(segments(data), Segment(_EOI, 0, b""))
    start = first.end if first.marker == _APP0 else 2
    header = data[2:start]
    if header and (density := _pop_density(metadata)):
        header = density
    return b"".join([data[:2], header, *_pop_segments(metadata), memoryview(data)[start:]])


def _pop_density(metadata: Metadata) -> bytes | None:
    """JFIF's numbers are whole; EXIF's can be any."""
    if not (resolution := Resolution.of(metadata)):
        return None
    x, y, unit = resolution
    if unit == "none":
        x, y = map(Fraction, (x / y).limit_denominator(1000).as_integer_ratio())
    if all(side.denominator == 1 and 0 < side < 2**16 for side in (x, y)):
        del metadata["resolution"]
        return _jfif(_JFIF_UNITS.index(unit), int(x), int(y))
    if (block := exif.with_resolution(metadata.get("exif"), resolution)) and len(block) <= _MOST_BYTES:
        metadata["exif"] = block
        del metadata["resolution"]
    return None


def _pop_segments(metadata: Metadata) -> Iterator[bytes]:
    if "exif" in metadata and len(exif.with_prefix(metadata["exif"])) <= _MOST_BYTES:
        yield _segment(_APP1, exif.with_prefix(metadata.pop("exif")))
    if len(metadata.get("xmp", b"")) > _MOST_BYTES - len(_XMP):  # XMP's part 3 says how it is split
        packet = metadata.pop("xmp")
        yield _segment(_APP1, _XMP + _POINTER_TO_EXTENSION % _digest(packet))
        yield from _xmp_extension(packet)
    elif "xmp" in metadata:
        yield _segment(_APP1, _XMP + metadata.pop("xmp"))
        yield from _xmp_extension(metadata.pop("xmp_extension", b""))
    if 0 < len(pieces := _pieces(metadata.get("icc", b""), len(_ICC) + 2)) < 256:
        del metadata["icc"]
        yield from (_segment(_APP2, _ICC + bytes([n, len(pieces)]) + piece) for n, piece in enumerate(pieces, 1))
    for piece in _pieces(photoshop.pop_resources(metadata), len(_PHOTOSHOP)):
        yield _segment(_APP13, _PHOTOSHOP + piece)
    for comment in entries.pop_texts(metadata, "Comment"):
        yield from (_segment(_COM, piece) for piece in _pieces(comment, 0))


def _xmp_extension(packet: bytes) -> Iterator[bytes]:
    label, offset = _XMP_EXTENSION + _digest(packet), 0
    for piece in _pieces(packet, len(_XMP_EXTENSION) + _EXTENSION_HEADER):
        yield _segment(_APP1, label + struct.pack(">II", len(packet), offset) + piece)
        offset += len(piece)


def _digest(packet: bytes) -> bytes:
    import hashlib

    return hashlib.md5(packet, usedforsecurity=False).hexdigest().upper().encode()


def _pieces(value: bytes, header_size: int) -> list[bytes]:
    size = _MOST_BYTES - header_size
    return [value[start : start + size] for start in range(0, len(value), size)]


def _jfif(unit: int, x: int, y: int) -> bytes:
    return _segment(_APP0, _JFIF + struct.pack(">BBBHH2x", 1, 1, unit, x, y))


def _segment(marker: int, body: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body
