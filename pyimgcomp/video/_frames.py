"""A frame inside the codec is a tuple of 8-bit planes: luma alone, or luma and two half-size chroma planes."""

from typing import TypeAlias

import numpy as np
from PIL import Image

from pyimgcomp.core.arrays import Bytes
from pyimgcomp.core.convert import fit
from pyimgcomp.core.errors import ArrayError
from pyimgcomp.core.inputs import as_pixels

Planes: TypeAlias = tuple[Bytes, ...]
Frame: TypeAlias = Bytes | Planes

# ITU-R BT.601, from R, G, B to Y, Cb, Cr.
_BT601 = np.array([[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]])
_INVERSE = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]])


def plane_shapes(width: int, height: int, colour: bool) -> list[tuple[int, int]]:
    return [(height, width), *[(-(-height // 2), -(-width // 2))] * 2 * colour]


def _scales_and_offsets(full_range: bool) -> tuple[list[float], list[float]]:
    return ([1, 1, 1], [0, 128, 128]) if full_range else ([219 / 255, 224 / 255, 224 / 255], [16, 128, 128])


def _transform(image: Image.Image, rows: list[list[float]], offsets: list[float]) -> Image.Image:
    return image.convert("RGB", tuple(value for row, at in zip(rows, offsets, strict=True) for value in (*row, at)))


def to_planes(frame: object, full_range: bool) -> Planes:
    """Copies, so that the caller may reuse its buffers."""
    if isinstance(frame, tuple | list) and len(frame) in (1, 3) and all(np.ndim(plane) == 2 for plane in frame):
        planes = tuple(np.array(plane, order="C") for plane in frame)
        shapes = plane_shapes(planes[0].shape[1], planes[0].shape[0], len(planes) == 3)
        if [plane.shape for plane in planes] != shapes or not planes[0].size:
            raise ArrayError(f"4:2:0 planes must have the shapes {shapes}, not {[plane.shape for plane in planes]}")
        if any(plane.dtype != np.uint8 for plane in planes):
            raise ArrayError(f"planes must be uint8, not {', '.join(str(plane.dtype) for plane in planes)}")
        return planes
    pixels = fit(as_pixels(frame), "video", (1, 3), (8,), "white")
    if pixels.ndim == 2:
        return (pixels.copy(),)
    scales, offsets = _scales_and_offsets(full_range)
    luma, *chroma = _transform(Image.fromarray(pixels), (_BT601 * np.c_[scales]).tolist(), offsets).split()
    return np.asarray(luma), *(np.asarray(plane.reduce(2)) for plane in chroma)


def to_pixels(planes: Planes, full_range: bool) -> Bytes:
    """RGB, or grey as it is."""
    if len(planes) == 1:
        return planes[0]
    luma, *chroma = map(Image.fromarray, planes)
    box = (0, 0, luma.width / 2, luma.height / 2)
    merged = Image.merge("RGB", [luma, *(plane.resize(luma.size, Image.Resampling.BICUBIC, box) for plane in chroma)])
    scales, offsets = _scales_and_offsets(full_range)
    rows = _INVERSE / scales
    return np.array(_transform(merged, rows.tolist(), (-(rows * offsets).sum(axis=1)).tolist()))
