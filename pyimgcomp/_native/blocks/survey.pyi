from numpy import int64
from numpy.typing import NDArray

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.blocks.masking import Weights

def weighted_error(source: Canvas, canvas: Canvas, weights: Weights, plane: int, threads: int) -> float: ...
def energy_histogram(source: Canvas, weights: Weights, plane: int, gap: int) -> NDArray[int64]: ...
