from collections.abc import Mapping

from numpy import int16
from numpy.typing import NDArray

SHAPES: dict[str, tuple[int, ...]]

class States:
    def __init__(self, tables: Mapping[str, NDArray[int16]]) -> None: ...
