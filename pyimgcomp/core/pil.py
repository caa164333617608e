"""Pillow images as arrays."""

import io

import numpy as np
from PIL import Image

from pyimgcomp.core.arrays import Picture, Pixels, checked_pixels, peak_value, with_channel_axis
from pyimgcomp.core.errors import ArrayError, ConversionWarning, warn

_READY_MODES = ("1", "L", "LA", "RGB", "RGBA", "I;16", "I;16L", "I;16B", "I;16N")
_EXIF_PREFIX = b"Exif\0\0"


def from_pil(image: Image.Image) -> Picture:
    """Grey or RGB samples, with alpha if there is any, and the image's own metadata."""
    if _will_lose_depth(image):
        warn("Pillow reduces this 16-bit file to 8 bits; pyimgcomp.imread keeps them", ConversionWarning)
    image.load()
    icc, exif = image.info.get("icc_profile") or None, image.info.get("exif") or None
    if image.mode in ("CMYK", "LAB"):
        image, icc = _to_srgb(image, icc), None
    return Picture(_samples(image), icc, exif if isinstance(exif, bytes) else None)


def _will_lose_depth(image: Image.Image) -> bool:
    """Until an image is loaded, its tiles tell how the file holds the samples."""
    layouts = [str(tile[3]) for tile in getattr(image, "tile", None) or ()][:1]
    return image.mode in ("RGB", "RGBA") and any(f";16{order}" in layout for layout in layouts for order in "BLN")


def _samples(image: Image.Image) -> Pixels:
    if image.mode in ("P", "PA"):
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    elif image.mode in ("I", "F"):
        values = np.asarray(image)
        if image.mode == "F" or values.min() < 0 or values.max() > 65535:
            raise ArrayError(
                f"the image holds {values.dtype} samples from {values.min()} to {values.max()}; "
                "scale them to 8 or 16 bits first"
            )
        return _with_colour_key(values.astype(np.uint16), image)
    elif image.mode not in _READY_MODES:
        image = image.convert({"La": "LA", "RGBa": "RGBA"}.get(image.mode, "RGB"))
    return _with_colour_key(checked_pixels(np.asarray(image)), image)


def _with_colour_key(pixels: Pixels, image: Image.Image) -> Pixels:
    key = image.info.get("transparency")
    if key is None or isinstance(key, bytes) or image.mode in ("LA", "RGBA"):
        return pixels
    if pixels.dtype == np.bool_:
        pixels, key = pixels.astype(np.uint8) * 255, 255 * bool(key)
    opaque = (with_channel_axis(pixels) != np.asarray(key)).any(axis=2)
    return np.dstack([pixels, opaque.astype(pixels.dtype) * peak_value(pixels)])


def _to_srgb(image: Image.Image, icc: bytes | None) -> Image.Image:
    if icc and image.mode == "CMYK":
        try:
            from PIL import ImageCms

            profile = ImageCms.ImageCmsProfile(io.BytesIO(icc))
            converted = ImageCms.profileToProfile(image, profile, ImageCms.createProfile("sRGB"), outputMode="RGB")
        except Exception as error:  # a broken profile, or a Pillow without colour management
            warn(f"CMYK was converted to RGB without its profile: {error}", ConversionWarning)
            return image.convert("RGB")
        if converted is not None:
            warn("CMYK was converted to sRGB through its profile", ConversionWarning)
            return converted
    warn(f"{image.mode} was converted to RGB", ConversionWarning)
    return image.convert("RGB")


def with_exif_prefix(exif: bytes) -> bytes:
    """EXIF as JPEG holds it. Other formats give and take it with or without the prefix."""
    return exif if exif.startswith(_EXIF_PREFIX) else _EXIF_PREFIX + exif
