import numpy as np
from numpy.typing import NDArray

def find_noise(
    noisy: NDArray[np.float32],
    pilot: NDArray[np.float32] | None,
    variances: NDArray[np.float32],
    spectra: NDArray[np.float32],
    group_size: int,
    match_limit: float,
    threshold: float,
) -> NDArray[np.float32]: ...
def patch_transforms(patches: NDArray[np.float32]) -> NDArray[np.float32]: ...
