from typing import Any

from numpy.typing import NDArray

OVERRUN: int

def filter_into(padded: NDArray[Any], out: NDArray[Any], radius: int, adaptive: bool, threads: int) -> None: ...
