from typing import NamedTuple

from numpy import int32, int64, uint8
from numpy.typing import NDArray

from pyimgcomp._native.jpeg.scans import Scan

class Reading(NamedTuple):
    is_whole: bool
    mcus: int
    size: int
    padding: NDArray[uint8]
    row_starts: NDArray[int64]
    longest_run: int
    splits: NDArray[int32]

def read(scan: Scan, data: NDArray[uint8]) -> Reading: ...
