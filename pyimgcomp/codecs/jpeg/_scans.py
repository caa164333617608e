"""A picture's scans into planes of coefficients, and back into the very same bytes."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.jpeg import scan_reader, scan_writer
from pyimgcomp._native.jpeg.scans import Scan
from pyimgcomp.codecs.jpeg._markers import Bytes, FrameHeader, Headers, ScanHeader, read_headers
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor, varint, with_length
from pyimgcomp.core.threads import run_all

Plane = NDArray[np.int16]

MAX_PIECES = 16
_PIECE_SIZE = 1 << 17  # bytes that are worth a thread
_LONGEST_RUN = 32767


class Piece(NamedTuple):
    """A stretch of a scan's coded data that a thread can write on its own."""

    row: int  # of the scan's MCUs, at which it starts
    pending: int  # a 1, then the bits that come before that row in its first byte
    size: int


class ScanRecord(NamedTuple):
    """What it takes, beside the coefficients and the headers, to write a scan again, as far as that is modelled."""

    pieces: list[Piece]
    padding: bytes  # a byte for each restart interval, over and over, whose low bits fill its last byte
    longest_run: int  # of ends of band
    splits: list[int]  # the MCUs before which such a run ends though it could go on

    @property
    def size(self) -> int:
        return sum(piece.size for piece in self.pieces)

    def packed(self) -> bytes:
        first, *others = self.pieces
        pieces = [first.size, len(others), *chain(*others)]
        runs = [self.longest_run, len(self.splits), *np.diff(self.splits, prepend=0).tolist()]
        return b"".join([*map(varint, pieces), with_length(self.padding), *map(varint, runs)])

    @classmethod
    def read(cls, cursor: Cursor, most_splits: int) -> "ScanRecord":
        pieces = [Piece(0, 1, cursor.number("size of a scan"))]
        for _ in range(cursor.number("number of pieces", 0, MAX_PIECES - 1)):
            row, pending = cursor.number("row of a piece", pieces[-1].row + 1), cursor.number("first bits", 1, 255)
            pieces.append(Piece(row, pending, cursor.number("size of a piece")))
        padding = cursor.take(cursor.number("number of paddings", 1), "padding")
        longest_run = cursor.number("longest run", 0, _LONGEST_RUN)
        count = cursor.number("number of split runs", 0, most_splits)
        return cls(pieces, padding, longest_run, list(accumulate(cursor.number("split run") for _ in range(count))))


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


def read_scans(data: Bytes, start: int, most_blocks: int, most_splits: int) -> Coefficients | None:
    """Of the picture at `start`, up to the first byte that could not be written again. None if that is its first."""
    headers = read_headers(data, start)
    while headers:
        frame = headers.frame
        # A block takes a bit or more, unless it only pads an MCU. So a damaged header cannot ask for much memory.
        possible_rows = 16 * (len(data) - start) // frame.blocks_a_row + 1
        rows = min(frame.rows, possible_rows, most_blocks // frame.blocks_a_row)
        if not rows:
            return None
        planes = empty_planes(frame, rows)
        records, rows_reached = _read_records(data, headers, planes, most_splits)
        if len(records) == len(headers.scans):
            planes = [plane[: rows_reached * len(plane) // rows] for plane in planes]
            return Coefficients(headers, planes, records)
        # Start again without the scans that failed, as they may have left their mark on the planes.
        del planes
        headers = read_headers(data, start, len(records)) if records else None
    return None


def _read_records(data: Bytes, headers: Headers, planes: list[Plane], most_splits: int) -> tuple[list[ScanRecord], int]:
    """Also gives the number of rows of the frame's MCUs that the scans reach."""
    records: list[ScanRecord] = []
    rows = 0
    for header in headers.scans:
        if not len(coded := np.frombuffer(data, np.uint8)[header.start :]):
            break
        found = scan_reader.read(Scan(header, planes), coded)
        splits = found.splits[found.splits[:, 1] < found.longest_run, 0].tolist()
        # Half a refinement would leave the coefficients at two precisions, which costs more than it saves.
        if (most_splits := most_splits - len(splits)) < 0 or not (
            found.is_whole or (found.mcus and not header.refines)
        ):
            break
        rows = max(rows, _rows_reached(headers.frame, header, found.mcus))
        record = ScanRecord([Piece(0, 1, found.size)], _padding_pattern(found.padding), found.longest_run, splits)
        if not found.is_whole:
            reached = [plane[: rows * each.high] for plane, each in zip(planes, headers.frame.components, strict=True)]
            written = np.frombuffer(_writing_jobs(header, reached, record)[0](), np.uint8)
            size = int(np.append(written != coded[: len(written)], True).argmax())
            record = record._replace(pieces=[Piece(0, 1, size)])
        if header.is_sequential:
            record = record._replace(pieces=_pieces(coded[: record.size], found.row_starts))
        records.append(record)
        if not found.is_whole or found.mcus < header.columns * header.rows:
            break
    return records, rows


def _pieces(coded: NDArray[np.uint8], row_starts: NDArray[np.int64]) -> list[Piece]:
    """Of about equal size, and as many as a power of two."""
    count = min(1 << (len(coded) // _PIECE_SIZE).bit_length(), MAX_PIECES)
    starts = row_starts[row_starts[:, 0] < len(coded), 0]
    later = np.searchsorted(starts, np.arange(1, count) * len(coded) // count).tolist()
    pieces, end = [], len(coded)
    for row in sorted({row for row in later if 0 < row < len(starts)}, reverse=True):
        start, used = row_starts[row].tolist()
        pieces.append(Piece(row, (256 | int(coded[start])) >> (8 - used), end - start))
        end = start
    return [Piece(0, 1, end), *pieces[::-1]]


def _rows_reached(frame: FrameHeader, header: ScanHeader, mcus: int) -> int:
    member = header.members[0]
    return -(-mcus // (header.columns * frame.components[member.component].high // member.high))


def _padding_pattern(padding: NDArray[np.uint8]) -> bytes:
    bits, masks = padding.T
    ones_above = bits | ~masks
    if (ones_above == 255).all():  # as the standard asks
        return b"\xff"
    return bytes(ones_above) if bits.any() else b"\0"


def write_scans(
    headers: Headers, planes: list[Plane], records: list[ScanRecord], threads: int
) -> list[list[memoryview]]:
    """Each scan's coded data, in pieces."""
    jobs = [_writing_jobs(header, planes, record) for header, record in zip(headers.scans, records, strict=True)]
    is_small = sum(record.size for record in records) < _PIECE_SIZE
    written = iter(run_all(list(chain(*jobs)), 1 if is_small else threads))
    return [[next(written) for _ in pieces] for pieces in jobs]


def _writing_jobs(header: ScanHeader, planes: list[Plane], record: ScanRecord) -> list[Callable[[], memoryview]]:
    if len(record.pieces) > 1 and not header.is_sequential:
        raise FormatError("a progressive scan is in pieces; the file is damaged")
    scan = Scan(header, planes)
    return [partial(scan_writer.write, scan, *piece, *record[1:]) for piece in record.pieces]
