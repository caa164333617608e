"""The formats that Pillow writes, with what it would lose put right."""

import io
from typing import Any

import numpy as np
from PIL import Image

from pyimgcomp.core.arrays import Pixels, channel_count
from pyimgcomp.core.convert import Background, fit
from pyimgcomp.core.errors import ConversionWarning, Error, warn
from pyimgcomp.core.metadata import boxes, entries, exif, gif, jpeg
from pyimgcomp.core.metadata import png as png_chunks
from pyimgcomp.core.metadata.entries import Metadata, Resolution
from pyimgcomp.files import deep, png

ANIMATED = ("PNG", "GIF", "WEBP", "AVIF", "PDF")
LOSSY = ("JPEG", "MPO", "WEBP", "AVIF")

# The channel counts and bit depths that each format holds.
_FORMS = {
    "PNG": ((1, 2, 3, 4), (1, 8, 16)),
    "BMP": ((1, 3), (1, 8)),
    "JPEG2000": ((1, 2, 3, 4), (8, 16)),
    **dict.fromkeys(("WEBP", "QOI"), ((3, 4), (8,))),
    **dict.fromkeys(("AVIF", "GIF", "ICO", "TGA", "SGI", "DDS"), ((1, 3, 4), (8,))),
    **dict.fromkeys(("XBM", "MSP"), ((1,), (1,))),
}
_GREY_OR_RGB = ((1, 3), (8,))
_DEEP_ENCODERS = {"PNG": "png_encode", "JPEG2000": "jpeg2k_encode"}
_NO_MATTER_IF_DEEP = ("no_jp2", "optimize", "compress_level")  # the first is heeded, and the others change no content
# With no quality given, no further loss is to be seen. Lossy WebP always halves the chroma, which can be.
_FINEST: dict[str, dict[str, Any]] = {
    **{name: {"quality": 98, "subsampling": "4:4:4"} for name in ("JPEG", "MPO", "AVIF")},
    "WEBP": {"lossless": True, "exact": True},
}
_FULL_CHROMA_FROM = 90
_WITH_METADATA = {
    "PNG": png_chunks.with_metadata,
    "JPEG": jpeg.with_metadata,
    "MPO": jpeg.with_metadata,
    "GIF": gif.with_metadata,
    "AVIF": boxes.avif_with_metadata,
    "JPEG2000": boxes.jp2_with_metadata,
}


def serialize(
    frames: list[Pixels], metadata: Metadata, file_format: str, background: Background, options: dict[str, Any]
) -> bytes:
    """`frames` are grey or RGB, perhaps with alpha. What the format holds of `metadata` is taken out of it."""
    frames = _fitted(frames, file_format, background)
    if _is_deep(frames[0]) and (ignored := [name for name in options if name not in _NO_MATTER_IF_DEEP]):
        warn(f"Pillow has no mode for these samples, so {ignored[0]} was ignored", ConversionWarning)
    if metadata.get("icc", b"")[16:20] == (b"GRAY" if channel_count(frames[0]) > 2 else b"RGB "):
        warn("the ICC profile is for other channels than the file has: it was dropped", ConversionWarning)
        del metadata["icc"]
    options = _pop_keywords(metadata, file_format, options) | _quality(file_format, options) | options
    if file_format == "AVIF" and frames[0].ndim == 2:
        options["subsampling"] = "4:0:0"
    if file_format == "ICO" and "sizes" not in options:  # or Pillow shrinks it to the usual sizes
        if max(size := frames[0].shape[1::-1]) > 256:
            raise Error(f"ICO holds up to 256x256, not {size[0]}x{size[1]}")
        options["sizes"] = [size]
    if len(frames) == 1:
        data = _encoded(frames, file_format, options)
    elif file_format == "PNG":
        data = png.animation([_encoded([frame], file_format, options) for frame in frames], metadata)
    else:
        data = _encoded(frames, file_format, _pop_timing(frames, metadata, file_format) | options)
    return _WITH_METADATA[file_format](data, metadata) if file_format in _WITH_METADATA else data


def _fitted(frames: list[Pixels], file_format: str, background: Background) -> list[Pixels]:
    """All at once, so that they come out alike."""
    if frames[0].dtype == np.float32:  # for a .pfm file
        return frames
    channels, depths = _FORMS.get(file_format, _GREY_OR_RGB)
    pixels = fit(np.concatenate(frames) if len(frames) > 1 else frames[0], file_format, channels, depths, background)
    if _is_deep(pixels) and not deep.available():
        pixels = fit(pixels, f"{deep.MISSING}; without it {file_format}", channels, (8,), background)
    return np.split(pixels, len(frames))


def _is_deep(pixels: Pixels) -> bool:
    return pixels.dtype == np.uint16 and pixels.ndim == 3


