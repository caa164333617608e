from collections.abc import Sequence

from numpy import float32, float64, uint8, uint16
from numpy.typing import NDArray

class XybPlane: ...

def to_xyb(
    source: NDArray[uint8 | uint16 | float32],
    light_of_level: NDArray[float32],
    wanted: Sequence[tuple[int, int]],
    threads: int,
) -> tuple[list[XybPlane], NDArray[float32]]: ...
def error_sums(original: XybPlane, decoded: XybPlane, top: int, bottom: int, threads: int) -> NDArray[float64]: ...
