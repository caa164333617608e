from numpy import float64, uint8
from numpy.typing import NDArray

from pyimgcomp._native.entropy.huffman import Code

class Encoder:
    def __init__(self, image: NDArray[uint8], subsampled: bool, keep: bool, threads: int) -> None: ...
    def encode(self, steps: NDArray[float64]) -> tuple[list[Code], list[bytes]]: ...

def stream_count(height: int, width: int, planes: int) -> int: ...
def decode(
    data: bytes,
    sizes: list[int],
    codes: list[Code],
    steps: NDArray[float64],
    shape: tuple[int, int, int],
    subsampled: bool,
    threads: int,
) -> NDArray[uint8]: ...
