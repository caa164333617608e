import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.entropy.rangecoder import Readers, Writers
from pyimgcomp._native.pde2.cascade import Cascade
from pyimgcomp._native.pde2.tonal import Targets

def blank_weights() -> NDArray[np.int16]: ...
def write(writers: Writers, targets: Targets, step: int, weights: NDArray[np.int16], fitting: bool) -> None: ...
def read(readers: Readers, cascade: Cascade, step: int) -> None: ...
