"""A JPEG file as a payload: its pictures' coefficients, and a skeleton of all its other bytes."""

import hashlib
import zlib
from typing import NamedTuple, cast

from pyimgcomp.codecs.jpeg import _coefficients
from pyimgcomp.codecs.jpeg._markers import MAGIC, MAX_SCANS, read_headers
from pyimgcomp.codecs.jpeg._scans import ScanRecord, read_scans, write_scans
from pyimgcomp.codecs.jpeg._tables import TYPICAL_HUFFMAN_TABLES
from pyimgcomp.core.errors import FormatError, LimitError
from pyimgcomp.core.fields import Cursor, varint, with_length

MAX_BLOCKS = 1 << 23  # in all of a file's pictures: 1 GiB of coefficients
MAX_PICTURES = 256
MAX_SPLITS = 1 << 19  # of end-of-band runs, in all of a file's scans
MAX_DEFLATED = 1 << 28

_HASH_SIZE = 32
STORED, MODELLED, DEFLATED = 0, 1, 2
_MOST_BYTES_A_BLOCK = 512  # 64 codes of 16 bits with 12 more, all stuffed, and a restart marker
DICTIONARY = b"".join(
    [
        b"\xff\xd8\xff\xe0\0\x10JFIF\0\x01\x01\0\0\x01\0\x01\0\0\xff\xdb\0\x43\0",
        *(
            b"\xff\xc4" + (3 + len(table)).to_bytes(2, "big") + bytes([name]) + table
            for name, table in TYPICAL_HUFFMAN_TABLES.items()
        ),
        b"\xff\xda\0\x0c\x03\x01\0\x02\x11\x03\x11\0\x3f\0\xff\xd9",
    ]
)


class PackedPicture(NamedTuple):
    start: int  # of its SOI, once the scans of the pictures before it have been cut out
    records: list[ScanRecord]
    coded: bytes


class Contents(NamedTuple):
    sha256: bytes
    effort: int
    skeleton: bytes
    pictures: list[PackedPicture]


def pack(data: bytes, effort: int, threads: int) -> bytes:
    skeleton, pictures = _cut_pictures(data, effort, threads)
    listed = [varint(len(pictures))]
    for start, records, coded in pictures:
        listed += [varint(start), varint(len(records)), *(record.packed() for record in records), varint(len(coded))]
    directory, method = b"".join([*listed, skeleton]), MODELLED
    if len(directory) <= MAX_DEFLATED:
        deflater = zlib.compressobj(9, wbits=-15, zdict=DICTIONARY)
        if len(deflated := deflater.compress(directory) + deflater.flush()) < len(directory):
            directory, method = deflated, DEFLATED
    body = b"".join([with_length(directory), *(picture.coded for picture in pictures)])
    return _head(data, effort, method) + body if len(body) < len(data) else stored(data, effort)


def stored(data: bytes, effort: int) -> bytes:
    return _head(data, effort, STORED) + data


def _head(data: bytes, effort: int, method: int) -> bytes:
    return bytes([effort << 4 | method]) + hashlib.sha256(data).digest()


def _cut_pictures(data: bytes, effort: int, threads: int) -> tuple[bytearray, list[PackedPicture]]:
    """A picture may lie anywhere: within another's headers, as a thumbnail does, or after it."""
    skeleton, pictures = bytearray(data), []
    start, blocks_left, splits_left = 0, MAX_BLOCKS, MAX_SPLITS
    for _ in range(MAX_PICTURES):
        if found := read_scans(skeleton, start, blocks_left, splits_left):
            blocks_left -= found.rows * found.headers.frame.blocks_a_row
            splits_left -= sum(len(record.splits) for record in found.records)
            coded = _coefficients.encode(found.headers, found.planes, effort, threads)
            if len(coded) < sum(record.size for record in found.records):
                pictures.append(PackedPicture(start, found.records, coded))
                for scan, record in zip(found.headers.scans[::-1], found.records[::-1], strict=True):
                    del skeleton[scan.start : scan.start + record.size]
            del found
        if (start := skeleton.find(MAGIC, start + 1)) < 0:
            break
    return skeleton, pictures


