"""The marker segments of a JPEG file, from annex B of ITU-T T.81: as much of them as it takes to read its scans."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from pyimgcomp.codecs.jpeg._tables import TYPICAL_HUFFMAN_TABLES

Bytes = bytes | bytearray

MAGIC = b"\xff\xd8\xff"
SOF0, SOF1, SOF2, DHT, JPG, DAC, SOF15 = 0xC0, 0xC1, 0xC2, 0xC4, 0xC8, 0xCC, 0xCF
SOI, EOI, SOS, DQT, DRI, APP1, APP2 = 0xD8, 0xD9, 0xDA, 0xDB, 0xDD, 0xE1, 0xE2
MAX_SEGMENTS = 8192
MAX_SCANS = 100

# As decoders do, pass over fill bytes, stray bytes, and the markers that stand alone: TEM and RST0 to RST7.
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")
_NO_TABLE = bytes(16)
_UNCODED = 14  # above any Al


class Segment(NamedTuple):
    marker: int
    body: bytes
    end: int


class Component(NamedTuple):
    identifier: int
    wide: int  # H and V, the sampling factors
    high: int
    quantization_table: int


class FrameHeader(NamedTuple):
    marker: int
    precision: int
    height: int
    width: int
    components: tuple[Component, ...]

    @property
    def columns(self) -> int:
        """Of MCUs."""
        return -(-self.width // (8 * max(component.wide for component in self.components)))

    @property
    def rows(self) -> int:
        return -(-self.height // (8 * max(component.high for component in self.components)))

    @property
    def blocks_a_row(self) -> int:
        """In a row of MCUs."""
        return self.columns * sum(component.wide * component.high for component in self.components)

    @property
    def is_modelled(self) -> bool:
        factors = [factor for component in self.components for factor in (component.wide, component.high)]
        is_huffman_dct = self.marker in (SOF0, SOF1, SOF2) and self.precision == 8
        has_size = self.width > 0 and self.height > 0 and 1 <= len(self.components) <= 4
        return is_huffman_dct and has_size and all(1 <= factor <= 4 for factor in factors)


class Member(NamedTuple):
    """A component's part in a scan."""

    component: int
    wide: int  # blocks in the scan's MCU
    high: int
    dc_table: bytes
    ac_table: bytes


class ScanHeader(NamedTuple):
    members: tuple[Member, ...]
    columns: int  # of the scan's own MCUs
    rows: int
    restart_interval: int
    first: int  # Ss
    last: int  # Se
    refines: bool  # whether Ah is above 0
    low_bit: int  # Al
    start: int  # where its coded data does

    @property
    def is_sequential(self) -> bool:
        return self.first == 0 < self.last


class Headers(NamedTuple):
    """A picture's scans, up to the first that cannot be modelled."""

    frame: FrameHeader
    scans: list[ScanHeader]
    steps: list[tuple[int, ...]]  # each component's quantiser steps, in zigzag order


class _UnmodelledError(Exception):
    """A segment breaks the standard, or uses a part of it that is not modelled."""


def segments(data: Bytes, start: int = 0) -> Iterator[Segment]:
    """Of the picture whose SOI is at `start`. They are the same whether or not its coded data has been cut out."""
    position = start + 2
    for _ in range(MAX_SEGMENTS):
        if not (found := _MARKER.search(data, position)) or (marker := data[found.end() - 1]) in (SOI, EOI):
            return
        length = int.from_bytes(data[found.end() : found.end() + 2], "big")
        position = found.end() + length
        if length < 2 or position > len(data):
            return
        yield Segment(marker, bytes(data[found.end() + 2 : position]), position)


def frame_header(segment: Segment) -> FrameHeader | None:
    marker, body, _ = segment
    if not SOF0 <= marker <= SOF15 or marker in (DHT, JPG, DAC) or len(body) < 6 or len(body) != 6 + 3 * body[5]:
        return None
    fields = struct.iter_unpack("BBB", body[6:])
    components = [Component(identifier, factors >> 4, factors & 15, table) for identifier, factors, table in fields]
    if len(components) == 1:  # A.2.2: its factors then mean nothing
        components = [components[0]._replace(wide=1, high=1)]
    precision, height, width = struct.unpack_from(">BHH", body)
    return FrameHeader(marker, precision, height, width, tuple(components))


def read_headers(data: Bytes, start: int, most_scans: int = MAX_SCANS) -> Headers | None:
    """None unless the picture at `start` has a scan that can be modelled."""
    reader = _HeaderReader()
    try:
        for segment in segments(data, start):
            reader.take(segment)
            if len(reader.scans) == most_scans:
                break
    except _UnmodelledError:
        pass
    return Headers(reader.frame, reader.scans, reader.steps) if reader.frame and reader.scans else None


