from numpy import float32, uint8
from numpy.typing import NDArray

class Hierarchy:
    def __init__(
        self,
        known: NDArray[uint8],
        east: NDArray[float32] | None,
        south: NDArray[float32] | None,
        threads: int,
    ) -> None: ...
