"""Writing other video files, through PyAV. Needs the `video` extra."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

from pyimgcomp.core.errors import ConversionWarning, Error, warn
from pyimgcomp.video._format import UNSPECIFIED, Format, Range, Shot
from pyimgcomp.video._frames import BT601
from pyimgcomp.video._pyav import filter_graph, library, plane_views
from pyimgcomp.video._showing import common_format, conformed

_H264 = "libx264"
# By FFmpeg's names for containers. Any other gets its usual codec.
_HOLDS_H264 = ("mp4", "mov", "ipod", "3gp", "matroska", "mpegts", "avi", "flv", "nut", "h264")
_HOLDS_CHANGES = ("mp4", "mov", "matroska", "mpegts")
_MPEG_2 = ("mpeg", "svcd", "dvd", "vob")
_EVEN_TIMES_ONLY = ("avi", "h264", "gif")
_STATES_COLOURS = (_H264, "libvpx-vp9")
# Settings at which no further loss shows. The older codecs go by their quantiser.
_QUALITY = {_H264: {"crf": "14"}, "libvpx-vp9": {"crf": "12", "b": "0", "cpu-used": "4", "row-mt": "1"}}
_FINE_QUANTISER = {"qmin": "1", "qmax": "1", "crf": "16", "b": "200M"}
_FIELD_ORDERS = {"top": 2, "bottom": 3}  # FFmpeg's AVFieldOrder
_FINE_TICK = Fraction(1, 30_000)
_MILLISECOND = 0.001


def write(file: IO[bytes], name: str, forms: list[Format], is_even: bool, shots: Iterable[Shot], threads: int) -> None:
    """Upright shots of these formats, timed from 0, in the container that the name's extension picks."""
    av, extension = library(), Path(name).suffix.lower()
    # FFmpeg goes by the name, and the file may be a temporary one.
    methods = ("write", "seek", "tell") if file.seekable() else ("write",)
    named = SimpleNamespace(name=f"video{extension}", **{method: getattr(file, method) for method in methods})
    try:
        with av.open(named, "w", format="mp4" if extension == ".m4v" else None) as container:
            if container.format.no_file:
                raise ValueError("it is no single video file; a name without an extension gives a folder of frames")
            output = _Output(av, container, forms, is_even, threads)
            for shot in shots:
                output.add(shot)
            output.drain()
    except (av.FFmpegError, ValueError) as error:
        if isinstance(error, Error):
            raise
        raise Error(f"PyAV cannot write {extension}: {getattr(error, 'strerror', None) or error}") from None


