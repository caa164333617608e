import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.entropy.rangecoder import Readers, Writers

def write(writers: Writers, cuts: NDArray[np.uint8]) -> None: ...
def read(readers: Readers, height: int, width: int) -> NDArray[np.uint8]: ...
