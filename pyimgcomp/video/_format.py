"""What is known about a frame beside its samples."""

from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from pyimgcomp.core.arrays import Bytes
from pyimgcomp.core.errors import OptionError

# Luma alone, or luma and two half-size chroma planes.
Planes: TypeAlias = tuple[Bytes, ...]

DEFAULT_FPS = Fraction(25)
MAX_FPS = 30_000
MAX_TAGS = 256

# Matrices, primaries and transfer functions go by their numbers in ITU-T H.273.
UNSPECIFIED = 2
MATRICES = {"bt709": 1, "fcc": 4, "bt470bg": 5, "bt601": 6, "smpte240m": 7, "bt2020": 9}
FIELD_ORDERS = ("progressive", "top", "bottom")
ROTATIONS = (0, 90, 180, 270)


class Range(IntEnum):
    UNSPECIFIED = 0
    LIMITED = 1
    FULL = 2


class Format(NamedTuple):
    """What the frames of a segment have in common."""

    width: int
    height: int
    fps: Fraction
    colour: bool
    range: Range = Range.UNSPECIFIED
    as_planes: bool = True  # whether the frames were given as planes
    cosited: bool = False  # whether chroma lies on the even columns, and not between columns
    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    rotation: int = 0  # degrees anticlockwise, by which a player turns the frame
    mirrored: bool = False  # left to right, before turning
    field_order: str = "progressive"
    pixel_aspect: Fraction = Fraction(1)  # width over height
    tags: bytes = b""  # a Y4M header's other words

    @property
    def black_is_zero(self) -> bool:
        """Unless it says otherwise, grey spans 0 to 255 and colour 16 to 235."""
        return self.range == Range.FULL or (self.range == Range.UNSPECIFIED and not self.colour)

    @property
    def matrix_name(self) -> str | None:
        return next((name for name, number in MATRICES.items() if number == self.matrix), None)


class Shot(NamedTuple):
    """A frame on its way between files."""

    planes: Planes
    form: Format
    time: float
    clock: float | None = None  # the Unix time at time 0, if it is known


def plane_shapes(width: int, height: int, colour: bool) -> list[tuple[int, int]]:
    return [(height, width), *[(-(-height // 2), -(-width // 2))] * 2 * colour]


def parse_ratio(name: str, value: float | Fraction | str, most: int, example: str) -> Fraction:
    try:
        ratio = Fraction(value.replace(":", "/") if isinstance(value, str) else value).limit_denominator(1_000_000)
    except (ValueError, TypeError, ZeroDivisionError, OverflowError):
        ratio = Fraction(0)
    if not 0 < ratio <= most:
        raise OptionError(f"{name} must be a positive number or a ratio such as {example}, not {value!r}")
    return ratio


def parse_fps(fps: float | Fraction | str) -> Fraction:
    return parse_ratio("fps", fps, MAX_FPS, "30000/1001")


def plausible_aspect(width: int, height: int) -> Fraction:
    """A pixel's shape from another format's header, where 0:0 means unknown."""
    if width < 1 or height < 1 or not 1 / 16 <= Fraction(width, height) <= 16:
        return Fraction(1)
    return Fraction(width, height).limit_denominator(1_000_000)
