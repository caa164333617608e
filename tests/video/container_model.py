"""A reader of sound .pyiv files, written from docs/formats/pyiv.md. It shares no code with the package."""

import zlib
from fractions import Fraction
from types import SimpleNamespace

MAGIC = b"PYIV\xd2\x9c\r\n"


class Bytes:
    def __init__(self, data):
        self.data, self.at = data, 0

    def take(self, count):
        self.at += count
        assert self.at <= len(self.data)
        return self.data[self.at - count : self.at]

    def varint(self):
        (byte,) = self.take(1)
        return byte if byte < 128 else byte - 128 + 128 * self.varint()

    def signed(self):
        number = self.varint()
        return -(number + 1) // 2 if number % 2 else number // 2

    def string(self):
        return self.take(self.varint())

    def note(self, drift):
        motion, has_drift = divmod(self.varint(), 2)
        return motion, self.signed() if has_drift else drift

    def check(self, crc, count=4):
        assert self.take(count) == crc.to_bytes(4, "little")[:count]


def read(data):
    """Each segment's header fields, with its `payloads`, `times`, `notes`, and where each packet `ends`."""
    file, segments = Bytes(data), []
    while not segments or not segments[-1].is_last:
        segment = SimpleNamespace(position=file.at, payloads=[], times=[], notes=[], ends=[])
        assert file.take(8) == MAGIC
        (segment.version,) = file.take(1)
        {1: _version_1, 2: _version_2}[segment.version](file, segment)
        segments.append(segment)
    assert file.at == len(data)
    return segments


def _basics(fields, segment):
    flags, segment.width, segment.height = fields.varint(), fields.varint(), fields.varint()
    segment.colour, segment.rate = bool(flags & 1), Fraction(fields.varint(), fields.varint())
    segment.first_frame = fields.varint()
    return flags


def _version_1(file, segment):
    _basics(file, segment)
    segment.tags, segment.parameters = file.string(), b""
    file.check(zlib.crc32(file.data[segment.position : file.at]))
    segment.header_end = file.at
    while (code := file.varint()) > 1:
        number = segment.first_frame + len(segment.payloads)
        segment.payloads.append(file.take(code - 1))
        file.check(zlib.crc32(segment.payloads[-1], number % 2**32))
        segment.times.append(number / segment.rate)
        segment.ends.append(file.at)
    segment.is_last = code == 1


def _version_2(file, segment):
    fields = Bytes(file.string())
    file.check(crc := zlib.crc32(file.data[segment.position : file.at]))
    flags, segment.header_end = _basics(fields, segment), file.at
    segment.as_planes, segment.cosited, segment.range = bool(flags & 2), bool(flags & 4), flags // 32
    offset, segment.ordinal = fields.signed(), fields.varint()
    segment.links = [fields.varint() for k in range(64) if segment.ordinal and segment.ordinal % 2**k == 0]
    segment.description = tuple(fields.varint() for _ in range(6)) if flags & 8 else (2, 2, 2, 0, 1, 1)
    segment.clock = fields.signed() if flags & 16 else None
    segment.tags, segment.parameters, summary = fields.string(), fields.string(), Bytes(fields.string())
    segment.summary, drift = [], 0
    while summary.at < len(summary.data):
        count, (motion, drift) = summary.varint(), summary.note(drift)
        segment.summary += [(motion, drift)] * count
    motion = drift = 0
    while (start := file.at) and (code := file.varint()) > 1:
        if code % 2:
            motion, drift = file.note(drift)
        payload = file.take(code // 2 - 1)
        crc = zlib.crc32(file.data[start : file.at], crc)
        file.check(crc, 1 if not payload else 2 if len(payload) < 1024 else 4)
        offset += drift
        segment.times.append((segment.first_frame + len(segment.payloads)) / segment.rate + Fraction(offset, 10**6))
        segment.payloads.append(payload)
        segment.notes.append((motion, drift))
        segment.ends.append(file.at)
    file.check(zlib.crc32(bytes([code]), crc))
    segment.is_last = code == 1
