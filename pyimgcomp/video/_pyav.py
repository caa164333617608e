"""Other video files, through PyAV. Needs the `video` extra."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from pyimgcomp.core.errors import ConversionWarning, Error, FormatError, warn
from pyimgcomp.core.limits import check_size
from pyimgcomp.video._container import Format
from pyimgcomp.video._frames import Planes, plane_shapes

_FULL_RANGE = 2  # FFmpeg's AVCOL_RANGE_JPEG
_NATIVE = ("yuv420p", "yuvj420p", "gray")


def _library() -> Any:
    try:
        import av
    except ImportError:
        raise Error("video other than Y4M and folders needs the video extra (pip install 'pyimgcomp[video]')") from None
    return av


def _views(frame: Any) -> Planes:
    shapes = plane_shapes(frame.width, frame.height, frame.format.name != "gray")
    return tuple(
        np.frombuffer(plane, np.uint8, rows * plane.line_size).reshape(rows, -1)[:, :columns]
        for plane, (rows, columns) in zip(frame.planes, shapes, strict=False)
    )


def read(file: IO[bytes], max_pixels: int) -> tuple[Format, Iterator[Planes]]:
    av = _library()

    def decoded() -> Iterator[Any]:
        try:
            with av.open(file, "r") as container:
                for stream in container.streams.video[:1]:
                    yield stream.guessed_rate or stream.average_rate or 25
                    yield from container.decode(stream)
        except av.FFmpegError as error:
            raise FormatError(f"PyAV cannot read it: {error.strerror}") from None

    frames = decoded()
    fps, first = next(frames, None), next(frames, None)
    if fps is None or first is None:
        raise FormatError("the file holds no video frames")
    check_size(first.width, first.height, max_pixels)
    name = first.format.name
    if name not in _NATIVE:
        warn(f"video holds 8-bit 4:2:0: {name} was converted", ConversionWarning)
    full_range = first.color_range == _FULL_RANGE and not first.format.is_rgb
    target = name if name in _NATIVE else "gray" if name.startswith("gray") else "yuvj420p" if full_range else "yuv420p"
    form = Format(first.width, first.height, Fraction(fps), target != "gray", full_range, True)
    return form, (_views(frame.reformat(format=target)) for frame in chain([first], frames))


def write(file: IO[bytes], name: str, form: Format, frames: Iterator[Planes]) -> None:
    """In the container that the name's extension picks, with that container's usual codec."""
    av, extension, neutral = _library(), Path(name).suffix[1:].lower(), np.full(1, 128, np.uint8)
    try:
        with av.open(
            file, "w", format={"mkv": "matroska", "ts": "mpegts", "m4v": "mp4"}.get(extension, extension)
        ) as out:
            stream = out.add_stream(out.default_video_codec, rate=form.fps, options={"crf": "16"})
            odd = form.width % 2 or form.height % 2  # which H.264 cannot hold in 4:2:0
            wanted = "yuv444p" if odd else "yuv420p"
            formats = [known.name for known in stream.codec_context.codec.video_formats or ()]
            stream.pix_fmt = wanted if wanted in formats or not formats else formats[0]
            stream.width, stream.height, stream.bit_rate = form.width, form.height, 0
            stream.codec_context.color_range = _FULL_RANGE if form.full_range else 1
            for number, planes in enumerate(frames):
                frame = av.VideoFrame(form.width, form.height, "yuv420p")
                for view, plane in zip(_views(frame), (*planes, neutral, neutral), strict=False):
                    view[:] = plane
                frame.pts, frame.time_base, frame.color_range = number, 1 / form.fps, stream.codec_context.color_range
                out.mux(stream.encode(frame))
            out.mux(stream.encode())
    except (av.FFmpegError, ValueError) as error:
        if isinstance(error, Error):
            raise
        raise Error(f"PyAV cannot write .{extension}: {error}") from None
