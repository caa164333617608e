from typing import Any

from numpy import uint8
from numpy.typing import NDArray

def encode(
    header: bytes, image: NDArray[Any], maxval: int, layout: tuple[int, float, float], threads: int
) -> bytes: ...
def decode(words: NDArray[uint8], is_big: bool, layout: tuple[int, float, float], threads: int) -> NDArray[uint8]: ...
