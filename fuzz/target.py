"""What a fuzz target is, and what all of them share."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pyimgcomp
from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.inputs import as_pixels

ROOT = Path(__file__).parent.parent
FROZEN = ROOT / "tests" / "frozen"
FINDINGS = ROOT / "tests" / "hardening" / "findings"

MAX_PIXELS = 1 << 17  # room for the frozen files, some of which need several tiles
REFUSALS = (pyimgcomp.FormatError, pyimgcomp.LimitError)


class Target(NamedTuple):
    """`parse` returns what it read, or raises FormatError or LimitError. Anything else is a finding."""

    parse: Callable[[bytes], object]
    seeds: Callable[[], Iterator[bytes]]
    repair: Callable[[bytes], bytes] | None = None  # mends checksums, so that what they guard is reached

    def run(self, data: bytes) -> object:
        """Parse the input as it is, then repaired. Returns the last result or refusal."""
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", pyimgcomp.FormatWarning)
            warnings.simplefilter("ignore", pyimgcomp.ConversionWarning)
            for variant in dict.fromkeys([data, self.repair(data) if self.repair else data]):
                try:
                    result = self.parse(variant)
                except REFUSALS as refusal:
                    result = refusal.with_traceback(None)
        return result


def drawing(height: int, width: int, channels: int = 3, depth: int = 8) -> Pixels:
    """A ramp with a flat patch and a noisy one, so that a small file uses much of its format."""
    y, x, channel = np.ogrid[:height, :width, :channels]
    values = (y / height + x / width + channel / 4) / 3
    values[: height // 2, : width // 2] = 0.9
    values[-4:, -6:] = np.random.default_rng(0).random(values[-4:, -6:].shape)
    return as_pixels(values > 0.5 if depth == 1 else (values * (2**depth - 1)).astype(f"u{depth // 8}"))


def frozen_files(name: str, version: int | str = "*") -> Iterator[bytes]:
    return (path.read_bytes() for path in sorted(FROZEN.glob(f"{name}-{version}.*pyi[cv]")))
