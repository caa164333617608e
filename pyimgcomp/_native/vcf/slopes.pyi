from typing import Any

from numpy import uint8
from numpy.typing import NDArray

def gains(
    painted: NDArray[Any], levels: NDArray[uint8], original: NDArray[Any], limit: int, threads: int
) -> list[int]: ...
def smooth(
    painted: NDArray[Any], levels: NDArray[uint8], chosen_levels: int, limit: int, threads: int
) -> NDArray[Any]: ...
