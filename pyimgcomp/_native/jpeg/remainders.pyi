from numpy import int16
from numpy.typing import NDArray

def encode(plane: NDArray[int16], rows: list[int], steps: list[int], first_steps: list[int], threads: int) -> bytes: ...
def decode(
    plane: NDArray[int16], rows: list[int], steps: list[int], first_steps: list[int], data: bytes, threads: int
) -> None: ...
