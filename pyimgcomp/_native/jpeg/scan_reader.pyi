from numpy import int32, uint8
from numpy.typing import NDArray

from pyimgcomp._native.jpeg.scans import Scan

def read(scan: Scan, data: NDArray[uint8]) -> tuple[bool, int, int, NDArray[uint8], int, NDArray[int32]]: ...
