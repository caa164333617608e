"""The codecs that ours are measured against, through Pillow, each at its best settings for PSNR."""

import io
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from pyimgcomp.core.arrays import Bytes


class Peer(NamedTuple):
    label: str
    file_format: str
    settings: tuple[int, ...]
    options: Callable[[float], dict[str, Any]]

    @property
    def available(self) -> bool:
        try:
            self.encode(np.zeros((8, 8, 3), np.uint8), self.settings[0])
        except (KeyError, OSError, ValueError):
            return False
        return True

    def encode(self, image: Bytes, setting: float, **overrides: Any) -> bytes:
        options = self.options(setting) | overrides
        if self.file_format == "JPEG2000":
            options["mct"] = int(image.ndim == 3)
        buffer = io.BytesIO()
        Image.fromarray(image).save(buffer, self.file_format, **options)
        return buffer.getvalue()

    @staticmethod
    def decode(data: bytes, like: Bytes) -> Bytes:
        with Image.open(io.BytesIO(data)) as image:
            return np.asarray(image.convert("RGB" if like.ndim == 3 else "L"))


_QUALITIES = (10, 20, 35, 50, 65, 80, 90, 95)
_AVIF = {"speed": 6, "subsampling": "4:4:4", "advanced": {"tune": "psnr"}, "max_threads": 1}

PEERS = {
    "jpeg": Peer("JPEG 4:2:0", "JPEG", _QUALITIES, lambda quality: {"quality": quality, "optimize": True}),
    "webp": Peer("WebP 4:2:0", "WEBP", _QUALITIES, lambda quality: {"quality": quality, "method": 6}),
    "jpeg2000": Peer(
        "JPEG 2000 4:4:4",
        "JPEG2000",
        (26, 29, 32, 35, 38, 41, 44, 48),
        lambda decibels: {"irreversible": True, "quality_mode": "dB", "quality_layers": [decibels]},
    ),
    "avif": Peer(
        "AVIF 4:4:4", "AVIF", (0, 7, 15, 25, 35, 45, 55, 65, 75, 85, 93), lambda quality: {"quality": quality, **_AVIF}
    ),
}
