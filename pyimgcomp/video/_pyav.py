"""Reading other video files and streams, through PyAV. Needs the `video` extra."""

import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from time import monotonic
from typing import IO, Any, NamedTuple

import numpy as np

from pyimgcomp.core.errors import ConversionWarning, Error, FormatError, FormatWarning, warn
from pyimgcomp.core.limits import check_size
from pyimgcomp.video._format import (
    DEFAULT_FPS,
    MAX_FPS,
    UNSPECIFIED,
    Format,
    Planes,
    Range,
    Shot,
    parse_fps,
    plane_shapes,
    plausible_aspect,
)
from pyimgcomp.video._frames import BT601, to_planes
from pyimgcomp.video._timing import Timing

_NATIVE = ("yuv420p", "yuvj420p", "gray")
_REORDERED = ("nv12", "nv21")  # the same samples as yuv420p
_CENTRED_CHROMA = ("mjpeg", "mpeg1video", "h263", "rawvideo", "theora")
_FIELD_ORDERS = {2: "top", 3: "bottom", 4: "top", 5: "bottom"}  # by FFmpeg's AVFieldOrder
_NO_TIMESTAMPS = 0x80  # FFmpeg's AVFMT_NOTIMESTAMPS
_ATTACHED_PICTURE = 0x400
_LOSSES_NAMED = 5
_CATCHING_UP_SECONDS = 0.3
_FASTEST_USUAL_RATE = 120


class Stamped(NamedTuple):
    planes: Planes
    form: Format
    stamp: Fraction | None  # in seconds, on the source's own clock


def library() -> Any:
    try:
        import av
    except ImportError:
        raise Error("video other than Y4M and folders needs the video extra (pip install 'pyimgcomp[video]')") from None
    return av


def plane_views(frame: Any) -> Planes:
    shapes = plane_shapes(frame.width, frame.height, frame.format.name != "gray")
    return tuple(
        np.frombuffer(plane, np.uint8, rows * plane.line_size).reshape(rows, -1)[:, :columns]
        for plane, (rows, columns) in zip(frame.planes, shapes, strict=False)
    )


def filter_graph(width: int, height: int, pixel_format: str, name: str, arguments: str) -> Any:
    graph = library().filter.Graph()
    source = graph.add_buffer(width=width, height=height, format=pixel_format, time_base=Fraction(1))
    source.link_to(step := graph.add(name, arguments))
    step.link_to(graph.add("buffersink"))
    graph.configure()
    return graph


