import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.pde2.cascade import Cascade

class Wishes:
    def __init__(self, cascade: Cascade, colours: NDArray[np.int16], bit_price: float) -> None: ...
    def revise(self, bit_price: float) -> None: ...