def read_contents(payload: bytes) -> Contents:
    cursor = Cursor(cast(bytes, memoryview(payload)))  # so that the pictures are not copied
    effort, method = divmod(cursor.take(1, "payload")[0], 16)
    if not 1 <= effort <= 9 or method > DEFLATED:
        raise FormatError(f"the jpeg payload starts with {payload[0]:#04x}, which is no known effort and method")
    sha256 = bytes(cursor.take(_HASH_SIZE, "hash"))
    if method == STORED:
        return Contents(sha256, effort, bytes(cursor.rest()), [])
    listed = bytes(cursor.sized("directory"))
    directory, pictures = Cursor(_inflated(listed) if method == DEFLATED else listed), []
    splits_left = MAX_SPLITS
    for _ in range(directory.number("number of pictures", 0, MAX_PICTURES)):
        start, records = directory.number("start of a picture"), list[ScanRecord]()
        for _ in range(directory.number("number of scans", 1, MAX_SCANS)):
            records.append(ScanRecord.read(directory, splits_left))
            splits_left -= len(records[-1].splits)
        pictures.append(PackedPicture(start, records, cursor.take(directory.number("size of a picture"), "picture")))
    if surplus := cursor.rest():
        raise FormatError(f"{len(surplus)} bytes follow the last picture; the file is damaged")
    return Contents(sha256, effort, directory.rest(), pictures)


def _inflated(data: bytes) -> bytes:
    inflater = zlib.decompressobj(wbits=-15, zdict=DICTIONARY)
    try:
        directory = inflater.decompress(data, MAX_DEFLATED + 1)
    except zlib.error as error:
        raise FormatError(f"the JPEG's headers are damaged: {error}") from None
    if len(directory) > MAX_DEFLATED:
        raise LimitError(f"the JPEG's headers inflate past the limit of {MAX_DEFLATED:,} bytes")
    if not inflater.eof or inflater.unused_data:
        raise FormatError("the JPEG's headers do not end where they should; the file is damaged")
    return directory


def unpack(payload: bytes, threads: int, most_blocks: int = MAX_BLOCKS) -> bytes:
    contents = read_contents(payload)
    data = bytes(restore(contents, contents.pictures, threads, most_blocks))
    if hashlib.sha256(data).digest() != contents.sha256:
        raise FormatError("the unpacked JPEG does not match its hash; the file is damaged")
    return data


def restore(contents: Contents, pictures: list[PackedPicture], threads: int, most_blocks: int) -> bytearray:
    """The skeleton with these pictures' scans put back, the last first."""
    data = bytearray(contents.skeleton)
    for start, records, coded in pictures[::-1]:
        headers = read_headers(data, start, len(records))
        if headers is None or len(headers.scans) < len(records):
            raise FormatError("a packed picture lacks its headers; the file is damaged")
        cursor = Cursor(coded)
        effort, starts = _coefficients.read_head(cursor, headers.frame.rows)
        blocks = starts[-1] * headers.frame.blocks_a_row
        if starts[-1] > headers.frame.rows or any(record.size > _MOST_BYTES_A_BLOCK * blocks for record in records):
            raise FormatError("a packed picture is larger than its headers allow; the file is damaged")
        if (most_blocks := most_blocks - blocks) < 0:
            raise LimitError("the packed pictures have more blocks than the limit allows")
        planes = _coefficients.decode(headers, starts, cursor, effort, threads)
        written = write_scans(headers, planes, records, threads)
        del planes
        for scan, pieces in zip(headers.scans[::-1], written[::-1], strict=True):
            data[scan.start : scan.start] = b"".join(pieces)
    return data
