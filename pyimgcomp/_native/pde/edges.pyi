from numpy import float32, uint8
from numpy.typing import NDArray

def find_edges(
    image: NDArray[uint8], weights: NDArray[float32], threshold: float, zero_crossings: bool, threads: int
) -> NDArray[uint8]: ...
