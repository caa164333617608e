"""PDE1: keep the pixels on edges, and let diffusion rebuild the rest. See docs/formats/pde1.md.

After Mainberger, Bruhn, Weickert and Forchhammer, "Edge-based compression of cartoon-like images with
homogeneous diffusion" (2011).
"""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.diffusion import multigrid
from pyimgcomp._native.pde import anchors, edges, gauss_seidel, lloyd_max
from pyimgcomp.codecs import jbig
from pyimgcomp.codecs.jbig._stream import Entity
from pyimgcomp.codecs.jbig._stream import parse as parse_jbig
from pyimgcomp.core.arrays import Bits, Bytes
from pyimgcomp.core.elementary import exp
from pyimgcomp.core.errors import FormatError, FormatWarning, warn
from pyimgcomp.core.info import Info
from pyimgcomp.core.limits import MAX_PIXELS, check_size, pixel_limit
from pyimgcomp.core.threads import run_all

__all__ = ["known_pixels"]

_MAGIC = b"PDE1"
_HEADER = struct.Struct("<4siiffiQ")
_COUNT = struct.Struct("<i")
# In grey levels, for the solver's last correction. What is left after it is about a third of that; the promise
# is 0.1.
_TOLERANCE = 0.06


def _encode(
    image: Bytes,
    *,
    sigma: float,
    threshold: float,
    levels: int,
    detector: str,
    anchor_spacing: int,
    block_size: int,
    variance_threshold: float,
    threads: int,
) -> bytes:
    mask = edges.find_edges(image, _gaussian(sigma), threshold, detector == "zero-crossing", threads)
    anchors.add_grid_anchors(mask, anchor_spacing)
    anchors.add_block_anchors(mask, image, block_size, variance_threshold, threads)
    jobs: list[Callable[[], Any]] = [
        partial(_stored_samples, image, mask, sigma, levels),
        partial(jbig.encode_bits, mask.view(np.bool_)),
    ]
    samples, stream = run_all(jobs, threads)
    height, width = mask.shape
    header = _HEADER.pack(_MAGIC, width, height, sigma, threshold, levels, len(stream))
    return b"".join([header, stream, _COUNT.pack(len(samples)), samples.data])


def _stored_samples(image: Bytes, mask: Bytes, sigma: float, levels: int) -> Bytes:
    samples = anchors.gather(image, _with_frame(mask.copy()))
    lloyd_max.quantize(samples, _gaussian(sigma / 2 if len(samples) > 1 else 0), levels)
    return samples


@lru_cache(8)
def _gaussian(sigma: float) -> NDArray[np.float32]:
    """The filter's weights, rounded at each step as the original rounds them."""
    width = np.float32(sigma)
    if width < 0.01:  # every weight but the centre's is 0 well before this
        return np.ones(1, np.float32)
    radius = max(1, math.ceil(np.float32(3) * width))
    spread = np.float32(2) * width * width
    weights = np.array([exp(float(np.float32(-k * k) / spread)) for k in range(-radius, radius + 1)], np.float32)
    normalised: NDArray[np.float32] = weights / np.cumsum(weights)[-1]
    return normalised


def _with_frame(mask: Bytes) -> Bytes:
    """In place."""
    mask[0] = mask[-1] = mask[:, 0] = mask[:, -1] = 1
    return mask


@dataclass(frozen=True)
class _File:
    info: Info
    mask: list[Entity]
    samples: Bytes

    def known(self) -> Bytes:
        known = _with_frame(jbig._decode_plane(self.mask, 0, "auto"))
        if (count := np.count_nonzero(known)) != len(self.samples) // 3:
            raise FormatError(f"the mask marks {count} pixels, but there are {len(self.samples) // 3} samples")
        return known


