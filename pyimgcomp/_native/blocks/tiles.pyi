from collections.abc import Sequence
from typing import Any

from numpy import uint8
from numpy.typing import NDArray

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.entropy.rangecoder import Readers, Writers

STATE_SIZE: int
MODELS_SIZE: int
MIXERS_SIZE: int

class Tile:
    states: NDArray[uint8]
    cancelled: bool
    def __init__(self, bounds: tuple[int, int, int, int], states: bytes) -> None: ...
    def encode(
        self,
        writers: Writers,
        stream: int,
        source: Canvas,
        canvas: Canvas,
        tools: int,
        step: int,
        references: Sequence[Canvas],
        effort: dict[str, Any],
        worth: float,
    ) -> None: ...
    def decode(
        self, readers: Readers, stream: int, canvas: Canvas, tools: int, step: int, references: Sequence[Canvas]
    ) -> None: ...
