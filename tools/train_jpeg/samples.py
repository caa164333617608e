"""Running the model over the training files, to see what it sees."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.jpeg import model
from pyimgcomp._native.jpeg.states import SHAPES, States
from pyimgcomp.codecs.jpeg import _coefficients, _packing, _scans

Floats = NDArray[np.floating]
Samples = NDArray[np.void]
Table = NDArray[np.int16]
Tables = dict[str, Table]

# The struct of pyx/jpeg/site.pxd.
_SHORTS = [(name, "i2") for name in ("guided", "zone", "place", "state", "residual", "unused")]
SAMPLE = np.dtype([("asked", "u4"), ("answers", "u4"), *_SHORTS, ("inputs", "i2", SHAPES["inputs"][2])])


def study(data: bytes, states: States, uses_network: bool, spacing: int) -> tuple[Samples, Table]:
    """Samples from one block in `spacing` of a file, and the predictors as it leaves them."""
    found = _scans.read_scans(data, 0, _packing.MAX_BLOCKS, _packing.MAX_SPLITS)
    assert found is not None
    settings = _coefficients.Settings(uses_network, learning_spacing=1 if uses_network else 4, band_size=0)
    picture = _coefficients.modelled(
        found.headers, found.planes, _coefficients.steps_of(found.headers), states, settings
    )
    samples, learnt = model.study(picture, found.rows, spacing, 2 * int(picture.work().sum()) // spacing)
    in_pairs = np.frombuffer(learnt, np.int16).reshape(*SHAPES["predictors"][:3], -1, 8, 2)
    return np.frombuffer(samples, SAMPLE), in_pairs.swapaxes(-2, -3).reshape(SHAPES["predictors"])


def gather(files: list[bytes], tables: Tables, uses_network: bool, spacing: int) -> dict[tuple[int, int], Samples]:
    """By whether the component is guided, and by zone."""
    states, zones = States(tables), SHAPES["inputs"][1]
    found: dict[tuple[int, int], list[Samples]] = defaultdict(list)
    for data in files:
        samples = study(data, states, uses_network, spacing)[0]
        groups = samples["guided"] * zones + samples["zone"]
        for group in range(2 * zones):
            found[divmod(group, zones)].append(samples.compress(groups == group))
    return {group: np.concatenate(found.pop(group)) for group in list(found)}


def fixed(values: Floats, one: float) -> Table:
    return np.clip(np.round(values * one), -32767, 32767).astype(np.int16)
