"""A round trip through one codec, to be looked at: beside JPEG, or beside what the codec stores."""

import time
from bisect import bisect_left
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pyimgcomp.analysis._compare import busiest_window
from pyimgcomp.analysis._metrics import psnr
from pyimgcomp.analysis._peers import PEERS
from pyimgcomp.analysis._ssimulacra2 import ssimulacra2
from pyimgcomp.codecs import _dispatch
from pyimgcomp.codecs._table import codec_named
from pyimgcomp.core.arrays import Bytes, Pixels, peak_value, rescale, with_channel_axis
from pyimgcomp.core.convert import fit

_CAPTION_HEIGHT, _GAP, _NARROWEST, _NARROWEST_WITH_SCORES = 28, 8, 130, 320
_MOST_ZOOM = 6


class Outcome(NamedTuple):
    """A file, and how its picture compares with the original."""

    label: str
    size: int
    pixels: Pixels
    score: float
    psnr: float

    @classmethod
    def of(cls, label: str, data: bytes, original: Pixels, decoded: Pixels) -> "Outcome":
        return cls(label, len(data), decoded, ssimulacra2(original, decoded), psnr(original, decoded))

    def __str__(self) -> str:
        height, width = self.pixels.shape[:2]
        return (
            f"{self.label}, {width}x{height}: {self.size} bytes, {8 * self.size / (width * height):.3f} bpp, "
            f"PSNR {self.psnr:.2f} dB, SSIMULACRA 2 {self.score:.1f}"
        )


class RoundTrip(NamedTuple):
    original: Pixels  # as the codec took it
    data: bytes
    outcome: Outcome
    encode_seconds: float
    decode_seconds: float


def round_trip(pixels: Pixels, codec_name: str, **options: Any) -> RoundTrip:
    codec = codec_named(codec_name)
    if codec.name == "vcf" and not options.keys() & {"psnr", "bpp", *codec.steered}:
        options["loss"] = 32 * max(1, peak_value(pixels) // 255)  # its default, lossless, has little to show
    original = fit(pixels, codec.name, codec.channels, codec.depths, "white")
    _dispatch.decode(_dispatch.encode(original[:256, :384], codec.name))  # so that imports are not timed
    start = time.perf_counter()
    data = _dispatch.encode(original, codec.name, **options)
    encoded = time.perf_counter()
    result = _dispatch.decode(data)
    decoded = time.perf_counter()
    original = original[: result.shape[0], : result.shape[1]]
    if original.dtype != result.dtype:
        original = rescale(original, peak_value(original), peak_value(result))
    outcome = Outcome.of(codec.name, data, original, result)
    return RoundTrip(original, data, outcome, encoded - start, decoded - encoded)


def show_what_is_stored(trip: RoundTrip) -> Bytes:
    module, result = codec_named(trip.outcome.label).module, trip.outcome.pixels
    if hasattr(module, "_illustrate"):
        caption, middle = module._illustrate(trip.data, for_screen(result))
    else:
        error = np.abs(for_screen(trip.original).astype(np.int16) - for_screen(result))
        caption, middle = "error x 8", (8 * error).clip(0, 255).astype(np.uint8)
    return side_by_side({"original": trip.original, caption: middle, "result": result})


def jpeg_of_size(original: Bytes, size: int) -> Outcome:
    """The smallest JPEG that is at least so large, with whichever subsampling looks better."""

    def outcome(subsampling: str) -> Outcome:
        encode = partial(PEERS["jpeg"].encode, original, subsampling=subsampling)
        data = encode(1 + bisect_left(range(1, 100), size, key=lambda quality: len(encode(quality))))
        return Outcome.of("JPEG", data, original, PEERS["jpeg"].decode(data, original))

    return max(map(outcome, ("4:2:0", "4:4:4")), key=lambda found: found.score)


def show_beside(original: Pixels, *outcomes: Outcome) -> Bytes:
    """The whole pictures in a row, and under them their most detailed part, enlarged."""
    wholes = {"original": original}
    wholes |= {f"{each.label}: {each.size:,} bytes, SSIMULACRA 2 {each.score:.1f}": each.pixels for each in outcomes}
    window, width = busiest_window(for_screen(original)), original.shape[1]
    zoom = min(max(width // original[window].shape[1], 2), _MOST_ZOOM)
    details = {
        f"{caption.partition(':')[0]}, enlarged {zoom} times": pixels[window].repeat(zoom, 0).repeat(zoom, 1)
        for caption, pixels in wholes.items()
    }
    column = max(width, zoom * original[window].shape[1], _NARROWEST_WITH_SCORES)
    return np.vstack([side_by_side(panels, column) for panels in (wholes, details)])


def for_screen(pixels: Pixels) -> Bytes:
    """8-bit RGB, with any alpha left out."""
    levels = with_channel_axis(rescale(pixels, peak_value(pixels), 255))
    return np.ascontiguousarray(levels[..., :3] if levels.shape[2] > 2 else levels[..., [0, 0, 0]])


def side_by_side(panels: dict[str, Pixels], narrowest: int = _NARROWEST) -> Bytes:
    """Pictures of one size in a row, each under its caption."""
    height, width = next(iter(panels.values())).shape[:2]
    pitch = max(width, narrowest) + _GAP
    sheet = Image.new("RGB", (len(panels) * pitch + _GAP, height + _CAPTION_HEIGHT + _GAP), "white")
    for index, (caption, pixels) in enumerate(panels.items()):
        left = _GAP + index * pitch
        sheet.paste(Image.fromarray(for_screen(pixels)), (left, _CAPTION_HEIGHT))
        ImageDraw.Draw(sheet).text((left, 6), caption, fill="black", font=ImageFont.load_default(15))
    return np.asarray(sheet)


def photograph() -> Bytes:
    """A cat, 451×300, by Stefan van der Walt (CC0), from scikit-image's samples."""
    with Image.open(Path(__file__).with_name("cat.png")) as image:
        return np.asarray(image)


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