class _HeaderReader:
    def __init__(self) -> None:
        self.frame: FrameHeader | None = None
        self.scans: list[ScanHeader] = []
        self.steps: list[tuple[int, ...]] = []
        self._huffman_tables = dict(TYPICAL_HUFFMAN_TABLES)  # Motion JPEG leaves these out
        self._quantization_tables: dict[int, tuple[int, ...]] = {}
        self._restart_interval = 0
        self._low_bits: list[list[int]] = []  # by component and coefficient, as far as it has been coded

    def take(self, segment: Segment) -> None:
        if segment.marker == DHT:
            self._define_huffman_tables(segment.body)
        elif segment.marker == DQT:
            self._define_quantization_tables(segment.body)
        elif segment.marker == DRI:
            self._restart_interval = int.from_bytes(segment.body[:2], "big")
        elif segment.marker == SOS:
            self.scans.append(self._scan_header(segment))
        elif frame := frame_header(segment):
            _require(self.frame is None and frame.is_modelled)
            self.frame, self.steps = frame, [(1,) * 64] * len(frame.components)
            self._low_bits = [[_UNCODED] * 64 for _ in frame.components]

    def _define_huffman_tables(self, body: bytes) -> None:
        while len(body) > 16:
            end = 17 + sum(body[1:17])
            self._huffman_tables[body[0]], body = body[1:end], body[end:]

    def _define_quantization_tables(self, body: bytes) -> None:
        while body:
            layout = struct.Struct(">64H" if body[0] >> 4 else "64B")
            if len(body) <= layout.size:
                return
            self._quantization_tables[body[0] & 15], body = layout.unpack_from(body, 1), body[1 + layout.size :]

    def _scan_header(self, segment: Segment) -> ScanHeader:
        body, frame = segment.body, self.frame
        if frame is None or not body or not 1 <= body[0] <= 4 or len(body) != 4 + 2 * body[0]:
            raise _UnmodelledError
        # Some encoders fill these fields with zeros in a sequential scan, and decoders ignore them there.
        first, last, high_bit, low_bit = 0, 63, 0, 0
        if frame.marker == SOF2:
            first, last, high_bit, low_bit = body[-3], body[-2], body[-1] >> 4, body[-1] & 15
            _require(first <= last <= 63 and (body[0] == 1 if first else last == 0))
            _require(low_bit < _UNCODED - 1 and high_bit in (0, low_bit + 1))
        members: list[Member] = []
        for identifier, tables in struct.iter_unpack("BB", body[1:-3]):
            index = self._component_named(frame, identifier, members)
            # Each bit of each coefficient must be coded once, or the scans could not be written again from the result.
            _require(set(self._low_bits[index][first : last + 1]) == {high_bit or _UNCODED})
            self._low_bits[index][first : last + 1] = [low_bit] * (last + 1 - first)
            component = frame.components[index]
            if first == high_bit == 0:
                self.steps[index] = self._quantization_tables.get(component.quantization_table, self.steps[index])
            dc_table = self._huffman_table(tables >> 4) if first == high_bit == 0 else _NO_TABLE
            ac_table = self._huffman_table(0x10 | tables & 15) if last else _NO_TABLE
            members.append(Member(index, component.wide, component.high, dc_table, ac_table))
        columns, rows = frame.columns, frame.rows
        if len(members) == 1:  # A.2.2: not interleaved, so the MCU is a block, and none only pads
            columns = -(-frame.width * members[0].wide // (8 * max(each.wide for each in frame.components)))
            rows = -(-frame.height * members[0].high // (8 * max(each.high for each in frame.components)))
            members = [members[0]._replace(wide=1, high=1)]
        interval = self._restart_interval
        return ScanHeader(tuple(members), columns, rows, interval, first, last, high_bit > 0, low_bit, segment.end)

    @staticmethod
    def _component_named(frame: FrameHeader, identifier: int, taken: list[Member]) -> int:
        """Some encoders give every component the same identifier."""
        for index, component in enumerate(frame.components):
            if component.identifier == identifier and all(member.component != index for member in taken):
                return index
        raise _UnmodelledError

    def _huffman_table(self, name: int) -> bytes:
        table = self._huffman_tables.get(name, b"")
        counts = table[:16]
        _require(len(table) == 16 + sum(counts) <= 16 + 256)
        _require(sum(count << (15 - index) for index, count in enumerate(counts)) <= 1 << 16)
        return table


def _require(condition: bool) -> None:
    if not condition:
        raise _UnmodelledError
