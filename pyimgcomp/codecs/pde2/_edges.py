"""Where to cut: the boundaries of flat regions, less the stretches that only slice a gradient."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.pde2 import chains
from pyimgcomp._native.pde2.regions import Regions, sharpen
from pyimgcomp.core.arrays import Bytes

Colours: TypeAlias = NDArray[np.int16]

# Squared differences here are in sixteenths of a level. However cheap bits are, the steps of an 8-bit gradient
# are not edges, so lambda has this much added.
_LAMBDA_FLOOR = 100**2
_SOFT_RIM_GAP = 1000**2
# In bits: a unit of border while merging; a corner of each kind while straightening; a unit of cut.
_BORDER_BITS = 2.4
_CORNER_BITS = (0, 1.4, 1.8, 4)
_CUT_BITS = 1.5
# The price of borders rises in these steps, so that the most alike regions merge first.
_MERGING_SHARES = (0, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 1)
_STRAIGHTENING_PASSES = 3


def find_cuts(colours: Colours, rd_lambda: float, cut_cost: float) -> Bytes:
    """The cuts that seem to pay for their bits, if they cost `cut_cost` times as many as usual."""
    price = cut_cost * (rd_lambda + _LAMBDA_FLOOR)
    regions = Regions(sharpen(colours, _SOFT_RIM_GAP))
    for share in _MERGING_SHARES:
        regions.merge(share * _BORDER_BITS * price)
    labels, corner_prices = regions.labels(), (price * np.array(_CORNER_BITS)).astype(np.float32)
    for _ in range(_STRAIGHTENING_PASSES):
        regions.straighten(colours, labels, corner_prices)
    return chains.find_cuts(colours, labels, _CUT_BITS * price)
