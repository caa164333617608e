"""Metadata in the `info` of a Pillow image."""

from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

from PIL import Image

from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Sliceable
from pyimgcomp.core.metadata import boxes, entries, exif, ifd, png, tiff
from pyimgcomp.core.metadata.entries import Metadata, Resolution
from pyimgcomp.core.metadata.text import as_utf8

# Where the plugin puts the entries that Pillow has no name for.
OTHERS = "pyimgcomp"

_BYTES = {"icc_profile": "icc", "exif": "exif", "xmp": "xmp"}
_NOT_TEXT = ("codec", "compression", "comment", "version", *_BYTES)
_SIZE = entries.LAYOUT + "size"
_IPTC = 0x404


def read(image: Image.Image) -> Metadata:
    """`info` is believed over the file, since a caller may have changed it."""
    found = from_keywords(image.info, with_text=image.format in (None, "PNG", "PYIC"))
    if found.pop(_SIZE, None) not in (None, entries.decimals(image.size)):  # a map's tags would put it out of place
        return {name: value for name, value in found.items() if not name.startswith(entries.TIFF_TAG)}
    return found


def from_keywords(info: Mapping[Any, Any], with_text: bool = False) -> Metadata:
    """Most of Pillow's options for saving have the same names."""
    found = Metadata(info.get(OTHERS, {}))
    for theirs, ours in _BYTES.items():
        value = info.get(theirs)
        value = (
            value.tobytes() if isinstance(value, Image.Exif) else value.encode() if isinstance(value, str) else value
        )
        found |= {ours: value} if value and isinstance(value, bytes) else {}
    with suppress(TypeError, ValueError, KeyError):
        found |= Resolution(Fraction(info["aspect"][0]), Fraction(info["aspect"][1]), "none").entry()
    with suppress(TypeError, ValueError, KeyError):
        found |= Resolution.from_dpi(*info["dpi"]).entry()
    with suppress(TypeError, ValueError, KeyError):
        found["gamma"] = entries.decimals([info["gamma"]])
    with suppress(TypeError, ValueError, KeyError):
        found["chromaticities"] = entries.decimals(info["chromaticity"])
    with suppress(TypeError, ValueError, KeyError):
        found["srgb"] = bytes([info["srgb"]])
    with suppress(TypeError, ValueError, KeyError):
        found["iptc"] = bytes(info["photoshop"][_IPTC])
    if isinstance(comment := info.get("comment"), bytes | str) and comment:
        found[entries.COMMENT] = as_utf8(comment) if isinstance(comment, bytes) else comment.encode(errors="replace")
    for keyword, text in info.items() if with_text else ():
        is_copy = keyword == "XML:com.adobe.xmp" and "xmp" in found
        if isinstance(keyword, str) and isinstance(text, str) and keyword not in _NOT_TEXT and not is_copy:
            with suppress(ValueError):
                png.add_text(found, keyword, text.encode(errors="replace"))
    return found


def as_keywords(metadata: Mapping[str, bytes], size: tuple[int, int]) -> dict[str, Any]:
    """The other way."""
    left = dict(metadata)
    info: dict[str, Any] = {theirs: left.pop(ours) for theirs, ours in _BYTES.items() if ours in left}
    info |= {"exif": exif.with_prefix(info["exif"])} if "exif" in info else {}
    if (resolution := Resolution.of(left)) and resolution.dpi:
        info["dpi"] = resolution.dpi
        del left["resolution"]
    if gamma := entries.numbers(left.get("gamma"), 1):
        info["gamma"] = gamma[0]
        del left["gamma"]
    if points := entries.numbers(left.get("chromaticities"), 8):
        info["chromaticity"] = tuple(points)
        del left["chromaticities"]
    # Other keywords, such as "transparency" or "duration", would be taken for Pillow's own.
    for name in [name for name in left if name.startswith(entries.TEXT) and "\t" not in name]:
        if (keyword := name.removeprefix(entries.TEXT))[:1].isupper() or keyword in (
            "parameters",
            "prompt",
            "workflow",
        ):
            info[keyword] = left.pop(name).decode(errors="replace")
    left.pop("bands", None)
    left |= {_SIZE: entries.decimals(size)} if any(name.startswith(entries.TIFF_TAG) for name in left) else {}
    return info | ({OTHERS: left} if left else {})


def unseen_by_pillow(image: Any, data: Sliceable) -> Metadata:
    """What the image's file says and `info` does not."""
    if image.format == "PNG" and data[:8] == png.MAGIC:
        unseen = {kind: name for kind, name in png.VERBATIM.items() if name not in ("exif", "srgb")}
        return {unseen[kind]: data[start:end] for kind, start, end in png.spans(data) if kind in unseen}
    if image.format in ("AVIF", "HEIF"):
        return boxes.read_heif(data)
    with suppress(FormatError):
        if image.format == "TIFF":
            reader = ifd.Reader(data)
            directory = reader.directory(image.tag_v2.offset)
            found = tiff.read(directory, reader.order)
            tiff.pop_shape(found)
            is_resized = sorted(image.size) != sorted([directory.first(256), directory.first(257)])
            skipped = ("icc", "xmp", "resolution", *[entries.TIFF_TAG] * is_resized)
            return {name: value for name, value in found.items() if not name.startswith(skipped)}
    return {}
