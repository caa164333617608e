"""What a file's header says."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyimgcomp.core.frame import Frame


@dataclass(frozen=True)
class Info:
    """A compressed picture's description. `options` holds the settings that the file records."""

    codec: str
    width: int
    height: int
    channels: int
    bit_depth: int
    options: dict[str, Any] = field(default_factory=dict)
    icc: bytes | None = field(default=None, repr=False)
    exif: bytes | None = field(default=None, repr=False)
    kind: str = "u"  # of the samples, by NumPy's letter
    depth: int = 0  # slices, if there is a depth axis
    metadata: Mapping[str, bytes] = field(default_factory=dict, repr=False)
    version: int = 1  # of the codec's bitstream

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._frame.dtype

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the array that decoding gives."""
        return self._frame.shape

    @property
    def _frame(self) -> Frame:
        return Frame(self.width, self.height, self.channels, self.bit_depth, self.kind, self.depth)
