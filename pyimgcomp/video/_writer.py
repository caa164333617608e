"""Recording: what goes into each segment, how finely, and when it reaches the file."""

import os
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import IO

from pyimgcomp.core.errors import ArrayError, Error, OptionError
from pyimgcomp.core.options import check_options
from pyimgcomp.core.storage import PathLike, naming, write_fully
from pyimgcomp.core.threads import thread_count
from pyimgcomp.core.video import OPTIONS
from pyimgcomp.video import _container
from pyimgcomp.video._encoder import Encoder, Settings
from pyimgcomp.video._frames import to_planes


class Writer:
    """Writes frames to a .pyiv file, or to a binary file object.

    A frame is an RGB or grey array, or a (y, u, v) tuple of 4:2:0 planes; the first sets the size. At most
    `lookahead` frames are held back to learn the background from, and every other frame is already in the file.
    A new self-contained segment starts every `segment` frames, and when the scene changes. `full_range` says that
    YUV spans 0 to 255 instead of 16 to 235.

    >>> import io, numpy as np
    >>> from pyimgcomp.video import Reader
    >>> with Writer(file := io.BytesIO(), fps=10) as writer:
    ...     writer.write(np.zeros((48, 64, 3), np.uint8))
    >>> [frame.shape for frame in Reader(file)]
    [(48, 64, 3)]
    """

    def __init__(
        self,
        path: PathLike | IO[bytes],
        fps: float | Fraction | str = 25,
        *,
        quality: float = 75,
        effort: int = 5,
        bitrate: float | None = None,
        segment: int = 250,
        lookahead: int = 40,
        full_range: bool = False,
        threads: int | None = None,
    ) -> None:
        given = {"quality": quality, "effort": effort, "bitrate": bitrate, "segment": segment, "lookahead": lookahead}
        self._settings = Settings(**check_options(OPTIONS, given, "video"))
        self._fps, self._full_range, self._threads = parse_fps(fps), bool(full_range), thread_count(threads)
        self._path, self._name = path, getattr(path, "name", "the stream") if hasattr(path, "write") else path
        self._tags = b""
        self._file: IO[bytes] | None = None
        self._form: _container.Format | None = None
        self._encoder = Encoder[None](self._settings, self._fps, self._threads)
        self._written = 0
        self._closed = False

    def write(self, frame: object) -> None:
        """Add a frame. One that does not fit raises ArrayError, and changes nothing."""
        if self._closed:
            raise Error("the writer is closed")
        planes = to_planes(frame, self._full_range)
        (height, width), colour = planes[0].shape, len(planes) == 3
        if self._form is None:
            traits = colour, self._full_range, colour and isinstance(frame, tuple | list)
            self._open(_container.Format(width, height, self._fps, *traits, self._tags))
        elif (width, height, colour) != (self._form.width, self._form.height, self._form.colour):
            kinds = ["grey", "colour"]
            raise ArrayError(
                f"frame {self._written + len(self._encoder)} is {width}x{height} {kinds[colour]}, "
                f"but the video is {self._form.width}x{self._form.height} {kinds[self._form.colour]}"
            )
        self._encoder.add(planes, float((self._written + len(self._encoder)) / self._fps), None)
        if len(self._encoder) > self._settings.lookahead:
            self._emit()

    def flush(self) -> None:
        """Write out the frames held back, and wait until they are on the disk."""
        while self._encoder:
            self._emit()
        if self._file is not None and not self._closed:
            with suppress(OSError, AttributeError):  # pipes and buffers have nothing to wait for
                os.fsync(self._file.fileno())

    def close(self) -> None:
        """Finish the file. With no frames written there is no size to record, and no file is made."""
        try:
            if not self._closed and self._file is not None:
                while self._encoder:
                    self._emit()
                self._put(_container.segment_end(last=True))
                self.flush()
        finally:
            self._closed = True
            if self._file is not None and self._file is not self._path:
                self._file.close()

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self, form: _container.Format) -> None:
        self._file = self._path if hasattr(self._path, "write") else Path(self._path).open("wb")  # type: ignore[assignment]  # noqa: SIM115
        self._form = form

    def _put(self, data: bytes) -> None:
        assert self._file is not None
        with naming(self._name):
            write_fully(self._file, data)
            self._file.flush()

    def _emit(self) -> None:
        assert self._form is not None
        _, (payload, parameters) = self._encoder.code_next()
        opening = b""
        if parameters is not None:
            opening = _container.segment_end(last=False) if self._written else b""
            opening += _container.segment_header(self._form, self._written, parameters)
        self._put(opening + _container.packet(payload, self._written))
        self._written += 1


def parse_fps(fps: float | Fraction | str) -> Fraction:
    try:
        rate = Fraction(fps.replace(":", "/") if isinstance(fps, str) else fps).limit_denominator(1_000_000)
    except (ValueError, TypeError, ZeroDivisionError, OverflowError):
        rate = Fraction(0)
    if not 0 < rate <= 30_000:
        raise OptionError(f"fps must be a positive number or a ratio such as 30000/1001, not {fps!r}")
    return rate
