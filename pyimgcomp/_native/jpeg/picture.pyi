from numpy import int16, longlong
from numpy.typing import NDArray

from pyimgcomp._native.jpeg.states import States

class Picture:
    def __init__(
        self,
        planes: list[NDArray[int16]],
        factors: list[tuple[int, int]],
        steps: list[list[int]],
        states: States,
        uses_network: bool,
        learning_spacing: int,
    ) -> None: ...
    def work(self) -> NDArray[longlong]: ...
