from numpy import uint8, uint32
from numpy.typing import NDArray

class Decoder:
    def __init__(
        self,
        pixels: NDArray[uint8],
        lower: NDArray[uint8],
        transitions: NDArray[uint32],
        typical_prediction: bool,
        table: bytes | None,
    ) -> None: ...
    def reset(self) -> None: ...
    def decode_stripe(self, code: bytes, top: int, bottom: int, moves: dict[int, int]) -> None: ...
