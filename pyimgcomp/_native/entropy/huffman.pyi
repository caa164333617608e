from numpy import int64
from numpy.typing import NDArray

class Code:
    lengths: bytes
    def __init__(self, lengths: bytes) -> None: ...
    @staticmethod
    def for_counts(counts: NDArray[int64]) -> Code: ...
