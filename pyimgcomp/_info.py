"""`pyimgcomp.info`, which reaches both the picture codecs and video."""

import io

from pyimgcomp.codecs import _dispatch
from pyimgcomp.core.info import Info
from pyimgcomp.core.video import VIDEO_MAGIC
from pyimgcomp.files import packed


def info(data: _dispatch.Data, codec: str | None = None) -> Info:
    """Describe a compressed picture or video without decoding it."""
    data = _dispatch.as_bytes(data)
    if codec is None and data.startswith(VIDEO_MAGIC):
        from pyimgcomp.video._reader import describe

        return describe(io.BytesIO(data))
    found = _dispatch.info(data, codec)
    return packed.described(found, data) if packed.is_packed_jpeg(data) else found
