"""Metadata in PNG's ancillary chunks, by the third edition of the W3C's specification."""

import re
import struct
import zlib
from collections.abc import Iterator
from fractions import Fraction

from pyimgcomp.core.chunks import MAX_METADATA
from pyimgcomp.core.errors import FormatWarning, warn
from pyimgcomp.core.fields import Sliceable
from pyimgcomp.core.metadata import entries, exif, photoshop
from pyimgcomp.core.metadata.entries import PNG_CHUNK, TEXT, Metadata, Resolution
from pyimgcomp.core.metadata.text import as_utf8, inert
from pyimgcomp.core.omissions import Omission

MAGIC = b"\x89PNG\r\n\x1a\n"
HEADER_END, DEPTH_AT, COLOUR_TYPE_AT = 33, 24, 25
VERBATIM = {b"cICP": "cicp", b"mDCV": "mastering_display", b"cLLI": "light_level", b"sRGB": "srgb", b"eXIf": "exif"}

_PIXEL_CHUNKS = (b"tRNS", b"acTL", b"fcTL", b"fdAT")
_SCALED = {b"gAMA": ("gamma", 1), b"cHRM": ("chromaticities", 8)}
_SCALE = 100_000
# These stay true when the pixels are coded anew, though their names do not say so.
_ALSO_SAFE = (b"tIME", b"pCAL", b"sCAL", b"sTER", b"sPLT")
_OF_THE_CODING = (b"hIST", b"iDOT")
_GAIN_MAP = (b"gmAP", b"gdAT")
_BACKGROUND = PNG_CHUNK + "bKGD"  # as three 16-bit levels
_XMP_KEYWORD, _RAW_PROFILE = "XML:com.adobe.xmp", "Raw profile type "
_KEYWORD = re.compile("[ -~\xa1-\xff]{1,79}")
_HEXADECIMAL = re.compile(rb"\n?.{0,80}\n *\d+\n([\s0-9a-fA-F]*)")
_SHORT_TEXT = 1024


def chunk(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(body, zlib.crc32(kind)))


def spans(data: Sliceable) -> Iterator[tuple[bytes, int, int]]:
    """Each whole chunk's type, and where its body starts and ends."""
    position, kind = len(MAGIC), b""
    while kind != b"IEND" and position + 12 <= len(data):
        size, kind = struct.unpack(">I4s", data[position : position + 8])
        if not kind.isalpha() or position + 12 + size > len(data):
            return
        yield kind, position + 8, position + 8 + size
        position += 12 + size


def split(data: bytes) -> tuple[bytes, Metadata, list[Omission]]:
    """The file with only what its pixels need, and the rest. Pillow would refuse a long text."""
    needed: list[bytes | memoryview] = [MAGIC]
    found, omitted, palette = Metadata(), list[Omission](), b""
    kind, position, size = b"", len(MAGIC), 0
    for kind, start, end in spans(data):
        position = end + 4
        if kind[:1].isupper() or kind in _PIXEL_CHUNKS:
            needed.append(memoryview(data)[start - 8 : position])
            palette = data[start:end] if kind == b"PLTE" else palette
            continue
        try:
            if zlib.crc32(data[start - 4 : end]) != int.from_bytes(data[end:position], "big"):
                raise ValueError
            size += _read_chunk(kind, data[start:end], data[:HEADER_END], palette, found, MAX_METADATA - size)
        except KeyError:
            what = "a gain map" if kind in _GAIN_MAP else f"the PNG chunk {kind.decode()}"
            omitted.append(Omission(what, kind in _GAIN_MAP))
        except (ValueError, IndexError, struct.error, zlib.error):
            warn(f"the PNG chunk {kind.decode()} is damaged, and was passed over", FormatWarning)
        entries.check_total(size)
    if kind != b"IEND":
        needed.append(data[position:])
    elif data[position:].strip(b"\0\r\n "):
        omitted.append(Omission(f"{len(data) - position:,} bytes after the picture"))
    return b"".join(needed), found, omitted


