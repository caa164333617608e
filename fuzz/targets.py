"""The list of targets. It imports none of their parsers, so that each loads only the cores that it needs."""

from importlib import import_module

from fuzz.codecs import codec_target, old_version_target
from fuzz.target import Target
from pyimgcomp.codecs._table import CODECS

# Each target's module in this folder, which has it in its `TARGETS`. One named after a codec replaces the table's.
_MODULES = {
    **dict.fromkeys(("netpbm", "png", "tiff", "npy", "heic", "other_images"), "files"),
    **dict.fromkeys(("entries", "exif", "jpeg_metadata", "gif_metadata", "boxes"), "metadata"),
    "codebook": "codebook",
    "container": "container",
    "jpeg": "jpeg",
    "jpeg_scans": "jpeg",
    "lossless": "lossless",
    "pack_jpeg": "jpeg",
    "video": "video",
    "video-cut": "video",
    "video-index": "video",
    "y4m": "video",
}
_OLD_VERSIONS = {
    f"{codec.name}-{version}": (codec, version) for codec in CODECS.values() for version in range(1, codec.version)
}
NAMES = tuple(dict.fromkeys([*CODECS, *_OLD_VERSIONS, *_MODULES]))


def target_named(name: str) -> Target:
    if name in _MODULES:
        target: Target = import_module(f"fuzz.{_MODULES[name]}").TARGETS[name]
        return target
    return old_version_target(*_OLD_VERSIONS[name]) if name in _OLD_VERSIONS else codec_target(CODECS[name])
