"""What a segment's next picture may be predicted from. The encoder and the decoder keep the same."""

import enum
from typing import NamedTuple

from pyimgcomp._native.blocks.inter.pictures import Picture
from pyimgcomp.codecs._blocks.settings import Tools
from pyimgcomp.codecs._blocks.tiling import check_padding
from pyimgcomp.core.errors import FormatError
from pyimgcomp.video._frames import Planes

MOST_AHEAD, MOST_WAITING = 63, 6
_TOOLS = Tools.HALVES | Tools.DST


class Shape(NamedTuple):
    width: int
    height: int
    colour: bool

    @classmethod
    def of(cls, planes: Planes) -> "Shape":
        return cls(planes[0].shape[1], planes[0].shape[0], len(planes) == 3)


class Kind(enum.IntEnum):
    """Pictures of different kinds are so unlike that each kind trains its own models."""

    BACKGROUND = 0
    ANCHOR = 1  # predicted from earlier frames alone
    BETWEEN = 2  # a B picture


class Plan(NamedTuple):
    """A picture to decode into, and what it may use."""

    picture: Picture
    tools: int
    references: list[Picture]
    distances: tuple[int, int]
    kind: Kind


class _Frame(NamedTuple):
    number: int
    picture: Picture


class References:
    def __init__(self, shape: Shape) -> None:
        check_padding(shape.width, shape.height)
        self.shape = shape
        self.background: Picture | None = None
        self._shown: _Frame | None = None
        self._waiting: list[_Frame] = []  # decoded and not yet shown, the nearest last
        self._anchors: list[_Frame] = []  # the last two, the newest first
        self._pool: list[Picture] = []
        self._next = 0

    def new_picture(self) -> Picture:
        return Picture(*self.shape)

    @property
    def gap(self) -> int | None:
        """How many frames come before the nearest that waits."""
        return self._waiting[-1].number - self._next if self._waiting else None

    @property
    def shown(self) -> Picture:
        assert self._shown is not None
        return self._shown.picture

    def start_background(self) -> Plan:
        before, self.background = self.background, self._free_picture()
        if before is None:
            return Plan(self.background, _TOOLS, [], (1, 1), Kind.BACKGROUND)
        return Plan(self.background, _TOOLS | Tools.REFERENCES, [before] * 3, (1, 1), Kind.BACKGROUND)

    def start_frame(self, ahead: int) -> Plan:
        """For the frame that is `ahead` after the next to be shown."""
        if self.background is None:
            raise FormatError("a segment's first frame has no background")
        if ahead >= (self.gap or MOST_AHEAD + 1) or len(self._waiting) == MOST_WAITING:
            raise FormatError("a picture lies too far ahead of its place in the file")
        frame = _Frame(self._next + ahead, self._free_picture())
        previous = self._shown or _Frame(-1, self.background)
        if self._waiting:
            kind, second = Kind.BETWEEN, self._waiting[-1]
        else:
            kind, second = Kind.ANCHOR, self._anchors[1] if self._anchors[1:] else previous
            self._anchors = [frame, *self._anchors[:1]]
        self._waiting.append(frame)
        references = [previous.picture, self.background, second.picture]
        distances = frame.number - previous.number, frame.number - second.number
        return Plan(frame.picture, _TOOLS | Tools.REFERENCES, references, distances, kind)

    def show(self) -> None:
        self._shown, self._next = self._waiting.pop(), self._next + 1

    def _free_picture(self) -> Picture:
        """The one used last, as it has the most superblocks that need no copying."""
        used = [self.background, *(frame.picture for frame in (self._shown, *self._waiting, *self._anchors) if frame)]
        for place, picture in enumerate(self._pool):
            if picture not in used:
                self._pool.insert(0, self._pool.pop(place))
                return picture
        self._pool.insert(0, self.new_picture())
        return self._pool[0]
