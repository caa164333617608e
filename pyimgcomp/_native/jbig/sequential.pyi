from numpy import uint8, uint32
from numpy.typing import NDArray

class Layer:
    def __init__(
        self, pixels: NDArray[uint8], transitions: NDArray[uint32], two_line: bool, typical_prediction: bool
    ) -> None: ...
    def reset(self) -> None: ...

class Encoder(Layer):
    def count_matches(
        self, top: int, bottom: int, max_offset: int, enough: int
    ) -> tuple[int, int, list[int]] | None: ...
    def encode_stripe(self, top: int, bottom: int, moves: dict[int, int]) -> bytes: ...

class Decoder(Layer):
    def decode_stripe(self, code: bytes, top: int, bottom: int, moves: dict[int, int]) -> None: ...