def _quality(file_format: str, options: dict[str, Any]) -> dict[str, Any]:
    if not {"quality", "qtables", "lossless"} & options.keys():
        return _FINEST.get(file_format, {})
    is_fine = isinstance(quality := options.get("quality"), int) and quality >= _FULL_CHROMA_FROM
    return {"subsampling": "4:4:4"} if is_fine and file_format in LOSSY else {}


def _pop_keywords(metadata: Metadata, file_format: str, options: dict[str, Any]) -> dict[str, Any]:
    """The metadata that Pillow itself writes well."""
    keywords: dict[str, Any] = {}
    if "dpi" in options:
        metadata.pop("resolution", None)
    resolution = Resolution.of(metadata)
    if file_format in ("WEBP", "AVIF"):
        is_wanted = resolution and ("exif" in metadata or resolution.dpi not in ((72, 72), (96, 96)))
        if resolution and is_wanted and (block := exif.with_resolution(metadata.get("exif"), resolution)):
            metadata["exif"] = block
            del metadata["resolution"]
        names = {"icc": "icc_profile", "exif": "exif", "xmp": "xmp"}
        keywords = {theirs: metadata.pop(ours) for ours, theirs in names.items() if ours in metadata}
        keywords |= {"exif": exif.with_prefix(keywords["exif"])} if "exif" in keywords else {}
    elif file_format in ("BMP", "PDF") and resolution and resolution.dpi and max(resolution.dpi) < 2**24:
        keywords["dpi"] = resolution.dpi
        del metadata["resolution"]
    elif file_format == "JPEG2000" and 0 < len(metadata.get(entries.COMMENT, b"")) < 65532:
        keywords["comment"] = metadata.pop(entries.COMMENT)
    return keywords


def _pop_timing(frames: list[Pixels], metadata: Metadata, file_format: str) -> dict[str, Any]:
    if file_format == "PDF":
        return {}
    if file_format in ("GIF", "WEBP") and any(map(np.array_equal, frames, frames[1:])):
        warn(f"frames that repeat were merged into longer ones in the {file_format} file", ConversionWarning)
    had_timing, durations = "durations" in metadata, png.pop_durations(metadata, len(frames))
    timing: dict[str, Any] = {"duration": [round(duration) for duration in durations]}
    # Only a GIF can leave out how often it plays, which means once.
    plays = entries.whole_number(metadata.get("loop"), int(had_timing))
    if file_format != "AVIF" or plays == 0:
        metadata.pop("loop", None)
    if file_format == "GIF":
        timing |= {"loop": min(max(plays - 1, 0), 65535)} if plays != 1 else {}
        return timing | {"disposal": 2 if channel_count(frames[0]) == 4 else 1}
    return timing | {"loop": min(plays, 65535)}


def _encoded(frames: list[Pixels], file_format: str, options: dict[str, Any]) -> bytes:
    if _is_deep(frames[0]):
        settings = {"codecformat": "j2k" if options.get("no_jp2") else "jp2", "reversible": True}
        encode = getattr(deep.library(), _DEEP_ENCODERS[file_format])
        return bytes(encode(frames[0], **(settings if file_format == "JPEG2000" else {})))
    first, *others = map(_indexed if file_format == "GIF" else Image.fromarray, frames)
    file = io.BytesIO()
    first.save(file, file_format, **({"save_all": True, "append_images": others} if others else {}) | options)
    return file.getvalue()


def _indexed(pixels: Pixels) -> Image.Image:
    """Exactly, if the colours fit. Pillow's own quantiser changes some even then."""
    if pixels.ndim == 2:
        return Image.fromarray(pixels)
    has_alpha = pixels.shape[2] == 4
    if has_alpha and not np.isin(pixels[..., 3], (0, 255)).all():
        warn("GIF holds no partial transparency: alpha was made all or nothing", ConversionWarning)
    keys = pixels[..., :3] @ np.array([1, 1 << 8, 1 << 16], np.uint32)
    if is_clear := bool(has_alpha and (clear := pixels[..., 3] < 128).any()):
        keys[clear] = keys[clear][0] | 1 << 24  # one entry, which sorts last
    colours, indices = np.unique(keys, return_inverse=True)
    if len(colours) > 256:
        warn("GIF holds 256 colours: the picture's were reduced", ConversionWarning)
        image = Image.fromarray(pixels[..., :3]).quantize(256 - is_clear)
        palette, indices = bytes(image.getpalette() or []).ljust(768, b"\0"), np.array(image)
        indices = np.where(keys >> 24, 255, indices)
    else:
        palette = colours.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
    image = Image.fromarray(indices.reshape(keys.shape).astype(np.uint8))
    image.putpalette(palette)
    if is_clear:
        image.info["transparency"] = len(palette) // 3 - 1
    return image
