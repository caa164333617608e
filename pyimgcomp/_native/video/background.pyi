from collections.abc import Sequence

from numpy import uint8
from numpy.typing import NDArray

def robust_mean(planes: Sequence[NDArray[uint8]], threads: int) -> tuple[NDArray[uint8], float]: ...
