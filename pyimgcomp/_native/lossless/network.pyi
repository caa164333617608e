import numpy as np
from numpy.typing import NDArray

class Network:
    first_rate: int
    last_rate: int
    def __init__(
        self, inputs: int, hidden: tuple[int, ...], weights: NDArray[np.int16], schedule: tuple[int, ...]
    ) -> None: ...
    def learnt_weights(self) -> NDArray[np.int16]: ...
