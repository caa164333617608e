"""A picture's scans into planes of coefficients, and back into the very same bytes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.jpeg import scan_reader, scan_writer
from pyimgcomp._native.jpeg.scans import Scan
from pyimgcomp.codecs.jpeg._markers import Bytes, FrameHeader, Headers, ScanHeader, read_headers
from pyimgcomp.core.fields import Cursor, varint, with_length

Plane = NDArray[np.int16]

MAX_SPLITS = 1 << 18
_LONGEST_RUN = 32767


class ScanRecord(NamedTuple):
    """What it takes, beside the coefficients and the headers, to write a scan again."""

    size: int  # of its coded data, as far as that is modelled
    padding: bytes  # a byte for each restart interval, over and over, whose low bits fill its last byte
    longest_run: int  # of ends of band
    splits: list[int]  # the MCUs before which such a run ends though it could go on

    def packed(self) -> bytes:
        gaps = np.diff(self.splits, prepend=0).tolist()
        numbers = b"".join(map(varint, [self.longest_run, len(gaps), *gaps]))
        return varint(self.size) + with_length(self.padding) + numbers

    @classmethod
    def read(cls, cursor: Cursor) -> "ScanRecord":
        size = cursor.number("size of a scan")
        padding = cursor.take(cursor.number("number of paddings", 1), "padding")
        longest_run = cursor.number("longest run", 0, _LONGEST_RUN)
        count = cursor.number("number of split runs", 0, min(len(cursor.data), MAX_SPLITS))
        gaps = [cursor.number("place of a split run") for _ in range(count)]
        return cls(size, padding, longest_run, np.cumsum(gaps, dtype=np.int64).tolist())


class Coefficients(NamedTuple):
    headers: Headers
    planes: list[Plane]  # (rows, columns, 64) in whole MCUs; a picture that is cut short has fewer rows
    records: list[ScanRecord]

    @property
    def rows(self) -> int:
        """Of MCUs."""
        return len(self.planes[0]) // self.headers.frame.components[0].high


def empty_planes(frame: FrameHeader, rows: int) -> list[Plane]:
    return [np.zeros((rows * each.high, frame.columns * each.wide, 64), np.int16) for each in frame.components]


def read_scans(data: Bytes, start: int, most_blocks: int) -> Coefficients | None:
    """Of the picture at `start`, up to the first byte that could not be written again. None if that is its first."""
    headers = read_headers(data, start)
    while headers:
        frame = headers.frame
        # The first scan takes a bit or more for each MCU, so a damaged header cannot ask for much memory.
        rows = min(frame.rows, 8 * (len(data) - start) // frame.columns + 1, most_blocks // frame.blocks_a_row)
        if not rows:
            return None
        planes = empty_planes(frame, rows)
        records, rows_reached = _read_records(data, headers, planes)
        if len(records) == len(headers.scans):
            planes = [plane[: rows_reached * len(plane) // rows] for plane in planes]
            return Coefficients(headers, planes, records)
        # Start again without the scans that failed, as they may have left their mark on the planes.
        del planes
        headers = read_headers(data, start, len(records)) if records else None
    return None


def _read_records(data: Bytes, headers: Headers, planes: list[Plane]) -> tuple[list[ScanRecord], int]:
    """Also gives the number of rows of the frame's MCUs that the scans reach."""
    records: list[ScanRecord] = []
    rows = 0
    for header in headers.scans:
        scan, coded = Scan(header, planes), np.frombuffer(data, np.uint8)[header.start :]
        if not len(coded):
            break
        is_whole, mcus, size, padding, longest_run, splits = scan_reader.read(scan, coded)
        early_ends = splits[splits[:, 1] < longest_run, 0].tolist()
        record = ScanRecord(size, _padding_pattern(padding), longest_run, early_ends)
        # Half a refinement would leave the coefficients at two precisions, which costs more than it saves.
        if len(early_ends) > MAX_SPLITS or (not is_whole and (header.refines or not mcus)):
            break
        rows = max(rows, _rows_reached(headers.frame, header, mcus))
        if not is_whole:
            reached = [plane[: rows * each.high] for plane, each in zip(planes, headers.frame.components, strict=True)]
            written = np.frombuffer(write_scan(header, reached, record), np.uint8)
            differs = np.append(written != coded[: len(written)], True)
            record = record._replace(size=int(differs.argmax()))
        records.append(record)
        if not is_whole or mcus < header.columns * header.rows:
            break
    return records, rows


def _rows_reached(frame: FrameHeader, header: ScanHeader, mcus: int) -> int:
    member = header.members[0]
    return -(-mcus // (header.columns * frame.components[member.component].high // member.high))


def _padding_pattern(padding: NDArray[np.uint8]) -> bytes:
    bits, masks = padding.T
    ones_above = bits | ~masks
    if (ones_above == 255).all():  # as the standard asks
        return b"\xff"
    return bytes(ones_above) if bits.any() else b"\0"


def write_scan(header: ScanHeader, planes: list[Plane], record: ScanRecord) -> memoryview:
    return scan_writer.write(Scan(header, planes), *record)
