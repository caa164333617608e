"""The fields that our formats' headers are made of."""

import io
import zlib
from typing import IO, Protocol

from pyimgcomp.core.errors import FormatError

CHECKSUM_SIZE = 4


class Sliceable(Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> bytes: ...


class FileBytes:
    """A seekable file, sliced like bytes, so that only what is needed is read. It is not for several threads."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._start = file, file.tell()
        self._size = file.seek(0, io.SEEK_END) - self._start

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, span: slice, /) -> bytes:
        start, stop, _ = span.indices(self._size)
        self._file.seek(self._start + start)
        pieces, missing = [], stop - start
        while missing > 0:
            if not (piece := self._file.read(missing)):
                raise FormatError("the file was cut short while it was being read")
            pieces.append(piece)
            missing -= len(piece)
        return b"".join(pieces)


def varint(number: int) -> bytes:
    """Seven bits a byte, lowest first; the top bit says that more follow."""
    groups = [number >> shift & 127 | 128 for shift in range(0, max(number.bit_length(), 1), 7)]
    groups[-1] &= 127
    return bytes(groups)


def with_length(data: bytes) -> bytes:
    return varint(len(data)) + data


class Cursor:
    """Reads fields one after another, and never past the end."""

    def __init__(self, data: Sliceable, position: int = 0) -> None:
        self.data, self.position = data, position

    def take(self, size: int, what: str) -> bytes:
        if (found := len(self.data) - self.position) < size:
            raise FormatError(f"the {what} needs {size} bytes, found {found}; the file is cut short")
        self.position += size
        return self.data[self.position - size : self.position]

    def number(self, what: str, low: int = 0, high: int = 2**35) -> int:
        value = shift = 0
        for byte in self.data[self.position : self.position + 9]:
            value, shift = value | (byte & 127) << shift, shift + 7
            if byte < 128 or shift == 63:
                self.position += shift // 7
                break
        else:
            self.take(shift // 7 + 1, what)  # fails, and says why
        if not low <= value <= high:
            raise FormatError(f"the {what} is {value}; it must be from {low} to {high}")
        return value

    def sized(self, what: str) -> bytes:
        return self.take(self.number(f"{what}'s length"), what)

    def rest(self) -> bytes:
        return self.take(len(self.data) - self.position, "rest")


def checksum(body: bytes | memoryview) -> bytes:
    return zlib.crc32(body).to_bytes(CHECKSUM_SIZE, "little")


def check_version(what: str, found: int, known: int) -> None:
    if not 1 <= found <= known:
        raise FormatError(
            f"{what} has version {found}, and this pyimgcomp reads up to {known}; "
            "either a newer one wrote the file, or it is damaged"
        )
