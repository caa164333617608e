import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.pde2.cascade import Cascade

def from_pixels(pixels: NDArray[np.uint8]) -> NDArray[np.int16]: ...
def to_pixels(cascade: Cascade, pixels: NDArray[np.uint8]) -> None: ...
