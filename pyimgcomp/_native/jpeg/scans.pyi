from collections.abc import Iterable

from numpy import int16
from numpy.typing import NDArray

from pyimgcomp.codecs.jpeg._markers import ScanHeader

class Scan:
    def __init__(self, header: ScanHeader, planes: Iterable[NDArray[int16]]) -> None: ...
