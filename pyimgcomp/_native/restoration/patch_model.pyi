from numpy import float32, uint8
from numpy.typing import NDArray

def refine(
    initial: NDArray[float32],
    unknown: NDArray[uint8],
    prior: NDArray[float32],
    settings: dict[str, float],
    threads: int,
) -> NDArray[float32]: ...
