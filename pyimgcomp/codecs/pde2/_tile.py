"""One tile: its cuts, then the seeds that diffusion spreads, then the spots."""

from typing import NamedTuple

import numpy as np

from pyimgcomp._native.entropy.rangecoder import Readers, Writers
from pyimgcomp._native.pde2 import colour, seeds, spots
from pyimgcomp._native.pde2 import cuts as cut_coder
from pyimgcomp._native.pde2.cascade import Cascade
from pyimgcomp._native.pde2.tonal import Targets
from pyimgcomp.codecs.pde2._edges import Colours, find_cuts
from pyimgcomp.core.arrays import Bytes
from pyimgcomp.core.rate import squared_error

# The one trade-off behind every choice: a bit counts as this much squared error, in squared steps.
_LAMBDA = 0.13
# What turns a squared error of RGB into one of colours, which are in sixteenths.
_ERROR_SCALE = 16**2


class Coded(NamedTuple):
    data: bytes
    squared_error: int


class Setting(NamedTuple):
    step: float  # the quantiser's, in sixteenths of a level; the file holds it rounded
    effort: int
    lambda_scale: float = 1  # in the last round alone

    @property
    def rd_lambda(self) -> float:
        return _LAMBDA * self.step * self.step


class _Plan(NamedTuple):
    rounds: int  # of tonal optimisation
    fitting_rounds: int  # how many of the last rounds also fit the spots' weights
    cut_costs: tuple[float, ...] = (1,)  # relative to the usual; each is tried, and the best kept


_PLANS = {
    1: _Plan(1, 1),
    2: _Plan(2, 1),
    3: _Plan(3, 1),
    4: _Plan(3, 2),
    5: _Plan(4, 2),
    6: _Plan(8, 3),
    7: _Plan(8, 3, (1, 3)),
    8: _Plan(8, 3, (1, 3, 0.5)),
    9: _Plan(12, 4, (1, 3, 0.5, 1.7, 10)),
}


def encode_tile(tile: Bytes, setting: Setting) -> Coded:
    pixels = np.ascontiguousarray(tile)
    colours = colour.from_pixels(pixels)
    error_scale = _ERROR_SCALE * 3 // pixels.shape[2]  # grey is coded as three equal channels
    trials = (
        _encode_with_cuts(pixels, colours, find_cuts(colours, setting.rd_lambda, cut_cost), setting)
        for cut_cost in _PLANS[setting.effort].cut_costs
    )
    return min(trials, key=lambda coded: 8 * len(coded.data) * setting.rd_lambda + error_scale * coded.squared_error)


def _encode_with_cuts(pixels: Bytes, colours: Colours, cuts: Bytes, setting: Setting) -> Coded:
    plan, step, rd_lambda = _PLANS[setting.effort], round(setting.step), setting.rd_lambda
    cascade = Cascade(cuts, pixels.shape[2])
    targets, weights = Targets(cascade, colours, rd_lambda), spots.blank_weights()
    # Choices are priced by the coder's own models, so each round is written out, and thrown away.
    for rounds_left in range(plan.rounds, 0, -1):
        seeds.write(Writers(1), targets, step)
        if rounds_left <= plan.fitting_rounds:
            spots.write(Writers(1), targets, step, weights, fitting=True)
        targets.revise(rd_lambda if rounds_left > 1 else rd_lambda * setting.lambda_scale)
    stream = Writers(1)
    cut_coder.write(stream, cuts)
    seeds.write(stream, targets, step)
    spots.write(stream, targets, step, weights, fitting=False)
    colour.to_pixels(cascade, decoded := np.empty(pixels.shape, np.uint8))
    return Coded(stream.finish(), squared_error(pixels, decoded))


def read_tile(data: bytes, step: int, height: int, width: int, channels: int, threads: int) -> tuple[Bytes, Cascade]:
    """The cuts, and the cascade with every value in place."""
    stream = Readers(data, 1)
    cuts = cut_coder.read(stream, height, width)
    cascade = Cascade(cuts, channels, threads)
    seeds.read(stream, cascade, step)
    spots.read(stream, cascade, step)
    stream.finish()
    return cuts, cascade


def decode_tile(data: bytes, step: int, out: Bytes, threads: int) -> None:
    height, width, channels = out.shape
    colour.to_pixels(read_tile(data, step, height, width, channels, threads)[1], out)
