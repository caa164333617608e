from typing import Any, TypeAlias

from numpy import int64, uint8
from numpy.typing import NDArray

_Cut: TypeAlias = tuple[NDArray[Any], NDArray[uint8], NDArray[int64]]

class Tree:
    def __init__(self, image: NDArray[Any], top_level: int, threads: int) -> None: ...
    def cut_at_loss(self, loss: float) -> _Cut: ...
    def cut_at_error(self, max_error: int, least_level: int) -> _Cut: ...
