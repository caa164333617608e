"""The two colour spaces of the planes. In both, a grey level is 12 units of luma."""

from typing import NamedTuple

Matrix = tuple[tuple[float, float, float], ...]


class ColourSpace(NamedTuple):
    forward: Matrix  # from R, G and B
    inverse: Matrix  # from Y, U and V, in 65536ths


# Three orthogonal axes of almost equal scale, so that a squared error costs the same in every plane.
ORTHOGONAL = ColourSpace(
    forward=((4, 4, 4), (5, 0, -5), (3, -6, 3)),
    inverse=((5461, 6554, 3641), (5461, 0, -7282), (5461, -6554, 3641)),
)
# Luminance, red against green and blue against green: near grey, the axes of JPEG XL's XYB.
OPPONENT = ColourSpace(
    forward=((3.1875, 7.875, 0.9375), (6, -6, 0), (0, -6, 6)),
    inverse=((5461, 8021, -853), (5461, -2901, -853), (5461, -2901, 10069)),
)
