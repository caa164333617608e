from typing import Any

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.blocks.masking import Weights
from pyimgcomp._native.blocks.state import State

class Tile:
    state: State
    cancelled: bool
    def __init__(self, bounds: tuple[int, int, int, int], priors: State) -> None: ...
    def encode(
        self,
        source: Canvas,
        canvas: Canvas,
        tools: int,
        effort: dict[str, Any],
        weights: Weights,
        inverse_lambda: float,
        trees: list[bytes] | None = None,
    ) -> bytes: ...
    def decode(self, stream: bytes, canvas: Canvas, tools: int, whole: bool = True) -> None: ...
