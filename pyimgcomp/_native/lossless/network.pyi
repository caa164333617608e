import numpy as np
from numpy.typing import NDArray

class Network:
    def __init__(
        self, inputs: int, hidden: tuple[int, ...], weights: NDArray[np.int16], schedule: tuple[int, ...]
    ) -> None: ...
    def learnt_weights(self) -> NDArray[np.int16]: ...
