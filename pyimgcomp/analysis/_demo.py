"""A round trip through one codec, to be looked at."""

import time
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pyimgcomp.analysis._metrics import psnr
from pyimgcomp.codecs import _dispatch
from pyimgcomp.codecs._table import codec_named
from pyimgcomp.core.arrays import Bytes, Pixels, peak_value, rescale, with_channel_axis
from pyimgcomp.core.convert import fit

_CAPTION_HEIGHT, _GAP, _NARROWEST = 28, 8, 130


class RoundTrip(NamedTuple):
    size: int
    bpp: float
    psnr: float
    encode_seconds: float
    decode_seconds: float
    sheet: Bytes


def round_trip(pixels: Pixels, codec_name: str, **options: Any) -> RoundTrip:
    codec = codec_named(codec_name)
    if codec.name == "vcf" and not options.keys() & {"psnr", "bpp", *codec.steered}:
        options["loss"] = 32 * max(1, peak_value(pixels) // 255)  # its default, lossless, has little to show
    original = fit(pixels, codec.name, codec.channels, codec.depths, "white")
    _dispatch.decode(_dispatch.encode(original[:2, :2], codec.name))  # so that imports are not timed
    start = time.perf_counter()
    data = _dispatch.encode(original, codec.name, **options)
    encoded = time.perf_counter()
    result = _dispatch.decode(data)
    decoded = time.perf_counter()
    original = original[: result.shape[0], : result.shape[1]]
    if original.dtype != result.dtype:
        original = rescale(original, peak_value(original), peak_value(result))
    if hasattr(codec.module, "_illustrate"):
        caption, middle = codec.module._illustrate(data, for_screen(result))
    else:
        error = np.abs(for_screen(original).astype(np.int16) - for_screen(result))
        caption, middle = "error x 8", (8 * error).clip(0, 255).astype(np.uint8)
    sheet = side_by_side({"original": original, caption: middle, "result": result})
    bpp = 8 * len(data) / (result.shape[0] * result.shape[1])
    return RoundTrip(len(data), bpp, psnr(original, result), encoded - start, decoded - encoded, sheet)


def for_screen(pixels: Pixels) -> Bytes:
    """8-bit RGB, with any alpha left out."""
    levels = with_channel_axis(rescale(pixels, peak_value(pixels), 255))
    return np.ascontiguousarray(levels[..., :3] if levels.shape[2] > 2 else levels[..., [0, 0, 0]])


def side_by_side(panels: dict[str, Pixels]) -> Bytes:
    """Pictures of one size in a row, each under its caption."""
    height, width = next(iter(panels.values())).shape[:2]
    pitch = max(width, _NARROWEST) + _GAP
    sheet = Image.new("RGB", (len(panels) * pitch + _GAP, height + _CAPTION_HEIGHT + _GAP), "white")
    for index, (caption, pixels) in enumerate(panels.items()):
        left = _GAP + index * pitch
        sheet.paste(Image.fromarray(for_screen(pixels)), (left, _CAPTION_HEIGHT))
        ImageDraw.Draw(sheet).text((left, 6), caption, fill="black", font=ImageFont.load_default(15))
    return np.asarray(sheet)


def drawn_picture() -> Bytes:
    """A seaside cartoon, 512×384: flat colours, soft gradients and sharp edges."""
    depth = np.linspace(0, 1, 768)[:, None, None]
    sky = (1 - depth) * (70, 130, 220) + depth * (300, 250, 190)
    image = Image.fromarray(np.broadcast_to(sky, (768, 1024, 3)).clip(0, 255).astype(np.uint8))
    draw = ImageDraw.Draw(image)
    draw.ellipse((740, 90, 900, 250), fill=(255, 214, 80))
    for left, top in ((90, 130), (170, 95), (240, 135), (470, 210), (540, 190)):
        draw.ellipse((left, top, left + 170, top + 80), fill=(246, 248, 252))
    draw.polygon([(520, 500), (720, 340), (830, 430), (910, 380), (1024, 470), (1024, 500)], (86, 128, 104))
    for row in range(500, 768):
        draw.line((0, row, 1024, row), fill=(30, 250 - row // 4, 300 - row // 5))
    outline: dict[str, Any] = {"outline": (40, 34, 40), "width": 5}
    draw.polygon([(170, 580), (520, 580), (460, 660), (230, 660)], (190, 52, 46), **outline)
    draw.polygon([(345, 270), (345, 560), (190, 560)], (252, 250, 240), **outline)
    draw.polygon([(362, 320), (500, 560), (362, 560)], (250, 170, 60), **outline)
    draw.line((353, 250, 353, 580), fill=(70, 48, 36), width=9)
    return np.asarray(image.resize((512, 384), Image.Resampling.BOX))
