import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.pde2.cascade import Cascade

class Targets:
    def __init__(self, cascade: Cascade, colours: NDArray[np.int16], rd_lambda: float) -> None: ...
    def revise(self, rd_lambda: float) -> None: ...
