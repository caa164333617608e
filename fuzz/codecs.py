"""The targets that the codec table gives: each codec, and each of its old bitstream versions."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

import pyimgcomp
from fuzz.pyic import repair_pyic
from fuzz.target import MAX_PIXELS, REFUSALS, ROOT, Target, drawing, frozen_files
from pyimgcomp.codecs._table import Codec
from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.info import Info

_FEW_SAMPLES = 300
_CONFORMANCE = ROOT / "third_party" / "conformance"


def codec_target(codec: Codec) -> Target:
    return Target(partial(decode, codec), partial(codec_seeds, codec), repair_pyic if codec.pyic_id else None)


def old_version_target(codec: Codec, version: int) -> Target:
    """Its encoder is gone, so the frozen files are its only seeds."""
    return codec_target(codec)._replace(seeds=partial(frozen_files, codec.name, version))


def codec_seeds(codec: Codec) -> Iterator[bytes]:
    for depth in (depth for depth in codec.depths if depth <= 16):
        for channels in codec.channels[:4] if depth > 1 else (1,):
            for size in ((2, 2), (8, 10), (18, 26)):
                yield pyimgcomp.encode(drawing(*size, channels, depth), codec.name)
    image = drawing(40, 70, min(3, codec.channels[-1]), min(8, max(codec.depths)))
    yield pyimgcomp.encode(np.tile(image[:24, :39], (2, 2, 1)[: image.ndim]), codec.name)  # flat, with repeats
    for options in _other_settings(codec):
        with suppress(pyimgcomp.Error):  # not every value suits this picture
            yield pyimgcomp.encode(image, codec.name, **options)
    yield from frozen_files(codec.name, codec.version)
    for path in sorted(_CONFORMANCE.glob(f"*/*{codec.extensions[0]}")):
        if path.stat().st_size < 4096:
            yield path.read_bytes()


def _other_settings(codec: Codec) -> Iterator[dict[str, Any]]:
    for option in codec.options:
        values = (not option.default,) if option.kind is bool else option.choices[:3] or (3, 30)
        yield from ({option.name: value} for value in values if option.kind is not object)


def decode(codec: Codec, data: bytes) -> Pixels:
    """Decode in every way that there is, and hold the ways to one another."""
    decode_with = partial(pyimgcomp.decode, data, codec.name, max_pixels=MAX_PIXELS, threads=1)
    pixels = decode_with()
    if pixels.size <= _FEW_SAMPLES:  # the other ways to decode can be slow
        for option in codec.decode_options:
            for choice in option.choices[1:]:
                assert decode_with(**{option.name: choice}).shape == pixels.shape
    try:
        found = pyimgcomp.info(data, codec.name)
        if codec.pyic_id and codec.version_numbered(found.version).in_parts:
            _check_region(decode_with, pixels, found)
    except REFUSALS as error:
        raise AssertionError("a file that decodes is refused by info, or for a region") from error
    assert pixels.shape == found.shape
    return pixels


def _check_region(decode_with: "partial[Pixels]", pixels: Pixels, found: Info) -> None:
    left, top = found.width * 2 // 3, found.height * 2 // 3
    corner = pixels[:, top:, left:] if found.depth else pixels[top:, left:]
    assert decode_with(region=(left, top, found.width, found.height)).tobytes() == corner.tobytes()
