from typing import Any

from numpy import intp, uint8
from numpy.typing import NDArray

class LeafCoder:
    def __init__(
        self,
        painted: NDArray[Any],
        levels: NDArray[uint8],
        band_starts: NDArray[intp],
        peak: int,
        top_level: int,
        least_level: int,
        max_error: int,
        loss: int,
    ) -> None: ...
    def encode(self, threads: int) -> bytes: ...
    def decode(self, data: bytes, threads: int) -> None: ...
