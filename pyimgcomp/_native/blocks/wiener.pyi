from numpy import int16, int64
from numpy.typing import NDArray

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.blocks.masking import Weights

TAP_COUNT: int
CLASS_COUNT: int

def moments(
    source: Canvas, canvas: Canvas, weights: Weights, plane: int, clip: int, every: int, threads: int
) -> NDArray[int64]: ...
def filter_plane(canvas: Canvas, plane: int, clip: int, taps: NDArray[int16], threads: int) -> None: ...
def fit(square: NDArray[int64], bit_cost: float) -> tuple[list[int], float]: ...
