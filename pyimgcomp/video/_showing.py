"""Changing frames for an output that cannot hold all that is known about them."""

from fractions import Fraction

import numpy as np
from PIL import Image

from pyimgcomp.core.arrays import Bytes
from pyimgcomp.core.errors import ConversionWarning, warn
from pyimgcomp.video._format import Format, Planes, Range, Shot, plane_shapes
from pyimgcomp.video._frames import to_pixels, to_planes, weights_of

_LEVELS = np.arange(256)
_TO_LIMITED = (16 + _LEVELS * 219 / 255).round().astype(np.uint8)
_TO_FULL = ((_LEVELS - 16) * 255 / 219).round().clip(0, 255).astype(np.uint8)


def upright_format(form: Format) -> Format:
    if not form.rotation and not form.mirrored:
        return form
    if form.rotation % 180:
        form = form._replace(width=form.height, height=form.width, pixel_aspect=1 / form.pixel_aspect)
    # Fields lie in rows, so they survive only a mirror.
    return form._replace(rotation=0, mirrored=False, field_order="progressive" if form.rotation else form.field_order)


def _turned(samples: Bytes, form: Format) -> Bytes:
    return np.ascontiguousarray(np.rot90(samples[:, ::-1] if form.mirrored else samples, form.rotation // 90))


def upright(shot: Shot) -> Shot:
    """Turned as a player would turn it, which every format can hold."""
    if not shot.form.rotation and not shot.form.mirrored:
        return shot
    return Shot(tuple(_turned(plane, shot.form) for plane in shot.planes), upright_format(shot.form), shot.time)


def as_shown(shot: Shot, threads: int) -> Bytes:
    """RGB or grey from 0 to 255, upright, in square pixels. Neither side shrinks."""
    planes, form = shot.planes, shot.form
    pixels = to_pixels(planes, form, threads) if form.colour or form.black_is_zero else _TO_FULL[planes[0]]
    aspect = form.pixel_aspect
    size = round(form.width * max(aspect, Fraction(1))), round(form.height / min(aspect, Fraction(1)))
    return _turned(_resized(pixels, *size), form)


def _resized(samples: Bytes, width: int, height: int) -> Bytes:
    if samples.shape[:2] == (height, width):
        return samples
    return np.asarray(Image.fromarray(samples).resize((width, height), Image.Resampling.BICUBIC))


def common_format(forms: list[Format], warns: bool = True) -> Format:
    """One that loses least of these upright ones: the largest size, in colour if any is."""
    largest = max(forms, key=lambda form: form.width * form.height)
    if warns and len({(form.width, form.height) for form in forms}) > 1:
        advice = "MP4, MKV, TS and folders keep each size"
        warn(f"this format holds one size: all became {largest.width}x{largest.height}; {advice}", ConversionWarning)
    if warns and len({form.field_order for form in forms}) > 1:
        warn("this format holds one field order, and the recording has several", ConversionWarning)
    model = largest if largest.colour else next((form for form in forms if form.colour), largest)
    return model._replace(width=largest.width, height=largest.height, pixel_aspect=largest.pixel_aspect)


def conformed(shot: Shot, wanted: Format, threads: int) -> Planes:
    """In another size, range and matrix. Grey can become colour, but not the reverse."""
    planes, form = shot.planes, shot.form
    same_range = form.black_is_zero == wanted.black_is_zero
    if form.colour and not (same_range and weights_of(form.matrix) == weights_of(wanted.matrix)):
        planes = to_planes(to_pixels(planes, form, threads), wanted.range == Range.FULL, wanted.matrix, threads)
    elif not same_range:
        planes = ((_TO_FULL if wanted.black_is_zero else _TO_LIMITED)[planes[0]],)
    shapes = plane_shapes(wanted.width, wanted.height, wanted.colour)
    planes = tuple(_resized(plane, columns, rows) for plane, (rows, columns) in zip(planes, shapes, strict=False))
    return planes + tuple(np.full(shape, 128, np.uint8) for shape in shapes[len(planes) :])
