"""Our codecs and their peers behind one face: a setting goes in, and a higher one gives a larger file."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyimgcomp.analysis._peers import PEERS, Peer
from pyimgcomp.codecs import _dispatch
from pyimgcomp.codecs._table import CODECS, TARGETS, Codec
from pyimgcomp.core import container
from pyimgcomp.core.arrays import Bytes, channel_count
from pyimgcomp.core.convert import fit, luma
from pyimgcomp.core.errors import OptionError
from pyimgcomp.core.options import check_options
from pyimgcomp.core.rate import Dial

_PDE_THRESHOLDS = (60, 40, 25, 15, 8, 4, 2)
_STEPS_A_DECIBEL = 20  # JPEG 2000's setting is not a whole number


class Contender(NamedTuple):
    """A codec made ready for one picture. It works on one thread, as the peers do."""

    encode: Callable[[int], bytes]
    decode: Callable[[bytes], Bytes]
    describe: Callable[[int, bytes], str]
    settings: Sequence[int]  # where its curve is measured
    span: tuple[int, int]  # the lowest and highest settings that it takes
    refine: bool = False  # whether `settings` are only the ends, to be filled in


def label(name: str) -> str:
    return PEERS[name].label if name in PEERS else name


def choose(names: Iterable[str] | None) -> list[str]:
    """These codecs, or all that hold 8-bit pictures: ours first."""
    known = [codec.name for codec in CODECS.values() if 8 in codec.depths] + list(PEERS)
    wanted = known if names is None else [name.strip().lower() for name in names]
    if unknown := [name for name in wanted if name not in known] or ([] if wanted else [""]):
        raise OptionError(f"there is no codec {unknown[0]!r} to compare; choose from {', '.join(known)}")
    return [name for name in known if name in wanted]


def prepare(name: str, image: Bytes) -> Contender:
    if name in PEERS:
        return _peer(PEERS[name], image)
    codec = CODECS[name]
    pixels = fit(image, name, codec.channels, (8,), None)
    decode = partial(_decode_like, image)
    if codec.pyic_id:
        return _dialled(codec, pixels, decode)
    if name == "comp40":  # it would trim odd sides
        pixels = np.pad(pixels, ((0, pixels.shape[0] % 2), (0, pixels.shape[1] % 2), (0, 0)), "edge")
    sweep: list[dict[str, Any]] = [{"threshold": threshold} for threshold in _PDE_THRESHOLDS] if name == "pde" else [{}]
    return Contender(
        lambda index: _dispatch.encode(pixels, name, threads=1, **sweep[index]),
        decode,
        lambda index, _: " ".join(f"{option}={value}" for option, value in sweep[index].items()) or "default",
        range(len(sweep)),
        (0, len(sweep) - 1),
    )


def _peer(peer: Peer, image: Bytes) -> Contender:
    in_decibels = peer.file_format == "JPEG2000"
    scale = _STEPS_A_DECIBEL if in_decibels else 1
    return Contender(
        lambda setting: peer.encode(image, setting / scale if in_decibels else setting),
        partial(peer.decode, like=image),
        lambda setting, _: f"{'dB' if in_decibels else 'quality'}={setting / scale:g}",
        [setting * scale for setting in peer.settings],
        (10 * scale, 70 * scale) if in_decibels else (0, 100),
    )


def _dialled(codec: Codec, pixels: Bytes, decode: Callable[[bytes], Bytes]) -> Contender:
    options = check_options([option for option in codec.options if option not in TARGETS], {}, codec.name)
    frame = container.Frame(pixels.shape[1], pixels.shape[0], channel_count(pixels), 8)

    def new_dial() -> Dial:  # one for each file, so that its time is that of a whole encoding
        dial: Dial = codec.module._Dial(pixels, threads=1, **options)
        return dial

    def encode(step: int) -> bytes:
        return container.pack(container.Container(codec.pyic_id, codec.version, frame, new_dial().payload(step)))

    def describe(step: int, data: bytes) -> str:
        recorded = _dispatch.info(data).options
        return " ".join(f"{name}={recorded[name]}" for name in codec.steered if name in recorded) or f"step={step}"

    span = (0, new_dial().finest)
    return Contender(encode, decode, describe, span, span, refine=True)


def _decode_like(image: Bytes, data: bytes) -> Bytes:
    decoded = _dispatch.decode(data, threads=1, max_pixels=None)[: image.shape[0], : image.shape[1]]
    return luma(decoded) if image.ndim == 2 else decoded