class _Output:
    def __init__(self, av: Any, container: Any, forms: list[Format], is_even: bool, threads: int) -> None:
        self._av, self._container, self._threads = av, container, threads
        self._kind = kind = container.format.name
        usual = "mpeg2video" if kind in _MPEG_2 else container.default_video_codec
        if usual == "none":
            raise ValueError("it holds no video")
        self._codec = av.Codec(_H264 if kind in _HOLDS_H264 and _H264 in av.codecs_available else usual, "w")
        # H.264 can state a new size in the midst of a stream. Players do not all follow a new range or matrix.
        self._changes = self._codec.name == _H264 and kind in _HOLDS_CHANGES and len(set(map(_geometry, forms))) > 1
        self._common = common_format(forms, warns=not self._changes)
        fps, rates = max(form.fps for form in forms), self._codec.frame_rates
        self._fps = min((rate for rate in rates if rate >= fps), default=max(rates)) if rates else fps
        is_ticked = (is_even and self._fps == fps) or rates or kind in _EVEN_TIMES_ONLY
        self._tick = 1 / self._fps if is_ticked else _FINE_TICK
        if self._codec.name != _H264:  # MPEG-4 counts time in 16 bits
            self._tick = self._tick.limit_denominator(2**16 - 1)
        self._last_tick, self._is_retimed = -1, False
        self._stream = container.add_stream(self._codec.name, rate=self._fps)
        self._stream.time_base = self._tick
        self._configure(self._stream.codec_context, forms[0] if self._changes else self._common)
        if self._changes and kind in ("mp4", "mov"):
            self._context.codec_tag = "avc3"  # ISO/IEC 14496-15's name for parameter sets among the samples

    def _configure(self, context: Any, form: Format) -> None:
        form, name = self._common._replace(**dict(_geometry(form))), self._codec.name
        form = form._replace(colour=True, range=Range.FULL if form.black_is_zero else Range.LIMITED)
        if name not in _STATES_COLOURS:
            form = form._replace(range=Range.LIMITED, matrix=BT601, primaries=UNSPECIFIED, transfer=UNSPECIFIED)
        formats = [known.name for known in self._codec.video_formats or ()]
        is_odd = form.width % 2 or form.height % 2  # which H.264 cannot hold in 4:2:0
        wanted = "yuv444p" if is_odd and name == _H264 else "yuv420p"
        context.pix_fmt = wanted if wanted in formats or not formats else formats[0]
        context.width, context.height, context.thread_count = form.width, form.height, self._threads
        context.time_base, context.framerate, context.bit_rate = self._tick, self._fps, 0
        context.color_range, context.colorspace = int(form.range), form.matrix
        context.color_primaries, context.color_trc = form.primaries, form.transfer
        if form.pixel_aspect != 1:
            context.sample_aspect_ratio = form.pixel_aspect
        options = dict(_QUALITY.get(name, _FINE_QUANTISER))
        if name == _H264:
            options["chroma_sample_location"] = "left" if form.cosited else "center"
            if self._changes or self._kind == "avi":  # neither can reorder frames
                options |= {"bf": "0", "x264-params": "repeat-headers=1"}
        self._fields = None
        if form.field_order != "progressive":
            if name in (_H264, "mpeg2video") and form.height % 4 == 0:
                # Encoders take the order from each frame's flags, which only a filter can set.
                options["flags"], order = "+ildct+ilme", "tff" if form.field_order == "top" else "bff"
                self._fields = filter_graph(form.width, form.height, "yuv420p", "setfield", order)
                if hasattr(context, "field_order"):
                    context.field_order = _FIELD_ORDERS[form.field_order]
            else:
                warn(f"the field order ({form.field_order} first) is lost in this format or size", ConversionWarning)
        context.options, self._context, self._form = options, context, form

    def add(self, shot: Shot) -> None:
        if self._changes and _geometry(shot.form) != _geometry(self._form):
            self.drain()
            self._configure(self._av.CodecContext.create(self._codec.name, "w"), shot.form)
        form = self._form
        frame = self._av.VideoFrame(form.width, form.height, "yuv420p")
        for view, plane in zip(plane_views(frame), conformed(shot, form, self._threads), strict=True):
            view[:] = plane
        if self._fields is not None:
            self._fields.push(frame)
            frame = self._fields.pull()
        frame.color_range, frame.colorspace = int(form.range), form.matrix
        frame.pts, frame.time_base = self._next_tick(shot.time), self._tick
        self._container.start_encoding()
        self._mux(self._context.encode(frame))

    def drain(self) -> None:
        self._mux(self._context.encode(None))

    def _next_tick(self, time: float) -> int:
        least_step = max(round(_MILLISECOND / self._tick), 1)  # some containers count in milliseconds
        tick = round(time / self._tick)
        self._last_tick = tick if self._last_tick < 0 else max(tick, self._last_tick + least_step)
        if (
            self._tick != _FINE_TICK
            and abs(self._last_tick * self._tick - time) > _MILLISECOND
            and not self._is_retimed
        ):
            self._is_retimed = True
            warn(f"this format rounds times to {float(self._tick):.3g} s; MP4 and MKV keep them", ConversionWarning)
        return self._last_tick

    def _mux(self, packets: list[Any]) -> None:
        for packet in packets:
            packet.stream, packet.time_base = self._stream, self._tick
            # Without it, the last frame of an MP4 file is shown for no time.
            packet.duration = packet.duration or max(round(1 / (self._fps * self._tick)), 1)
            self._container.mux(packet)


def _geometry(form: Format) -> tuple[tuple[str, Any], ...]:
    return tuple((name, getattr(form, name)) for name in ("width", "height", "pixel_aspect", "field_order"))
