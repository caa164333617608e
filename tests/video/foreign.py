"""Making and playing other programs' video files with PyAV alone."""

from fractions import Fraction
from types import SimpleNamespace

import av
import numpy as np

RED = (230, 40, 30)


def card(number, height=48, width=64):
    """A red square top left, black and white patches below, and a bar that moves."""
    frame = np.full((height, width, 3), 120, np.uint8)
    frame[:16, :16], frame[-16:, :16], frame[-16:, -16:] = RED, 0, 255
    frame[16:-16, 2 * number % width :][:, :6] = 200
    return frame


def cards(count, *size):
    return [card(number, *size) for number in range(count)]


def make(
    path, frames, times=None, *, fps=10, codec="libx264", pixels="yuv420p", matrix=None, full=False, options=None,
    container=None, muxing=None, prepare=None,
):  # fmt: skip
    """`prepare(container, stream)` may add to them, and return a function that changes each frame."""
    with av.open(path, "w", format=container, container_options=muxing) as file:
        stream = file.add_stream(codec, rate=fps, options={"crf": "8", "qmax": "2", **(options or {})})
        context, (stream.height, stream.width) = stream.codec_context, frames[0].shape[:2]
        stream.pix_fmt, context.time_base = pixels, Fraction(1, 1000) if times else 1 / Fraction(fps)
        conversion = {"dst_color_range": 2 if full else 1} if pixels.startswith("yuv4") else {}
        if matrix:
            context.colorspace, conversion["dst_colorspace"] = 1, matrix
        if full or matrix:
            context.color_range = 1 + full
        change = (prepare and prepare(file, stream)) or (lambda frame: frame)
        for number, samples in enumerate(frames):
            frame = change(av.VideoFrame.from_ndarray(samples, "rgb24").reformat(format=pixels, **conversion))
            frame.pts, frame.time_base = round(1000 * times[number]) if times else number, context.time_base
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path


def watch(path):
    """What a player shows: upright RGB frames, their times from the first, a pixel's shape and the field order."""
    with av.open(path) as file:
        stream = file.streams.video[0]
        frames = list(file.decode(stream))
        scaling = av.video.reformatter.Interpolation
        # Python 3.10's last PyAV lacks the flags.
        exactly = scaling.BICUBIC + sum(getattr(scaling, flag, 0) for flag in ("ACCURATE_RND", "FULL_CHR_H_INT"))
        pixels = [frame.to_ndarray(format="rgb24", interpolation=exactly) for frame in frames]
        return SimpleNamespace(
            frames=[np.rot90(samples, frame.rotation // 90) for samples, frame in zip(pixels, frames, strict=True)],
            times=[frame.time - frames[0].time for frame in frames if frame.pts is not None],
            aspect=stream.sample_aspect_ratio or 1,
            fields=frames[0].interlaced_frame and _first_field(frames[0], stream),
        )


def _first_field(frame, stream):
    """Found by marking the odd rows, and letting FFmpeg part the fields in the order of showing."""
    graph = av.filter.Graph()
    graph.link_nodes(
        graph.add_buffer(template=stream), graph.add("separatefields"), graph.add("buffersink")
    ).configure()
    frame.make_writable()
    np.frombuffer(frame.planes[0], np.uint8).reshape(frame.height, -1)[1::2] = 7
    graph.push(frame)
    return "bottom" if bytes(graph.pull().planes[0])[0] == 7 else "top"
