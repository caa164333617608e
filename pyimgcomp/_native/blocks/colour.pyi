from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from pyimgcomp._native.blocks.canvas import Canvas

def load(
    canvas: Canvas, pixels: NDArray[Any], matrix: Sequence[Sequence[float]], low: int, high: int, threads: int
) -> None: ...
def store(
    canvas: Canvas,
    pixels: NDArray[Any],
    left: int,
    top: int,
    matrix: Sequence[Sequence[float]],
    low: int,
    high: int,
    threads: int,
) -> None: ...
