"""What each band of a picture is, and turning other colour models into grey or RGB."""

import io
from dataclasses import replace

import numpy as np

from pyimgcomp.core.arrays import Picture, Pixels, peak_value, rescale
from pyimgcomp.core.errors import ArrayError, ConversionWarning, FormatError, warn
from pyimgcomp.core.frame import Frame
from pyimgcomp.core.metadata.entries import PALETTE, Metadata

GREY, RGB, INDEX = ("grey",), ("red", "green", "blue"), ("index",)
CMYK, LAB = ("cyan", "magenta", "yellow", "black"), ("L", "a", "b")  # a and b in two's complement, as in TIFF
ALPHA, PREMULTIPLIED, OTHER = "alpha", "premultiplied", "other"

Roles = tuple[str, ...]


def usual_roles(count: int) -> Roles:
    return {2: (*GREY, ALPHA), 3: RGB, 4: (*RGB, ALPHA)}.get(count, GREY + (OTHER,) * (count - 1))


def entry(roles: Roles) -> Metadata:
    return {} if roles == usual_roles(len(roles)) else {"bands": " ".join(roles).encode()}


def roles_of(picture: Picture) -> tuple[Roles, Roles]:
    """The colour model's bands, and those that follow them."""
    return parse_roles(picture.metadata.get("bands", b""), Frame.of(picture.pixels, picture.stack).channels)


def parse_roles(value: bytes, count: int) -> tuple[Roles, Roles]:
    roles = tuple(value.decode(errors="replace").split())
    for model in (GREY, RGB, INDEX, CMYK, LAB) if len(roles) == count else ():
        if roles[: len(model)] == model and set(roles[len(model) :]) <= {ALPHA, PREMULTIPLIED, OTHER}:
            return model, roles[len(model) :]
    return parse_roles(" ".join(usual_roles(count)).encode(), count)


def with_bands(picture: Picture, bands: Pixels, roles: Roles) -> Picture:
    """`bands` has its last axis even if there is only one."""
    metadata = {name: value for name, value in picture.metadata.items() if name != "bands"} | entry(roles)
    return replace(picture, pixels=np.ascontiguousarray(bands if len(roles) > 1 else bands[..., 0]), metadata=metadata)


def bands_of(picture: Picture) -> Pixels:
    return picture.pixels if picture.pixels.ndim == 3 + picture.stack else picture.pixels[..., None]


def as_grey_or_rgb(picture: Picture) -> Picture:
    """With straight alpha. Bands that are neither colour nor alpha stay."""
    model, extras = roles_of(picture)
    if model in (GREY, RGB) and PREMULTIPLIED not in extras:
        return picture
    colour, rest = np.split(bands_of(picture), [len(model)], axis=-1)
    if PREMULTIPLIED in extras:
        colour = _straight(colour, rest[..., [extras.index(PREMULTIPLIED)]])
    if model == INDEX:
        colour = palette_colours(picture.metadata.get(PALETTE, b""), colour[..., 0])
    elif model in (CMYK, LAB):
        colour, picture = _to_srgb(colour, "CMYK" if model == CMYK else "LAB", picture.icc), replace(picture, icc=None)
    if rest.size and rest.dtype != colour.dtype:
        rest = rescale(rest, peak_value(rest), 255)
    extras = tuple(ALPHA if role == PREMULTIPLIED else role for role in extras)
    bands = np.concatenate([colour, rest], axis=-1) if extras else colour
    return with_bands(picture, bands, (GREY if model == GREY else RGB) + extras)


def colours_only(picture: Picture, holder: str) -> Picture:
    """Grey or RGB and perhaps alpha, for what would take any further band for one of those."""
    picture = as_grey_or_rgb(picture)
    model, extras = roles_of(picture)
    kept = [*range(len(model)), *([len(model) + extras.index(ALPHA)] if ALPHA in extras else [])]
    if not (lost := [str(band + 1) for band in range(len(model + extras)) if band not in kept]):
        return picture
    which = f"band {lost[0]} was" if len(lost) == 1 else f"bands {', '.join(lost)} were"
    warn(f"{holder} holds only colour and alpha: {which} left out", ConversionWarning)
    return with_bands(picture, bands_of(picture)[..., kept], usual_roles(len(kept)))


def palette_colours(palette: bytes, indices: Pixels) -> Pixels:
    """A palette is TIFF's: all the reds, then the greens, then the blues, in 16 bits."""
    if indices.dtype.kind not in "bu" or len(palette) % 6 or indices.max() >= len(palette) // 6:
        raise FormatError("the palette does not cover the samples")
    levels = np.frombuffer(palette, "<u2").reshape(3, -1).T
    colours = (levels >> 8 if levels.max() > 255 else levels).astype(np.uint8)  # some writers give 8 bits
    return np.take(colours, indices, axis=0)


def palette_indices(palette: bytes, pixels: Pixels) -> Pixels | None:
    """The first index of each 8-bit RGB pixel's colour, if the palette has them all."""
    if not palette or len(palette) % 6 or len(palette) > 6 << 16:
        return None
    indices = np.arange(len(palette) // 6, dtype=np.uint8 if len(palette) <= 6 << 8 else np.uint16)
    weights = np.array([1 << 16, 1 << 8, 1], np.uint32)
    keys, first = np.unique(palette_colours(palette, indices) @ weights, return_index=True)
    places = np.searchsorted(keys, wanted := pixels @ weights).clip(max=len(keys) - 1)
    return indices[first][places] if np.array_equal(keys[places], wanted) else None


def _straight(colour: Pixels, alpha: Pixels) -> Pixels:
    if colour.dtype.kind == "f":
        divided: Pixels = np.divide(colour, alpha, out=colour.copy(), where=alpha != 0)
        return divided
    peak = 1 if colour.dtype == np.bool_ else np.iinfo(colour.dtype).max
    return np.asarray((colour * (peak / np.maximum(alpha, 1))).round().clip(0, peak), colour.dtype)


def _to_srgb(colour: Pixels, mode: str, icc: bytes | None) -> Pixels:
    from PIL import Image

    if colour.dtype == np.uint16:
        warn(f"16-bit {mode} was reduced to 8 bits", ConversionWarning)
        colour = (colour >> 8).astype(np.uint8)
    if colour.dtype != np.uint8:
        raise ArrayError(f"{mode} of type {colour.dtype} cannot be converted to RGB")
    width = colour.shape[-2]
    image = Image.frombytes(mode, (width, colour[..., 0].size // width), colour.tobytes())
    converted, message = None, f"{mode} was converted to RGB"
    if icc and mode == "CMYK":
        try:
            from PIL import ImageCms

            profile = ImageCms.ImageCmsProfile(io.BytesIO(icc))
            converted = ImageCms.profileToProfile(image, profile, ImageCms.createProfile("sRGB"), outputMode="RGB")
            message = "CMYK was converted to sRGB through its profile"
        except Exception as error:  # a broken profile, or a Pillow without colour management
            message = f"CMYK was converted to RGB without its profile: {error}"
    warn(message, ConversionWarning)
    return np.asarray(converted or image.convert("RGB")).reshape(*colour.shape[:-1], 3)
