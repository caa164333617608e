from collections.abc import Sequence

from pyimgcomp.core.arrays import Bytes

def split(pixels: Bytes, matrix: Sequence[Sequence[float]], black: int, threads: int) -> tuple[Bytes, ...]: ...
def merge(
    planes: Sequence[Bytes], matrix: Sequence[Sequence[float]], black: int, cosited: bool, threads: int
) -> Bytes: ...
