from collections.abc import Sequence
from typing import Any

from numpy import float32, uint8
from numpy.typing import NDArray

from pyimgcomp._native.blocks.inter.pictures import Picture, PictureCoder

class PictureEncoder(PictureCoder):
    @property
    def written(self) -> int: ...
    def open_packet(self) -> None: ...
    def close_packet(self, streams: int) -> bytes: ...
    def number(self, context: int, value: int) -> int: ...
    def byte(self, value: int) -> int: ...
    def forget_floors(self) -> None: ...
    def survey(
        self,
        planes: Sequence[NDArray[uint8]],
        references: Sequence[Picture],
        kind: int,
        sensitivity: dict[str, float],
        inverse_lambda: float,
        work: NDArray[float32],
    ) -> None: ...
    def encode(
        self,
        picture: Picture,
        tools: int,
        references: Sequence[Picture],
        distances: tuple[int, int],
        kind: int,
        tiles: list[tuple[int, int, int, int]],
        effort: dict[str, Any],
        motion_effort: dict[str, Any],
        allowance: float,
    ) -> float: ...
