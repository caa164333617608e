from collections.abc import Sequence

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.entropy.rangecoder import Readers

class State:
    def tables(self, chroma: bool) -> dict[str, memoryview]: ...

class Tile:
    cancelled: bool
    def __init__(self, bounds: tuple[int, int, int, int], priors: State) -> None: ...
    def decode(
        self, readers: Readers, stream: int, canvas: Canvas, tools: int, references: Sequence[Canvas]
    ) -> None: ...