def _read_chunk(kind: bytes, body: bytes, header: bytes, palette: bytes, found: Metadata, room: int) -> int:
    """Add its entry, and give its size. KeyError says that it cannot be carried."""
    if kind in (b"tEXt", b"zTXt", b"iTXt"):
        return _read_text(kind, body, found, room)
    if kind == b"iCCP":
        found["icc"] = body = _inflated(body.split(b"\0", 1)[1][1:], room)
    elif kind in VERBATIM:
        found[VERBATIM[kind]] = exif.with_prefix(body) if kind == b"eXIf" else body
    elif kind in _SCALED:
        name, count = _SCALED[kind]
        found[name] = entries.decimals(value / _SCALE for value in struct.unpack(f">{count}I", body))
    elif kind == b"pHYs":
        x, y, is_metric = struct.unpack(">IIB", body)
        ratio = Resolution(Fraction(x), Fraction(y), "none")
        found |= (Resolution.from_dpi(x * 0.0254, y * 0.0254) if is_metric else ratio).entry()
    elif kind == b"sBIT":
        found["significant_bits"] = body[:1] if len(set(body)) == 1 else body
    elif kind == b"bKGD":
        is_index = len(body) == 1
        levels = palette[3 * body[0] :][:3] if is_index else struct.unpack(f">{len(body) // 2}H", body)
        peak = 255 if is_index else max((1 << header[DEPTH_AT]) - 1, 1)
        found[_BACKGROUND] = struct.pack(
            ">3H", *[level * 65535 // peak for level in levels] * (3 // len(levels or [0]))
        )
    elif kind in _ALSO_SAFE or kind[3:].islower():
        name = PNG_CHUNK + kind.decode()
        found[name if name not in found else f"{name}\t{len(found)}"] = body
    elif kind not in _OF_THE_CODING:
        raise KeyError(kind)
    return len(body)


def _read_text(kind: bytes, body: bytes, found: Metadata, room: int) -> int:
    (keyword, text), language, translated = body.split(b"\0", 1), b"", b""
    if kind == b"iTXt":
        is_deflated, (language, translated, text) = text[0], text[2:].split(b"\0", 2)
    else:
        is_deflated, text = kind == b"zTXt", text[kind == b"zTXt" :]
    text = _inflated(text, room) if is_deflated else text
    if len(text) <= room:
        text = as_utf8(text) if kind == b"iTXt" else text.decode("latin-1").encode()
        add_text(found, keyword.decode("latin-1"), text, *(as_utf8(field).decode() for field in (language, translated)))
    return len(text)


def add_text(found: Metadata, keyword: str, text: bytes, language: str = "", translated: str = "") -> None:
    """XMP comes as text, and so do EXIF and IPTC from ImageMagick: a name, a length, then hexadecimal."""
    profile = keyword.removeprefix(_RAW_PROFILE).lower() if keyword.startswith(_RAW_PROFILE) else None
    if keyword == _XMP_KEYWORD and "xmp" not in found:
        found["xmp"] = text
    elif profile in ("exif", "xmp", "iptc", "8bim") and (digits := _HEXADECIMAL.fullmatch(text)):
        value = bytes.fromhex("".join(digits[1].decode().split()))
        for name, entry in (photoshop.read(value) or {profile: value}).items():
            found.setdefault(name, entry)
    else:
        entries.add_text(found, keyword, text, language, translated)


def _inflated(data: bytes, room: int) -> bytes:
    """It stops one byte past `room`."""
    inflater = zlib.decompressobj()
    value = inflater.decompress(data, room + 1)
    if len(value) <= room and not inflater.eof:
        raise ValueError
    return value


def with_metadata(png: bytes, metadata: Metadata) -> bytes:
    """A chunk that the file has already, from a caller's option, stands."""
    present = {kind for kind, _, _ in spans(png)} - {b"tEXt", b"zTXt", b"iTXt"}
    chunks = [chunk(kind, body) for kind, body in _pop_chunks(metadata, png[:HEADER_END]) if kind not in present]
    return b"".join([png[:HEADER_END], *chunks, memoryview(png)[HEADER_END:]])


def _pop_chunks(metadata: Metadata, header: bytes) -> Iterator[tuple[bytes, bytes]]:
    if "icc" in metadata:
        metadata.pop("srgb", None)  # a file may have only one of the two
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.pop("icc"))
    for kind, name in VERBATIM.items():
        if name in metadata:
            yield kind, metadata.pop(name).removeprefix(exif.PREFIX)
    for kind, (name, count) in _SCALED.items():
        if (values := entries.numbers(metadata.get(name), count)) and max(values) * _SCALE < 2**32:
            del metadata[name]
            yield kind, struct.pack(f">{count}I", *(round(value * _SCALE) for value in values))
    if resolution := Resolution.of(metadata):
        ratio = (resolution.x / resolution.y).limit_denominator(10_000).as_integer_ratio()
        sides = [round(dpi / 0.0254) for dpi in resolution.dpi] if resolution.dpi else ratio
        if all(0 < side < 2**31 for side in sides):
            del metadata["resolution"]
            yield b"pHYs", struct.pack(">IIB", *sides, bool(resolution.dpi))
    yield from _pop_sample_chunks(metadata, header[DEPTH_AT], header[COLOUR_TYPE_AT])
    yield from _pop_texts(metadata)
    for name in [name for name in metadata if re.match(PNG_CHUNK + r"[a-z][a-zA-Z]{3}(\t|$)", name)]:
        if (kind := name.removeprefix(PNG_CHUNK)[:4].encode()) in _ALSO_SAFE or kind[3:].islower():
            yield kind, metadata.pop(name)


