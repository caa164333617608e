"""Recording: frames in, and when they reach the file."""

import errno
import math
from copy import copy
from fractions import Fraction
from typing import IO, NamedTuple

import numpy as np

from pyimgcomp.core.errors import Error, OptionError
from pyimgcomp.core.options import Option, check_options
from pyimgcomp.core.storage import PathLike, naming
from pyimgcomp.core.threads import thread_count
from pyimgcomp.core.video import APPEND, OPTIONS
from pyimgcomp.video._appending import Ending, find_ending
from pyimgcomp.video._disk import SYNC_SECONDS, Disk
from pyimgcomp.video._encoder import Encoder, Settings
from pyimgcomp.video._format import (
    DEFAULT_FPS,
    FIELD_ORDERS,
    MATRICES,
    ROTATIONS,
    UNSPECIFIED,
    Format,
    Range,
    Shot,
    parse_fps,
    parse_ratio,
)
from pyimgcomp.video._frames import to_shot
from pyimgcomp.video._motion import MotionMeter
from pyimgcomp.video._packer import Overhead, Packer

_TIME = Option("time", float, None, "", -(10**11), 10**11)
_MATRIX = Option("matrix", str, None, "", choices=tuple(MATRICES))
_ROTATION = Option("rotation", int, 0, "", choices=ROTATIONS)
_FIELD_ORDER = Option("field_order", str, FIELD_ORDERS[0], "", choices=FIELD_ORDERS)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_ROUNDING = 1e-6  # seconds, by which a stored time may differ from the one given


class _Label(NamedTuple):
    form: Format
    time: float
    motion: int