class Input:
    """A container's video stream. Its errors never hold the container's name, which may have a password in it."""

    def __init__(self, place: str | IO[bytes], max_pixels: int, threads: int, **settings: Any) -> None:
        self._av, self._max_pixels = library(), max_pixels
        if not isinstance(place, str):  # or a playlist could reach the network, which one opened by name cannot
            settings["container_options"] = {"protocol_whitelist": "file"}
        self._container, reason = None, ""
        try:
            self._container = self._av.open(place, "r", metadata_errors="replace", **settings)
        except self._av.FFmpegError as error:
            reason = self._reason(error)
        if self._container is None:  # raised here, so that PyAV's error is not its context
            raise FormatError(f"PyAV cannot read it: {reason}")
        streams = self._container.streams
        videos = [found for found in streams.video if not _is_cover(found)]
        if not videos or videos[0].codec_context is None:
            self.close()
            raise FormatError("PyAV has no decoder for its video" if videos else "it holds no video frames")
        self._stream = stream = videos[0]
        stream.codec_context.thread_count = threads
        # For uneven times FFmpeg's guess is a rate that they all fit, which may be far above any camera's.
        is_fitted = (stream.guessed_rate or 0) > _FASTEST_USUAL_RATE
        rates = (stream.average_rate if is_fitted else None, stream.guessed_rate, stream.average_rate, DEFAULT_FPS)
        self.fps = parse_fps(next(rate for rate in rates if rate and 1 / MAX_FPS <= rate <= MAX_FPS))
        self.tick = Fraction(stream.time_base or 0)
        self.has_stamps = not int(self._container.format.flags) & _NO_TIMESTAMPS
        is_sized = (self._container.size or 0) > 0 and self._container.format.name not in ("hls", "dash", "mpjpeg")
        self.is_finite = is_sized or bool(self._container.duration)
        self.bad_frames = 0
        self._packets, self._unread = self._container.demux(stream), deque[Any]()
        self._failure: str | None = None
        self._left_out = {
            "the sound": streams.audio,
            "the subtitles": streams.subtitles,
            "the other videos": videos[1:],
        }
        self._forms: dict[tuple[object, ...], Format] = {}
        self._scaler = self._av.video.reformatter.VideoReformatter()

    def close(self) -> None:
        if self._container is not None:
            self._container.close()

    def _reason(self, error: Any) -> str:
        return "no answer in time" if isinstance(error, self._av.ExitError) else str(error.strerror)

    def __iter__(self) -> Iterator[Stamped]:
        """Frames that cannot be decoded are skipped. If reading fails, the frames before come first."""
        if left_out := [name for name, streams in self._left_out.items() if streams]:
            warn(f"a .pyiv file holds one video alone; left out: {', '.join(left_out)}", ConversionWarning)
        count = 0
        while self._unread or self._read_packet():
            for frame in self._decode(self._unread.popleft(), count):
                count += 1
                stamp = getattr(frame, "best_effort_timestamp", frame.pts) if self.has_stamps else None
                yield Stamped(*self._convert(frame), None if stamp is None else stamp * self.tick)
        if self.bad_frames > _LOSSES_NAMED:
            warn(f"{self.bad_frames} frames in all were damaged", FormatWarning)
        if self._failure is not None:
            raise FormatError(f"PyAV cannot read past frame {count}: {self._failure}")

    def _read_packet(self) -> bool:
        """Adds to the unread ones, unless all have been read. After a failure comes None, which drains the decoder."""
        try:
            self._unread.append(next(self._packets))
        except StopIteration:
            return False
        except self._av.FFmpegError as error:
            self._failure = self._reason(error)
            self._unread.append(None)
        return True

    def find_clock(self, connected: float) -> float:
        """What to add to a live stream's stamps to get the `monotonic` time at which its frames were sent.

        Opening holds back seconds of packets, so this reads on for a moment, to find some that come without delay.
        """
        offset, earliest, deadline = math.inf, None, monotonic() + _CATCHING_UP_SECONDS
        while monotonic() < deadline and (earliest is None or offset > earliest) and self._read_packet():
            if (packet := self._unread[-1]) is not None and packet.pts is not None:
                stamp = float(packet.pts * self.tick)
                offset, earliest = min(offset, monotonic() - stamp), connected - stamp if earliest is None else earliest
        return offset if earliest is None else max(offset, earliest)

    def _decode(self, packet: Any, count: int) -> list[Any]:
        try:
            frames: list[Any] = self._stream.codec_context.decode(packet)
        except self._av.FFmpegError as error:
            self._report_damage(f"skipped a damaged frame after {count} others: {error.strerror}")
            return []
        if any(frame.is_corrupt for frame in frames):
            self._report_damage(f"frame {count} is damaged, and was kept as the decoder mended it")
        return frames

    def _report_damage(self, message: str) -> None:
        self.bad_frames += 1
        if self.bad_frames <= _LOSSES_NAMED:
            warn(message, FormatWarning)

    def _convert(self, frame: Any) -> tuple[Planes, Format]:
        key = frame.width, frame.height, frame.format.name, frame.colorspace, frame.color_range
        if (form := self._forms.get(key)) is None:
            form = self._forms[key] = self._describe(frame)
        if _is_rgb(frame.format):
            return to_planes(self._scaler.reformat(frame, format="rgb24").to_ndarray(), False), form
        if frame.format.name not in _NATIVE:
            levels = Range.FULL if form.black_is_zero else Range.LIMITED
            target = "yuv420p" if form.colour else "gray"
            frame = self._scaler.reformat(frame, format=target, src_color_range=levels, dst_color_range=levels)
        # Copies, so that the decoder gets its buffers back.
        return tuple(np.array(view, order="C") for view in plane_views(frame)), form

    def _describe(self, frame: Any) -> Format:
        check_size(frame.width, frame.height, self._max_pixels)
        name, context = frame.format.name, self._stream.codec_context
        if name not in _NATIVE + _REORDERED:
            warn(f"video holds 8-bit 4:2:0: {name} was converted", ConversionWarning)
        colour = not name.startswith(("gray", "ya", "mono"))
        # The container's word goes for the first size, and the codec's for any later one.
        aspect = (None if self._forms else self._stream.sample_aspect_ratio) or context.sample_aspect_ratio or 1
        rotation, mirrored = _orientation(frame)
        is_rgb = _is_rgb(frame.format)
        return Format(
            frame.width,
            frame.height,
            self.fps,
            colour,
            Range.LIMITED if is_rgb else Range.FULL if name.startswith("yuvj") else Range(frame.color_range),
            as_planes=colour,
            cosited=name in _NATIVE + _REORDERED and colour and context.name not in _CENTRED_CHROMA,
            matrix=BT601 if is_rgb else int(frame.colorspace) if colour and frame.colorspace else UNSPECIFIED,
            primaries=int(getattr(frame, "color_primaries", context.color_primaries)) or UNSPECIFIED,
            transfer=int(getattr(frame, "color_trc", context.color_trc)) or UNSPECIFIED,
            rotation=rotation,
            mirrored=mirrored,
            field_order=self._field_order(frame),
            pixel_aspect=plausible_aspect(*aspect.as_integer_ratio()),
        )

    def _field_order(self, frame: Any) -> str:
        """A frame's own flag, which only a filter can read, is surer than the stream's."""
        if not frame.interlaced_frame:
            return _FIELD_ORDERS.get(getattr(self._stream.codec_context, "field_order", 0), "progressive")
        graph = filter_graph(frame.width, frame.height, frame.format.name, "select", "eq(interlace_type,TOPFIRST)")
        graph.push(frame)
        try:
            graph.pull()
        except BlockingIOError:
            return "bottom"
        return "top"


def _is_cover(stream: Any) -> bool:
    disposition = getattr(stream, "disposition", 0)
    return bool(getattr(disposition, "value", disposition) & _ATTACHED_PICTURE)  # an int only from PyAV 17.1


def _is_rgb(pixel_format: Any) -> bool:
    return bool(pixel_format.is_rgb or pixel_format.has_palette or pixel_format.name.startswith("xyz"))


def _orientation(frame: Any) -> tuple[int, bool]:
    """The display matrix takes (x, y) to (a·x + c·y, b·x + d·y), with y downwards (ISO/IEC 14496-12, 6.2.2)."""
    if (side_data := frame.side_data.get("DISPLAYMATRIX")) is None:
        return 0, False
    a, b, _, c, d = np.frombuffer(bytes(side_data), np.int32)[:5].tolist()
    degrees = math.degrees(math.atan2(c, d))
    if abs(degrees - (rotation := 90 * round(degrees / 90))) > 1:
        warn(f"video is turned by right angles: {degrees:.0f}° became {rotation}°", ConversionWarning)
    return rotation % 360, a * d < b * c


def shots(source: Input) -> Iterator[Shot]:
    """A file's frames, timed from the first."""
    timing = Timing()
    for planes, form, stamp in source:
        yield Shot(planes, form, timing.place(stamp, source.fps, source.tick))
