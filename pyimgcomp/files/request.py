"""What a reader is asked for."""

from typing import NamedTuple

from pyimgcomp.core.frame import Frame
from pyimgcomp.core.limits import check_size


class Request(NamedTuple):
    max_pixels: int
    exact: bool  # whether it is an error, and no mere warning, if a sample cannot be had as it is
    every_frame: bool  # or only the first

    def admit(self, frame: Frame) -> None:
        check_size(frame.width, frame.height, self.max_pixels, frame.layers)
