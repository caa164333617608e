from numpy import float32, uint8, uint16
from numpy.typing import NDArray

class Solver:
    iterations: int
    def __init__(
        self,
        known: NDArray[uint8],
        threads: int,
        east: NDArray[float32] | None = None,
        south: NDArray[float32] | None = None,
    ) -> None: ...
    def fill(self, image: NDArray[uint8 | uint16 | float32], channel: int, tolerance: float, scale: float) -> None: ...