def _pop_sample_chunks(metadata: Metadata, depth: int, colour_type: int) -> Iterator[tuple[bytes, bytes]]:
    """Those whose form depends on the file's channels and depth."""
    colours = 3 if colour_type & 2 else 1
    channels = colours + bool(colour_type & 4)
    if bits := metadata.pop("significant_bits", b""):
        each = bits * channels if len(bits) == 1 else bits.ljust(channels, b"\xff")[:channels]
        yield b"sBIT", bytes(min(max(count, 1), depth) for count in each)
    if len(metadata.get(_BACKGROUND, b"")) == 6:
        levels = struct.unpack(">3H", metadata.pop(_BACKGROUND))[:colours]
        yield b"bKGD", struct.pack(f">{colours}H", *(level >> 16 - depth for level in levels))


def _pop_texts(metadata: Metadata) -> Iterator[tuple[bytes, bytes]]:
    if "xmp" in metadata:
        yield b"iTXt", _XMP_KEYWORD.encode() + bytes(5) + metadata.pop("xmp")
    if resources := photoshop.pop_resources(metadata):
        lines = f"\niptc\n{len(resources):8}\n{resources.hex(chr(10), -36)}\n"
        yield b"zTXt", f"{_RAW_PROFILE}iptc\0\0".encode() + zlib.compress(lines.encode())
    for name in [name for name in metadata if name.startswith(TEXT)]:
        keyword, language, translated = [*name.removeprefix(TEXT).split("\t"), "", ""][:3]
        if not _KEYWORD.fullmatch(keyword):
            continue
        text = as_utf8(metadata.pop(name))
        label, is_long = keyword.encode("latin-1") + b"\0", len(text) > _SHORT_TEXT
        if language or translated or re.search("[^\1-\xff]", text.decode()):
            fields = f"{chr(is_long)}\0{inert(language)}\0{inert(translated)}\0".encode()
            yield b"iTXt", label + fields + (zlib.compress(text) if is_long else text)
        else:
            text = text.decode().encode("latin-1")
            yield (b"zTXt", label + b"\0" + zlib.compress(text)) if is_long else (b"tEXt", label + text)
