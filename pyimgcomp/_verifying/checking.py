"""One file's bytes held to its checksums, and to its source's bytes."""

import io
from typing import Any

import numpy as np

from pyimgcomp.codecs import _dispatch
from pyimgcomp.core.arrays import Picture, Pixels
from pyimgcomp.core.errors import FormatError, warn
from pyimgcomp.core.video import VIDEO_MAGIC
from pyimgcomp.files.reading import parse_picture
from pyimgcomp.files.transcoding import is_packed_jpeg


def check_file(data: bytes, source: bytes | None, *, threads: int, **options: Any) -> str | None:
    """How the file differs from its source, if it has one and does. Damage raises FormatError."""
    if data.startswith(VIDEO_MAGIC):
        _check_video(data, threads, options["max_pixels"])
        return None if source in (None, data) else "it is a video, which is not compared with its source"
    if is_packed_jpeg(data):
        from pyimgcomp.codecs.jpeg import unpack_jpeg

        unpacked = unpack_jpeg(data, threads)
        return None if source is None or source == data else _byte_difference(unpacked, source)
    codec = _dispatch.identify(data)
    if codec is None or not codec.pyic_id:  # a restored file, or a format without checksums
        if data == source:
            return None
        if source is not None and source.startswith(b"\xff\xd8") and data.startswith(b"\xff\xd8"):
            return _byte_difference(data, source)
        if codec is None and source is None:
            raise FormatError(_dispatch.why_unknown(data, "one of pyimgcomp's own formats"))
        recorded: dict[str, Any] = {}
        if source is None:
            warn("this format has no checksum, so it was only decoded", UserWarning)
    else:
        recorded = _dispatch.info(data).options  # which reads every part, and so checks it
        if source in (None, data):
            return None
    picture = parse_picture(data, exact=True, stack=None, threads=threads, **options)
    if source is None:
        return None
    try:
        original = parse_picture(source, exact=True, stack=None, threads=threads, **options)
    except FormatError as error:
        return f"the source cannot be read: {error}"
    return _picture_difference(picture, original, recorded.get("max_error") or 0)


def _check_video(data: bytes, threads: int, max_pixels: int | None) -> None:
    from pyimgcomp.video import Reader

    with Reader(io.BytesIO(data), planes=True, max_pixels=max_pixels, threads=threads) as reader:
        if reader.damage:
            raise FormatError(str(reader.damage[0]))
        for _ in reader:
            pass


def _byte_difference(data: bytes, source: bytes) -> str | None:
    if data == source:
        return None
    common = min(len(data), len(source))
    differs = np.frombuffer(data, np.uint8, common) != np.frombuffer(source, np.uint8, common)
    place = int(differs.argmax()) if differs.any() else common
    return f"the JPEG of {len(data):,} bytes departs from the source's {len(source):,} at byte {place:,}"


def _picture_difference(picture: Picture, original: Picture, max_error: float) -> str | None:
    ours, theirs = picture.pixels, original.pixels
    if (ours.shape, ours.dtype) != (theirs.shape, theirs.dtype):
        return f"it holds {ours.dtype} {ours.shape}, and the source {theirs.dtype} {theirs.shape}"
    if ours.tobytes() != theirs.tobytes():
        largest = _largest_error(ours, theirs)
        if not (max_error and largest <= max_error):
            return f"its samples are off by up to {largest:g}"
        warn(f"it is not exact, but within its max_error of {max_error:g}", UserWarning)
    if lost := [name for name, value in original.all_metadata.items() if picture.all_metadata.get(name) != value]:
        warn(f"the source's metadata is missing or changed: {', '.join(map(ascii, lost))}", UserWarning)
    return None


def _largest_error(ours: Pixels, theirs: Pixels) -> float:
    if ours.dtype.kind == "b":
        return 1
    if ours.dtype.kind in "iu":  # as unsigned numbers, the difference cannot overflow
        return float((np.maximum(ours, theirs) - np.minimum(ours, theirs)).view(f"u{ours.itemsize}").max())
    changed = (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
    wide = np.result_type(ours, np.float64)
    return float(np.abs(ours[changed].astype(wide) - theirs[changed]).max(initial=0))
