from numpy import float64, int32, int64, intp, uint8
from numpy.typing import NDArray

class KMeans:
    labels: NDArray[int32]
    distances: NDArray[int32]
    origins: NDArray[int32]
    def __init__(self, blocks: NDArray[uint8], weights: NDArray[int64] | None, size: int, threads: int) -> None: ...
    def assign(self, centres: NDArray[uint8]) -> tuple[NDArray[int64], NDArray[int64]]: ...
    def spread_seeds(self, draws: NDArray[float64]) -> NDArray[intp]: ...