class Writer:
    """Writes frames to a .pyiv file, or to a binary file object.

    A frame is an RGB or grey array, or a (y, u, v) tuple of 4:2:0 planes. At most `lookahead` frames are held back,
    and every other frame is already in the file, which is synced each second. A new self-contained segment starts
    every `segment` frames, and when the scene, the size or the colours change. `append` continues a file, even one
    that was cut short; `fps` is then the file's unless given, and otherwise 25.

    `full_range` says that YUV spans 0 to 255 instead of 16 to 235, and `matrix` how it relates to RGB. `rotation`, in
    degrees anticlockwise, `pixel_aspect` and `field_order` say how the frames are to be shown.

    >>> import io, numpy as np
    >>> from pyimgcomp.video import Reader
    >>> with Writer(file := io.BytesIO(), fps=10) as writer:
    ...     writer.write(np.zeros((48, 64, 3), np.uint8))
    ...     writer.write(np.zeros((24, 32), np.uint8), time=2.5)
    >>> reader = Reader(file)
    >>> [frame.shape for frame in reader], reader.times.tolist()
    ([(48, 64, 3), (24, 32)], [0.0, 2.5])
    """

    def __init__(
        self,
        path: PathLike | IO[bytes],
        fps: float | Fraction | str | None = None,
        *,
        quality: float = 75,
        effort: int = 5,
        bitrate: float | None = None,
        segment: int = 250,
        lookahead: int = 40,
        append: bool = False,
        full_range: bool = False,
        matrix: str | None = None,
        rotation: int = 0,
        pixel_aspect: float | Fraction | str = 1,
        field_order: str = "progressive",
        threads: int | None = None,
    ) -> None:
        given = {"quality": quality, "effort": effort, "bitrate": bitrate, "segment": segment, "lookahead": lookahead}
        self._settings, self._threads = Settings(**check_options(OPTIONS, given, "video")), thread_count(threads)
        self._template = Format(
            0,
            0,
            DEFAULT_FPS if fps is None else parse_fps(fps),
            True,
            Range.FULL if full_range else Range.UNSPECIFIED,
            matrix=MATRICES.get(_MATRIX.check(matrix), UNSPECIFIED),
            rotation=_ROTATION.check(rotation),
            field_order=_FIELD_ORDER.check(field_order),
            pixel_aspect=parse_ratio("pixel_aspect", pixel_aspect, 16, "4/3"),
        )
        self._name = getattr(path, "name", "the stream") if hasattr(path, "write") else path
        with naming(self._name):
            self._disk = Disk(path, append := APPEND.check(append))
            try:
                ending = find_ending(self._disk.file) if append else Ending(Packer())
            except BaseException:
                self._disk.close()
                raise
        if fps is None and ending.form is not None:
            self._template = self._template._replace(fps=ending.form.fps)
        self._packer, self._last_time, self._clock = ending.packer, ending.time, ending.packer.clock
        self._encoder: Encoder[_Label] | None = None
        self._meter, self._overhead = MotionMeter(), Overhead()
        self._form = ending.form
        # The last time given, and how many frames at the nominal rate have followed it.
        self._origin = (0.0, -1) if ending.time is None else (ending.time, 0)
        self._synced_time = -math.inf
        self._is_in_step = False  # whether the file, the packer and the encoder agree
        self._is_closed = False

    def write(self, frame: object, time: float | None = None) -> None:
        """Add a frame, taken at `time` in seconds; by default 1 / `fps` after the last. A bad one changes nothing."""
        origin, count = self._origin if time is None else (_TIME.check(time), -1)
        fps = self._template.fps
        time = origin + (count + 1) * fps.denominator / fps.numerator
        self._hold(to_shot(frame, self._template, time, self._threads))
        self._origin = origin, count + 1
        self._emit(keep=self._settings.lookahead)

    def flush(self) -> None:
        """Write out the frames held back, and wait until they are on the disk."""
        if not self._is_closed:
            with naming(self._name):
                self._emit(keep=0)
                self._disk.sync()

    def close(self) -> None:
        """Finish the file. With no frames written, no file is made and an old one stays as it is."""
        if self._is_closed:
            return
        self._is_closed = True
        with naming(self._name):
            try:
                if self._encoder is not None:
                    self._emit(keep=0)
                    self._get_in_step()
                    self._put(self._packer.end_segment(last=True))
                    self._encoder.finish()
            finally:
                try:
                    self._disk.sync()
                finally:
                    self._disk.close()

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _join(self, time: float, clock: float | None) -> float:
        """What to add to the times of a source whose first is `time`, and whose time 0 is the Unix time `clock`."""
        shift = 0.0 if self._last_time is None or self._form is None else self._last_time + 1 / self._form.fps - time
        if clock is not None:
            if self._clock is not None and self._last_time is not None and clock - self._clock / 1000 >= shift:
                return clock - self._clock / 1000
            self._clock = round(1000 * (clock - shift))
        return shift

    def _add(self, shot: Shot) -> None:
        self._hold(shot)
        self._emit(keep=self._settings.lookahead)

    def _hold(self, shot: Shot) -> None:
        """The planes are not copied, and must not change."""
        if self._is_closed:
            raise Error("the writer is closed")
        planes, form, time, _ = shot
        if self._last_time is not None:
            if time < self._last_time - _ROUNDING:
                raise OptionError(f"time must not go back: {time} follows {self._last_time}")
            time = max(time, self._last_time)
        if self._encoder is None:
            self._encoder = Encoder(self._settings, form.fps, self._threads)
        planes = tuple(map(np.ascontiguousarray, planes))
        label = _Label(form, time, self._meter.measure(planes, time))
        overhead = self._overhead.of_next(time, label.motion)
        self._encoder.add(planes, time, label, new_segment=form != self._form, overhead=overhead)
        self._form, self._last_time = form, time

    def _emit(self, keep: int) -> None:
        with naming(self._name):
            self._disk.raise_failure()
            while self._encoder is not None and len(self._encoder) > keep:
                self._emit_one(self._encoder)

    def _emit_one(self, encoder: Encoder[_Label]) -> None:
        self._get_in_step()
        self._is_in_step = False
        (form, time, motion), (payload, parameters) = encoder.code_next()
        packer = copy(self._packer)
        packer.clock = self._clock
        opening = b"" if parameters is None else packer.start_segment(form, time, parameters)
        self._put(opening + packer.add(payload, time, motion))
        self._packer, self._is_in_step = packer, True
        if time - self._synced_time + form.fps.denominator / form.fps.numerator / 2 >= SYNC_SECONDS:
            self._synced_time = time
            self._disk.start_sync()

    def _get_in_step(self) -> None:
        """At the start, and after an error or Ctrl-C: drop any part of a frame, and begin a segment."""
        if not self._is_in_step and self._encoder is not None:
            self._disk.cut(self._packer.size)
            self._encoder.break_segment()
            self._is_in_step = True

    def _put(self, data: bytes) -> None:
        try:
            self._disk.write(data)
        except OSError as error:
            if error.errno not in _NO_ROOM or not self._packer.frame:
                raise
            kept = f"the {self._packer.frame} frames before are kept, and append can continue them"
            raise OSError(error.errno, f"{error.strerror}; {kept}") from None
