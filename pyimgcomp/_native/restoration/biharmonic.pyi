from numpy import float32, uint8
from numpy.typing import NDArray

class Solver:
    iterations: int
    def __init__(self, unknown: NDArray[uint8], threads: int) -> None: ...
    def fill(self, plane: NDArray[float32], tolerance: float) -> None: ...
