"""Between a caller's arrays and the codec's frames, which are tuples of 8-bit planes."""

from typing import TypeAlias

import numpy as np
from PIL import Image

from pyimgcomp._native.video import yuv
from pyimgcomp.core.arrays import Bytes
from pyimgcomp.core.convert import fit
from pyimgcomp.core.errors import ArrayError
from pyimgcomp.core.inputs import as_pixels
from pyimgcomp.video._format import MATRICES, UNSPECIFIED, Format, Range, Shot, plane_shapes
from pyimgcomp.video._format import Planes as Planes

Frame: TypeAlias = Bytes | Planes

BT601 = MATRICES["bt601"]
# The weights of red and blue in luma, by ITU-T H.273, table 4. Any other matrix is taken as BT.601.
_WEIGHTS = {1: (0.2126, 0.0722), 4: (0.30, 0.11), 6: (0.299, 0.114), 7: (0.212, 0.087), 9: (0.2627, 0.0593)}
_V1_INVERSE = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]])


def weights_of(matrix: int) -> tuple[float, float]:
    return _WEIGHTS.get(matrix, _WEIGHTS[BT601])


def _levels(full_range: bool) -> tuple[int, float, float]:
    """Black, and the scales of luma and chroma."""
    return (0, 1, 1) if full_range else (16, 219 / 255, 224 / 255)


def is_planes(frame: object) -> bool:
    return isinstance(frame, tuple | list) and len(frame) in (1, 3) and all(np.ndim(plane) == 2 for plane in frame)


def to_planes(frame: object, full_range: bool, matrix: int = BT601, threads: int = 1) -> Planes:
    """Copies, so that the caller may reuse its buffers."""
    if is_planes(frame):
        planes = tuple(np.array(plane, order="C") for plane in frame)  # type: ignore[attr-defined]
        shapes = plane_shapes(planes[0].shape[1], planes[0].shape[0], len(planes) == 3)
        if [plane.shape for plane in planes] != shapes or not planes[0].size:
            raise ArrayError(f"4:2:0 planes must have the shapes {shapes}, not {[plane.shape for plane in planes]}")
        if any(plane.dtype != np.uint8 for plane in planes):
            raise ArrayError(f"planes must be uint8, not {', '.join(str(plane.dtype) for plane in planes)}")
        return planes
    pixels = fit(as_pixels(frame), "video", (1, 3), (8,), "white")
    if pixels.ndim == 2:
        return (pixels.copy(),)
    (red, blue), (black, luma_scale, chroma_scale) = weights_of(matrix), _levels(full_range)
    green, to_cb, to_cr = 1 - red - blue, chroma_scale / (2 - 2 * blue), chroma_scale / (2 - 2 * red)
    rows = [
        [red * luma_scale, green * luma_scale, blue * luma_scale],
        [-red * to_cb, -green * to_cb, (1 - blue) * to_cb],
        [(1 - red) * to_cr, -green * to_cr, -blue * to_cr],
    ]
    return yuv.split(pixels, rows, black, threads)


def to_shot(frame: object, template: Format, time: float, threads: int) -> Shot:
    """A caller's frame, with all of the template's format but its size and kind."""
    planes = to_planes(frame, template.range == Range.FULL, template.matrix, threads)
    (height, width), colour = planes[0].shape, len(planes) == 3
    as_planes = colour and is_planes(frame)
    matrix = BT601 if colour and not as_planes and template.matrix == UNSPECIFIED else template.matrix
    form = template._replace(width=width, height=height, colour=colour, as_planes=as_planes, matrix=matrix)
    return Shot(planes, form, time)


def to_pixels(planes: Planes, form: Format, threads: int = 1) -> Bytes:
    """RGB, or grey as it is."""
    if len(planes) == 1:
        return planes[0]
    (red, blue), (black, luma_scale, chroma_scale) = weights_of(form.matrix), _levels(form.black_is_zero)
    green, from_cb, from_cr = 1 - red - blue, (2 - 2 * blue) / chroma_scale, (2 - 2 * red) / chroma_scale
    gain = 1 / luma_scale
    rows = [[gain, 0, from_cr], [gain, -from_cb * blue / green, -from_cr * red / green], [gain, from_cb, 0]]
    return yuv.merge([np.ascontiguousarray(plane) for plane in planes], rows, black, form.cosited, threads)


def to_v1_pixels(planes: Planes, form: Format, threads: int = 1) -> Bytes:
    """The very pixels that version 1's files have always given."""
    if len(planes) == 1:
        return planes[0]
    luma, *chroma = map(Image.fromarray, planes)
    box = (0, 0, luma.width / 2, luma.height / 2)
    merged = Image.merge("RGB", [luma, *(plane.resize(luma.size, Image.Resampling.BICUBIC, box) for plane in chroma)])
    black, luma_scale, chroma_scale = _levels(form.black_is_zero)
    rows = _V1_INVERSE / [luma_scale, chroma_scale, chroma_scale]
    offsets = -(rows * [black, 128, 128]).sum(axis=1)
    return np.array(merged.convert("RGB", tuple(np.c_[rows, offsets].ravel().tolist())))
