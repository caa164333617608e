from numpy import uint8, uint16, uint32
from numpy.typing import NDArray

def encode(
    image: NDArray[uint8 | uint16], maxval: int, layout: tuple[int, float, float], threads: int
) -> NDArray[uint32]: ...
def decode(words: NDArray[uint32], layout: tuple[int, float, float], threads: int) -> NDArray[uint8]: ...
