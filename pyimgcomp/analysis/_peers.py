"""The codecs that ours are measured against, each at its best. A higher setting gives a larger file."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import PIL
from PIL import Image

from pyimgcomp.core.arrays import Bytes


@dataclass(frozen=True)
class Peer:
    """One that Pillow writes."""

    label: str
    file_format: str
    settings: tuple[int, ...]  # where its curve is measured
    options: Callable[[float], dict[str, Any]]

    @property
    def library(self) -> str:
        return f"Pillow {PIL.__version__}"

    @property
    def obstacle(self) -> str | None:
        """Why it cannot run here, if it cannot."""
        try:
            self.encode(np.zeros((8, 8, 3), np.uint8), self.settings[0])
        except ImportError:
            return f"{self.label} needs the deep extra (pip install 'pyimgcomp[deep]')"
        except (KeyError, OSError, ValueError, RuntimeError):
            return f"{self.library} cannot write {self.label}"
        return None

    def encode(self, image: Bytes, setting: float, threads: int = 1, **overrides: Any) -> bytes:
        options = self.options(setting)
        if self.file_format == "JPEG2000":
            options["mct"] = int(image.ndim == 3)
        if self.file_format == "AVIF":
            options["max_threads"] = threads
        buffer = io.BytesIO()
        Image.fromarray(image).save(buffer, self.file_format, **options | overrides)
        return buffer.getvalue()

    def decode(self, data: bytes, like: Bytes) -> Bytes:
        with Image.open(io.BytesIO(data)) as image:
            return np.asarray(image.convert("RGB" if like.ndim == 3 else "L"))


class JpegXl(Peer):
    """Through imagecodecs."""

    @property
    def library(self) -> str:
        import imagecodecs

        return str(imagecodecs.jpegxl_version())

    def encode(self, image: Bytes, setting: float, threads: int = 1, **overrides: Any) -> bytes:
        import imagecodecs

        return bytes(imagecodecs.jpegxl_encode(image, numthreads=threads, **self.options(setting) | overrides))

    def decode(self, data: bytes, like: Bytes) -> Bytes:
        import imagecodecs

        return np.asarray(imagecodecs.jpegxl_decode(data, numthreads=1)).reshape(like.shape)


def _avif(tune: str) -> Callable[[float], dict[str, Any]]:
    return lambda quality: {"quality": round(quality), "speed": 6, "subsampling": "4:4:4", "advanced": {"tune": tune}}


def jpegxl_distance(setting: float) -> float:
    """From 25, the most that libjxl takes, at 0, to 0.1 at 100."""
    return round(25 * float(0.004 ** (setting / 100)), 3)


_QUALITIES = (10, 20, 35, 50, 65, 80, 90, 95)

PEERS = {
    "jpeg": Peer("JPEG 4:2:0", "JPEG", _QUALITIES, lambda quality: {"quality": quality, "optimize": True}),
    "webp": Peer("WebP 4:2:0", "WEBP", _QUALITIES, lambda quality: {"quality": quality, "method": 6}),
    "jpeg2000": Peer(
        "JPEG 2000 4:4:4",
        "JPEG2000",
        (26, 29, 32, 35, 38, 41, 44, 48),
        lambda decibels: {"irreversible": True, "quality_mode": "dB", "quality_layers": [decibels]},
    ),
    "avif": Peer("AVIF for PSNR", "AVIF", (0, 7, 15, 25, 35, 45, 55, 65, 75, 85, 93), _avif("psnr")),
    "avif-iq": Peer("AVIF for the eye", "AVIF", (10, 25, 40, 55, 70, 83, 93), _avif("iq")),
    "jpegxl": JpegXl(
        "JPEG XL",
        "JPEGXL",
        (10, 22, 33, 44, 55, 66, 78),
        lambda setting: {"distance": jpegxl_distance(setting), "effort": 7, "lossless": False},
    ),
}
