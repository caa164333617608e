from numpy import uint8, uint16
from numpy.typing import NDArray

def squared_error(first: NDArray[uint8 | uint16], second: NDArray[uint8 | uint16]) -> int: ...
