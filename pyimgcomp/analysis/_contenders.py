"""Our codecs and their peers behind one face: a setting goes in, and a higher one gives a larger file."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyimgcomp.analysis._peers import PEERS, Peer, jpegxl_distance
from pyimgcomp.codecs import _dispatch
from pyimgcomp.codecs._table import CODECS, TARGETS, Codec
from pyimgcomp.core import container
from pyimgcomp.core.arrays import Bytes
from pyimgcomp.core.container import Container, Payload
from pyimgcomp.core.convert import fit, luma
from pyimgcomp.core.errors import OptionError
from pyimgcomp.core.frame import Frame
from pyimgcomp.core.options import check_options
from pyimgcomp.core.rate import Dial

# For the codecs that have no dial: an option, and its values from the smallest file up.
_SWEEPS = {"pde": ("threshold", (60, 40, 25, 15, 8, 4, 2)), "lossless": ("max_error", (14, 7, 3, 1, 0))}
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {"hybrid-psnr": ("hybrid", {"tune": "psnr"})}
_STEPS_A_QUALITY = 10
_HIGHEST_USEFUL_QUALITY = 92  # above it, encoding is slowest and no peer's curve follows
_STEPS_A_DECIBEL = 20  # JPEG 2000's setting is not a whole number
_AVIF_QUALITIES = (10, 35, 55, 75, 93)  # fewer than the benchmarks take, as it is slow
_QUICK = ("dct", "vcf")  # enough to afford short strides
_SHORT_STRIDE_DB, _LONG_STRIDE_DB = 3.5, 6.5
_WALK_FROM = 0.6  # as a share of all the settings


class Walk(NamedTuple):
    """How the settings of a curve are found, outwards from the first."""

    highest: int
    stride_db: float


class Contender(NamedTuple):
    """A codec made ready for one picture. It works on one thread, as the peers do."""

    encode: Callable[[int], bytes]
    decode: Callable[[bytes], Bytes]
    describe: Callable[[int, bytes], str]
    settings: Sequence[int]  # where its curve is measured
    span: tuple[int, int]  # the lowest and highest settings that it takes
    walk: Walk | None = None  # given if `settings` are only a start


def label(name: str) -> str:
    return PEERS[name].label if name in PEERS else name


def choose(names: Iterable[str] | None) -> list[str]:
    """These codecs, or all that hold 8-bit pictures: ours first."""
    ours = [codec.name for codec in CODECS.values() if 8 in codec.depths and codec.name not in PEERS]
    known = [*ours, *_VARIANTS, *PEERS]
    wanted = known if names is None else [name.strip().lower() for name in names]
    if unknown := [name for name in wanted if name not in known] or ([] if wanted else [""]):
        raise OptionError(f"there is no codec {unknown[0]!r} to compare; choose from {', '.join(known)}")
    return [name for name in known if name in wanted]


def prepare(name: str, image: Bytes) -> Contender:
    if name in PEERS:
        return _peer(PEERS[name], image)
    name, options = _VARIANTS.get(name, (name, {}))
    codec = CODECS[name]
    pixels = fit(image, name, codec.channels, (8,), None)
    decode = partial(_decode_like, image)
    if codec.steered == ("quality",):
        return _by_quality(partial(_dispatch.encode, pixels, name, threads=1, **options), decode)
    if codec.pyic_id and name not in _SWEEPS:
        return _dialled(codec, pixels, decode)
    if name == "comp40":  # it would trim odd sides
        pixels = np.pad(pixels, ((0, pixels.shape[0] % 2), (0, pixels.shape[1] % 2), (0, 0)), "edge")
    option, values = _SWEEPS.get(name, ("", ()))
    sweep: list[dict[str, Any]] = [{option: value} for value in values] or [{}]
    return Contender(
        lambda index: _dispatch.encode(pixels, name, threads=1, **sweep[index]),
        decode,
        lambda index, _: " ".join(f"{option}={value}" for option, value in sweep[index].items()) or "default",
        range(len(sweep)),
        (0, len(sweep) - 1),
    )


def _peer(peer: Peer, image: Bytes) -> Contender:
    decode = partial(peer.decode, like=image)
    if peer.file_format == "JPEG2000":
        return Contender(
            lambda step: peer.encode(image, step / _STEPS_A_DECIBEL),
            decode,
            lambda step, _: f"dB={step / _STEPS_A_DECIBEL:g}",
            [decibels * _STEPS_A_DECIBEL for decibels in peer.settings],
            (10 * _STEPS_A_DECIBEL, 70 * _STEPS_A_DECIBEL),
        )

    def describe(setting: int, _: bytes) -> str:
        return f"distance={jpegxl_distance(setting):g}" if peer.file_format == "JPEGXL" else f"quality={setting}"

    settings = _AVIF_QUALITIES if peer.file_format == "AVIF" else peer.settings
    return Contender(partial(peer.encode, image), decode, describe, settings, (0, 100))


def _by_quality(encode: Callable[..., bytes], decode: Callable[[bytes], Bytes]) -> Contender:
    finest = 100 * _STEPS_A_QUALITY
    return Contender(
        lambda step: encode(quality=step / _STEPS_A_QUALITY),
        decode,
        lambda step, _: f"quality={step / _STEPS_A_QUALITY:g}",
        [round(_WALK_FROM * finest)],
        (0, finest),
        Walk(_HIGHEST_USEFUL_QUALITY * _STEPS_A_QUALITY, _LONG_STRIDE_DB),
    )


def _dialled(codec: Codec, pixels: Bytes, decode: Callable[[bytes], Bytes]) -> Contender:
    options = check_options([option for option in codec.options if option not in TARGETS], {}, codec.name)

    def new_dial() -> Dial:  # one for each file, so that its time is that of a whole encoding
        dial: Dial = codec.module._Dial(pixels, threads=1, **options)
        return dial

    def encode(step: int) -> bytes:
        payload: bytes | Payload = new_dial().payload(step)
        head, parts = payload if isinstance(payload, Payload) else Payload(payload)
        return container.pack(Container(codec.pyic_id, codec.version, Frame.of(pixels), head, {}, parts))

    def describe(step: int, data: bytes) -> str:
        recorded = _dispatch.info(data).options
        return " ".join(f"{name}={recorded[name]}" for name in codec.steered if name in recorded) or f"step={step}"

    finest = new_dial().finest
    walk = Walk(finest, _SHORT_STRIDE_DB if codec.name in _QUICK else _LONG_STRIDE_DB)
    return Contender(encode, decode, describe, [round(_WALK_FROM * finest)], (0, finest), walk)


def _decode_like(image: Bytes, data: bytes) -> Bytes:
    decoded = _dispatch.decode(data, threads=1, max_pixels=None)[: image.shape[0], : image.shape[1]]
    return luma(decoded) if image.ndim == 2 else decoded
