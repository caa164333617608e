from collections.abc import Sequence

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.blocks.state import State

class Picture(Canvas):
    def __init__(self, width: int, height: int, colour: bool) -> None: ...

class PictureCoder:
    columns: int
    rows: int
    priors: list[State]
    states: list[list[State | None]]
    def __init__(self, blank: Picture, tiles: int, priors: list[State], contexts: int, threads: int) -> None: ...

class PictureDecoder(PictureCoder):
    def open_packet(self, data: bytes, streams: int) -> None: ...
    def close_packet(self) -> None: ...
    def number(self, context: int, value: int | None = None) -> int: ...
    def byte(self, value: int | None = None) -> int: ...
    def decode(
        self,
        picture: Picture,
        tools: int,
        references: Sequence[Picture],
        distances: tuple[int, int],
        kind: int,
        tiles: list[tuple[int, int, int, int]],
    ) -> None: ...
