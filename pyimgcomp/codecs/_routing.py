"""Which codec takes a picture when the caller names none, and which options may stand together."""

from typing import Any

import numpy as np

from pyimgcomp.codecs._table import CODECS, DEFAULT_CODEC, EXACT_CODEC, TARGETS, Codec, codec_named
from pyimgcomp.core.arrays import Picture, bit_depth, why_no_picture
from pyimgcomp.core.elementary import interpolate
from pyimgcomp.core.errors import ArrayError, OptionError
from pyimgcomp.core.options import LOSSLESS, check_options

TARGET_NAMES = tuple(option.name for option in TARGETS)
_LOSSLESS_FOR = {"jbig": "a bilevel picture", "jpeg": "a JPEG file"}
_VCF_OPTIONS = ("loss", "cell", "smooth")
_OFFER = "max_error=0 or --lossless stores it exactly"


def with_lossless(codec: str | None, lossless: object, options: dict[str, Any]) -> dict[str, Any]:
    """`lossless` is another name for a `max_error` of 0."""
    if not LOSSLESS.check(lossless):
        return options
    if options.get("max_error") not in (None, 0):
        raise OptionError("lossless and max_error both set the size; give only one")
    _refuse_rivals(options | {"lossless": True}, ("lossless", "quality", "loss"))
    if codec is None or takes(codec_named(codec), "max_error"):
        return options | {"max_error": 0}
    if codec_named(codec).name not in _LOSSLESS_FOR:
        raise OptionError(f"the {codec} codec cannot be lossless; leave the codec out, and write a .pyic file")
    return options


def check_lossless(codec: Codec, picture: Picture) -> None:
    """For the codecs that have no `max_error`."""
    is_bilevel = picture.pixels.dtype == np.bool_ and picture.pixels.ndim == 2
    if codec.name in _LOSSLESS_FOR and not (codec.name == "jbig" and is_bilevel):
        raise ArrayError(f"{codec.name} is lossless only for {_LOSSLESS_FOR[codec.name]}; leave the codec out")


def is_exact(codec: str | None, options: dict[str, Any]) -> bool:
    """Whether every sample must be stored, if only within a bound."""
    return options.get("max_error") is not None or (codec is not None and codec_named(codec).name == EXACT_CODEC)


def asks_for_vcf(options: dict[str, Any]) -> bool:
    return any(options.get(name) is not None for name in _VCF_OPTIONS)


def takes(codec: Codec, name: str) -> bool:
    return any(option.name == name for option in codec.options)


def route(picture: Picture, name: str | None, options: dict[str, Any]) -> tuple[Codec, dict[str, Any]]:
    """The codec, and every one of its options, checked."""
    codec, options = _default(picture, options) if name is None else (codec_named(name), options)
    if picture.stack and not codec.stacks:
        raise ArrayError(f"{codec.name} holds one picture, not a stack of {len(picture.pixels):,}; {EXACT_CODEC} does")
    settings = check_options(codec.options, options | ({"stack": True} if picture.stack else {}), codec.name)
    _refuse_rivals(options, () if options.get("codebook") is not None else codec.steered)
    if codec.name != EXACT_CODEC and (problem := why_no_picture(picture.pixels)):
        is_held = picture.pixels.dtype.kind in "buif" and picture.pixels.itemsize <= 4 << (
            picture.pixels.dtype.kind == "f"
        )
        raise ArrayError(
            f"{problem}. Or leave it as it is: {_OFFER}{' in a .pyic file' * bool(name)}" if is_held else problem
        )
    return codec, settings


def check(name: str | None, options: dict[str, Any]) -> None:
    """Refuse options that would be refused for an ordinary picture."""
    route(Picture(np.zeros((1, 1), np.uint8)), name, options)


def _default(picture: Picture, options: dict[str, Any]) -> tuple[Codec, dict[str, Any]]:
    lossy, exact, vcf = (CODECS[name] for name in (DEFAULT_CODEC, EXACT_CODEC, "vcf"))
    known = {option.name for codec in (lossy, exact, vcf) for option in codec.options}
    options = {name: value for name, value in options.items() if value is not None or name not in known}
    _refuse_rivals(options, ("quality", "max_error", "loss"))
    rates = [name for name in ("quality", *TARGET_NAMES) if name in options]
    if picture.stack and rates:
        raise OptionError(f"{rates[0]} is for single pictures, and this is a stack; {_OFFER}")
    depth = bit_depth(picture.pixels)
    if asks_for_vcf(options) or (depth == 1 and set(options) & set(TARGET_NAMES)):
        codec = vcf
    elif "max_error" in options or picture.stack:
        codec = exact
    elif depth == 8 or why_no_picture(picture.pixels):
        return lossy, options
    else:
        codec = lossy if depth > 1 and rates else exact
    # The default codec's options may always be given, though the one that takes its place has no use for them.
    idle = {name: options.pop(name) for name in list(options) if takes(lossy, name) and not takes(codec, name)}
    quality = check_options(lossy.options, idle, lossy.name)["quality"]
    if "quality" in idle and codec is vcf and depth > 1:  # about the PSNR that this quality gives a photograph
        options["psnr"] = interpolate(quality, (0, 75, 100), (24, 38, 60))
    return codec, options


def _refuse_rivals(options: dict[str, Any], steered: tuple[str, ...]) -> None:
    """Only one option may set the rate."""
    rivals = [name for name in (*steered, *TARGET_NAMES) if options.get(name) is not None]
    if len(rivals) > 1:
        raise OptionError(f"{rivals[0]} and {rivals[1]} both set the size; give only one")
