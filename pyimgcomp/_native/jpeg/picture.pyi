from numpy import int16, longlong
from numpy.typing import NDArray

from pyimgcomp.codecs.jpeg._states import States

class Picture:
    def __init__(
        self, planes: list[NDArray[int16]], factors: list[tuple[int, int]], steps: list[list[int]], states: States
    ) -> None: ...
    def work(self) -> NDArray[longlong]: ...
