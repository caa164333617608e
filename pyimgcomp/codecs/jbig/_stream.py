"""A JBIG stream's header and markers. Everything is checked here, before any pixel is decoded."""

import itertools
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pyimgcomp.codecs.jbig._tables import default_prediction
from pyimgcomp.core.errors import FormatError, FormatWarning, warn
from pyimgcomp.core.limits import check_size

HITOLO = 8
LRLTWO, VLENGTH, TPDON, TPBON, DPON, DPPRIV, DPLAST = 64, 32, 16, 8, 4, 2, 1
SDNORM, SDRST, ABORT, NEWLEN, ATMOVE, COMMENT = range(2, 8)

_HEADER = struct.Struct(">4B3I4B")
_MARKER = re.compile(rb"\xff[^\x00]")
_SEGMENT_SIZES = {NEWLEN: 4, ATMOVE: 6, COMMENT: 4}
_TABLE_SIZE = 1728
_MAX_LAYERS, _MAX_PLANES = 31, 16
# For each order, its loops from the outermost: planes, layers and stripes.
_LOOPS = {0: "pls", 2: "lps", 3: "lsp", 4: "spl", 5: "psl", 6: "slp"}


@dataclass(frozen=True)
class Header:
    first_layer: int
    last_layer: int
    planes: int
    width: int
    height: int
    stripe_height: int
    max_offset: int
    order: int
    options: int

    def pack(self) -> bytes:
        layers = (self.first_layer, self.last_layer, self.planes, 0)
        size = (self.width, self.height, self.stripe_height)
        return _HEADER.pack(*layers, *size, self.max_offset, 0, self.order, self.options)

    def shape(self, layer: int) -> tuple[int, int]:
        shrink = self.last_layer - layer
        return -(-self.height >> shrink), -(-self.width >> shrink)

    def rows(self, layer: int, stripe: int) -> tuple[int, int]:
        height = self.stripe_height << layer
        return stripe * height, min((stripe + 1) * height, self.shape(layer)[0])

    @property
    def stripes(self) -> int:
        return -(-self.shape(0)[0] // self.stripe_height)

    @property
    def piece_count(self) -> int:
        return self.planes * (self.last_layer - self.first_layer + 1) * self.stripes


class Piece(NamedTuple):
    """One stripe of one layer of one plane."""

    code: bytes
    moves: dict[int, int]  # row within the stripe -> the adaptive pixel's offset
    resets: bool

    def pack(self) -> bytes:
        moves = [struct.pack(">BBIBB", 0xFF, ATMOVE, row, to, 0) for row, to in self.moves.items()]
        stuffed = self.code.rstrip(b"\0").replace(b"\xff", b"\xff\0")
        return b"".join([*moves, stuffed, bytes([0xFF, SDRST if self.resets else SDNORM])])


@dataclass
class Entity:
    """A header and its pieces. A progressive stream may be several, each adding layers to the last."""

    header: Header
    prediction: bytes
    pieces: dict[tuple[int, int], list[Piece]] = field(default_factory=dict)  # by plane and layer


def looks_like_jbig(data: bytes) -> bool:
    if len(data) < _HEADER.size:
        return False
    first, last, planes, reserved, *_, max_offset, _, order, options = _HEADER.unpack_from(data)
    plausible = first <= last <= _MAX_LAYERS and planes > 0 and max_offset < 128
    return bool(plausible and reserved == 0 and order < 16 and options < 128)


def parse(data: bytes, max_pixels: int | None) -> list[Entity]:
    entities: list[Entity] = []
    position = 0
    while not entities or _continues(data[position : position + _HEADER.size], entities[-1].header):
        header = _parse_header(data[position : position + _HEADER.size])
        if not entities and header.first_layer:
            raise FormatError(f"the JBIG stream starts at layer DL={header.first_layer}; layer 0 is missing")
        if not header.options & VLENGTH:
            check_size(header.width, header.height, max_pixels)
        position += _HEADER.size
        prediction = entities[-1].prediction if entities and header.options & DPLAST else default_prediction()
        if header.options & (DPON | DPPRIV | DPLAST) == DPON | DPPRIV:
            prediction = _take(data, position, _TABLE_SIZE, "private prediction table")
            position += _TABLE_SIZE
        entity = Entity(header, prediction)
        position = _parse_pieces(data, position, entity)
        check_size(entity.header.width, entity.header.height, max_pixels)
        entities.append(entity)
    if data[position:].strip(b"\0"):
        warn(f"{len(data) - position} bytes after the JBIG stream were ignored", FormatWarning)
    return entities


def _continues(data: bytes, previous: Header) -> bool:
    if not looks_like_jbig(data) or data[0] != previous.last_layer + 1:
        return False
    header = _parse_header(data)
    if (header.planes, *header.shape(previous.last_layer)) != (
        previous.planes,
        previous.height,
        previous.width,
    ):
        raise FormatError(f"JBIG layer {header.first_layer} does not fit the size of the layer before it")
    return True


def _take(data: bytes, position: int, size: int, what: str) -> bytes:
    if position + size > len(data):
        raise FormatError(f"the JBIG {what} needs {size} bytes, found {len(data) - position}; the file is cut short")
    return data[position : position + size]


def _parse_header(data: bytes) -> Header:
    fields = _HEADER.unpack(_take(data, 0, _HEADER.size, "header"))
    first, last, planes, _, width, height, stripe_height, max_offset, _, order, options = fields
    if not looks_like_jbig(data):
        raise FormatError("not a JBIG stream: its header has reserved bits set or impossible counts")
    check_size(width, height)
    if stripe_height == 0:
        raise FormatError("the JBIG stripe height, L0, is 0")
    if order & ~HITOLO not in _LOOPS:
        raise FormatError(f"the JBIG stripe order {order} is not one that the standard allows")
    if planes > _MAX_PLANES:
        raise FormatError(f"JBIG with {planes} bit planes is not supported; the most is {_MAX_PLANES}")
    return Header(first, last, planes, width, height, stripe_height, max_offset, order, options)


def _parse_pieces(data: bytes, position: int, entity: Entity) -> int:
    """Read up to the end of the entity, applying any NEWLEN to its header."""
    pieces: list[Piece] = []
    moves: dict[int, int] = {}
    announced = entity.header
    while len(pieces) < entity.header.piece_count or _is_segment(data, position):
        marker = _MARKER.search(data, position)
        if marker is None:
            raise FormatError(
                f"the JBIG stream has {len(pieces)} of its {entity.header.piece_count} stripes; it is cut short"
            )
        kind = marker[0][1]
        if kind in (SDNORM, SDRST):
            code = data[position : marker.start()].replace(b"\xff\0", b"\xff")
            pieces.append(Piece(code, moves, kind == SDRST))
            position, moves = marker.end(), {}
            continue
        if kind == ABORT:
            raise FormatError("the JBIG stream ends in ABORT: its encoder gave up")
        if kind not in _SEGMENT_SIZES or marker.start() != position:
            raise FormatError(f"the JBIG marker FF {kind:02X} at byte {marker.start()} is unknown or misplaced")
        segment = _take(data, marker.end(), _SEGMENT_SIZES[kind], "marker")
        position, number = marker.end() + len(segment), int.from_bytes(segment[:4], "big")
        if kind == COMMENT:
            position += len(_take(data, position, number, "comment"))
        elif kind == ATMOVE:
            moves[number] = _checked_offset(segment[4], segment[5], entity.header)
        else:
            entity.header = _shortened(entity.header, number)
    # An encoder that learns the height late closes the stripe it had begun, which is empty.
    if entity.header is not announced and data[position : position + 2] in (b"\xff\x02", b"\xff\x03"):
        position += 2
    for key, piece in zip(_piece_order(entity.header), pieces, strict=False):
        entity.pieces.setdefault(key, []).append(piece)
    return position


def _is_segment(data: bytes, position: int) -> bool:
    return position + 1 < len(data) and data[position] == 0xFF and data[position + 1] in _SEGMENT_SIZES


def _checked_offset(tx: int, ty: int, header: Header) -> int:
    if ty:
        raise FormatError(f"a JBIG ATMOVE to another row (ty={ty}) is not supported")
    if tx > header.max_offset:
        raise FormatError(f"a JBIG ATMOVE goes to tx={tx}, past the header's MX={header.max_offset}")
    return tx


def _shortened(header: Header, height: int) -> Header:
    if not header.options & VLENGTH:
        raise FormatError("the JBIG stream has a NEWLEN marker, but its header does not set VLENGTH")
    if not 0 < height <= header.height:
        raise FormatError(f"a JBIG NEWLEN marker changes the height from {header.height} to {height}")
    return replace(header, height=height)


def _piece_order(header: Header) -> Iterator[tuple[int, int]]:
    layers = range(header.first_layer, header.last_layer + 1)
    ranges = {
        "p": range(header.planes),
        "l": layers[::-1] if header.order & HITOLO else layers,
        "s": range(header.stripes),
    }
    loops = _LOOPS[header.order & ~HITOLO]
    for indices in itertools.product(*(ranges[loop] for loop in loops)):
        yield indices[loops.index("p")], indices[loops.index("l")]