def _parse(data: bytes, max_pixels: int | None) -> _File:
    if not _MAGIC.startswith(data[:4]):
        raise FormatError(f"not a PDE1 file: the magic is {data[:4]!r}, not {_MAGIC!r}")
    if len(data) < _HEADER.size:
        raise FormatError(f"the header needs {_HEADER.size} bytes, found {len(data)}; the file is cut short")
    _, width, height, sigma, threshold, levels, mask_size = _HEADER.unpack_from(data)
    check_size(width, height, max_pixels)
    start = _HEADER.size + mask_size + _COUNT.size
    if start > len(data):
        raise FormatError(
            f"the mask and sample count need {start - _HEADER.size} bytes, found {len(data) - _HEADER.size}; "
            "the file is cut short"
        )
    (count,) = _COUNT.unpack_from(data, start - _COUNT.size)
    frame = width * height - max(width - 2, 0) * max(height - 2, 0)
    if not frame <= count <= width * height:
        raise FormatError(f"the sample count is {count}; {width}x{height} needs {frame} to {width * height}")
    if (found := len(data) - start) < 3 * count:
        raise FormatError(f"{count} samples need {3 * count} bytes, found {found}; the file is cut short")
    mask = _parse_mask(data[_HEADER.size : start - _COUNT.size], width, height)
    if found > 3 * count:
        warn(f"{found - 3 * count} bytes after the last sample were ignored", FormatWarning)
    # Through text, so that a stored 0.8 reads as 0.8.
    options = {"sigma": float(str(np.float32(sigma))), "threshold": float(str(np.float32(threshold)))}
    info = Info("pde", width, height, 3, 8, options | {"levels": levels})
    return _File(info, mask, np.frombuffer(data, np.uint8, 3 * count, start))


def _parse_mask(stream: bytes, width: int, height: int) -> list[Entity]:
    try:
        entities = parse_jbig(stream, None)
    except FormatError as error:
        raise FormatError(f"in the mask, {error}") from None
    found = entities[-1].header
    if (found.width, found.height) != (width, height):
        raise FormatError(f"the mask is {found.width}x{found.height}, but the header says {width}x{height}")
    if found.planes != 1:
        raise FormatError(f"the mask has {found.planes} bit planes instead of one")
    return entities


def _describe(data: bytes) -> Info:
    return _parse(data, None).info


def _decode(data: bytes, *, solver: str, multigrid_levels: int, threads: int, max_pixels: int) -> Bytes:
    file = _parse(data, max_pixels)
    known = file.known()
    image = anchors.scatter(file.samples, known)
    if len(file.samples) == image.size:
        return image
    if solver == "original":
        run_all([partial(_fill_as_original, image[..., c], known, multigrid_levels) for c in range(3)], threads)
    else:
        diffusion = multigrid.Solver(known, threads)
        is_grey = _is_grey(file.samples.reshape(-1, 3))
        for channel in range(1 if is_grey else 3):
            diffusion.fill(image, channel, _TOLERANCE, 255)
        if is_grey:
            image[..., 1] = image[..., 2] = image[..., 0].copy()
    return image


def _is_grey(samples: Bytes) -> bool:
    """A few samples are enough to rule out most colour pictures."""
    return all((some[:, 0] == some[:, k]).all() for some in (samples[::257], samples) for k in (1, 2))


def _fill_as_original(plane: Bytes, known: Bytes, levels: int) -> None:
    gauss_seidel.Solver(known).fill(plane, levels)


def _illustrate(data: bytes, decoded: Bytes) -> tuple[str, Bytes]:
    known = known_pixels(data, max_pixels=None)
    return f"stored pixels ({known.mean():.1%})", np.where(known[..., None], decoded, np.uint8(0))


def known_pixels(data: bytes, *, max_pixels: int | None = MAX_PIXELS) -> Bits:
    """An (H, W) array that is True where a PDE1 file stores a colour: its mask and the image's frame."""
    return _parse(bytes(data), pixel_limit(max_pixels)).known().view(np.bool_)
