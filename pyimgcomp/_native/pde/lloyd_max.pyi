from numpy import float32, uint8
from numpy.typing import NDArray

def quantize(samples: NDArray[uint8], weights: NDArray[float32], levels: int) -> None: ...
