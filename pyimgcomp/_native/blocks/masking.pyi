from collections.abc import Sequence

from numpy import uint16
from numpy.typing import NDArray

from pyimgcomp._native.blocks.canvas import Canvas

class Weights:
    visibility: list[NDArray[uint16]]
    def find_masking(self, source: Canvas, noises: Sequence[Sequence[float]], glare: float, threads: int) -> None: ...
    def set_plane(
        self, plane: int, gains: Sequence[float], floors: Sequence[float], banding: float, shares: Sequence[float]
    ) -> None: ...
