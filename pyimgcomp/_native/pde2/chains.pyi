import numpy as np
from numpy.typing import NDArray

def find_cuts(colours: NDArray[np.int16], labels: NDArray[np.int32], least_jump: float) -> NDArray[np.uint8]: ...
