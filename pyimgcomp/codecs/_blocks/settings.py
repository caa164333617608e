"""Tools, quantiser steps and efforts."""

import enum
from typing import Any, NamedTuple

from pyimgcomp.core.elementary import log, power


class Tools(enum.IntFlag):
    """What a picture's blocks may use; layers.pxd has the same numbers."""

    HALVES = 1
    DST = 2
    CHROMA_FROM_LUMA = 4
    SHARP = 8
    PALETTES = 16
    BLOCK_COPY = 32
    REFERENCES = 64
    BLOCK_STEPS = 128


# How many bits a squared error of one step is worth, which sets every choice between rate and distortion.
INVERSE_LAMBDA = 3.3
MAX_STEP = 1 << 16
# The step at qualities 0, 75 and 100, in 16ths of a sample; in between it changes by a constant ratio.
_COARSEST, _USUAL, _FINEST = 24000, 1400, 60


def step_for(quality: float) -> int:
    if quality < 75:
        return round(_COARSEST * power(_USUAL / _COARSEST, quality / 75))
    return round(_USUAL * power(_FINEST / _USUAL, quality / 25 - 3))


def inverse_lambda_for(step: float) -> float:
    """The bits that a unit of squared error is worth."""
    return INVERSE_LAMBDA * 256 / (step * step)


def quality_for(step: float) -> float:
    if step > _USUAL:
        return 75 * log(step / _COARSEST) / log(_USUAL / _COARSEST)
    return 75 + 25 * log(step / _USUAL) / log(_FINEST / _USUAL)


class Effort(NamedTuple):
    """How hard the search looks; rdo.pxd explains the fields."""

    smallest: int
    halvings: int
    angle_gap: int
    candidates: int
    transforms: int
    patience: float

    def for_search(self) -> dict[str, Any]:
        return self._asdict()

    @property
    def tools(self) -> Tools:
        return Tools.CHROMA_FROM_LUMA | Tools(Tools.HALVES * bool(self.halvings) | Tools.DST * bool(self.transforms))


EFFORTS = {
    1: Effort(3, 0, 32, 1, 0, 1.0),
    2: Effort(2, 0, 16, 1, 0, 1.02),
    3: Effort(2, 0, 16, 1, 1, 1.04),
    4: Effort(2, 1, 16, 1, 1, 1.04),
    5: Effort(2, 1, 16, 2, 1, 1.05),
    6: Effort(2, 1, 8, 2, 1, 1.08),
    7: Effort(2, 1, 8, 3, 2, 1.12),
    8: Effort(2, 2, 8, 3, 2, 1.1),
    9: Effort(2, 2, 8, 4, 3, 1.15),
}
