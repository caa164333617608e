"""Codebook files, in the original program's text format."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pyimgcomp.codecs.vq._blocks import MAX_AREA, MAX_SIZE
from pyimgcomp.codecs.vq._codebook import Codebook
from pyimgcomp.core.errors import FormatError, OptionError
from pyimgcomp.core.storage import PathLike, naming, write_bytes

_FIELD = re.compile(r"\s*[0-9]{1,9}\s*")
_IRREGULAR = re.compile(r"[^0-9,]|,,|^,|,$|^$|[0-9]{10}")
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}


def read_codebooks(path: PathLike) -> list[Codebook]:
    """Every codebook in a file, in order. What an editor does to white space and encoding is ignored."""
    with naming(path):
        books = parse(Path(path).read_bytes())
        if not books:
            raise FormatError("the file holds no codebook")
    return books


def write_codebooks(path: PathLike, books: Iterable[Codebook] | Codebook, append: bool = False) -> None:
    """Write codebooks, one a line. The file is replaced in one step, so it never holds part of a line."""
    books = [books] if isinstance(books, Codebook) else list(books)
    if not all(isinstance(book, Codebook) for book in books):
        raise OptionError("books must be Codebook objects; wrap an array as vq.Codebook(vectors)")
    old = b""
    with naming(path):
        if append and Path(path).is_file():
            old = Path(path).read_bytes()
            parse(old)  # never add to a file that could not be read back
            text = _decode_text(old)
            old = (text if text.endswith("\n") or not text else text + "\n").encode()
        write_bytes(path, old + "".join(map(_line, books)).encode())


def _line(book: Codebook) -> str:
    rows = np.column_stack([np.arange(book.size), book.vectors.reshape(book.size, -1)])
    return ",".join(map(str, [book.size, *book.block, *rows.ravel().tolist()])) + ";\n"


def _decode_text(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Files that were joined can have a byte-order mark in the middle.
    return data.decode(encoding, "replace").replace("\ufeff", "").rstrip("\x1a")


def parse(data: bytes) -> list[Codebook]:
    books = []
    for number, line in enumerate(re.split(r"\r\n?|\n", _decode_text(data)), 1):
        *records, rest = line.split(";")
        try:
            books += [_parse_record(record) for record in records]
            if rest.strip():
                _parse_record(rest)
                raise FormatError(
                    f"field {rest.count(',') + 1}: the line does not end with ';', so it may be cut short"
                )
        except FormatError as error:
            raise FormatError(f"line {number}, {error}") from None
    return books


def _parse_record(text: str) -> Codebook:
    if _IRREGULAR.search(text):
        for index, field in enumerate(text.split(","), 1):
            if not _FIELD.fullmatch(field):
                raise FormatError(f"field {index}: {field.strip()[:20]!r} is not a whole number from 0 up")
        text = "".join(text.split())
    numbers = np.fromstring(text, np.int64, sep=",")
    if len(numbers) < 3:
        raise FormatError(f"field {len(numbers) + 1}: a codebook starts with its size, height and width")
    size, height, width = numbers[:3].tolist()
    for index, (name, value, most) in enumerate(
        [("size", size, MAX_SIZE), ("block height", height, MAX_AREA), ("block area", height * width, MAX_AREA)], 1
    ):
        if not 1 <= value <= most:
            raise FormatError(f"field {index}: the {name} is {value}; it must be from 1 to {most}")
    pitch, body = height * width + 1, numbers[3:]
    vector, place = np.divmod(np.arange(min(len(body), size * pitch)), pitch)
    if len(wrong := np.flatnonzero(np.where(place == 0, body[: len(place)] != vector, body[: len(place)] > 255))):
        at = wrong[0]
        expected = "a value from 0 to 255" if place[at] else f"the index {vector[at]}"
        raise FormatError(f"field {at + 4}: expected {expected}, found {body[at]}")
    if len(body) != size * pitch:
        raise FormatError(
            f"field {len(place) + 4}: {size} vectors of {height}x{width} need {size * pitch + 3} fields, "
            f"found {len(numbers)}"
        )
    return Codebook(body.reshape(size, pitch)[:, 1:].reshape(size, height, width))
