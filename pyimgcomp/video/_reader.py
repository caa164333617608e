"""Playing back."""

import operator
import shutil
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, timezone
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.entropy.rangecoder import CorruptError
from pyimgcomp.core.errors import Error, FormatError, FormatWarning, warn
from pyimgcomp.core.info import Info
from pyimgcomp.core.limits import MAX_PIXELS, check_size, pixel_limit
from pyimgcomp.core.options import Option
from pyimgcomp.core.storage import PathLike, naming
from pyimgcomp.core.threads import thread_count
from pyimgcomp.core.video import GAP, LEAST
from pyimgcomp.video import _pictures, _v1
from pyimgcomp.video._container import Header, Packet
from pyimgcomp.video._format import Format, Range, Shot
from pyimgcomp.video._frames import Frame, to_pixels, to_v1_pixels
from pyimgcomp.video._index import Damage, Index, Segment, Timeline
from pyimgcomp.video._motion import SHARES, Event, find_events
from pyimgcomp.video._references import Shape

Result = TypeVar("Result")
SegmentDecoder = _v1.SegmentDecoder | _pictures.SegmentDecoder
_DECODERS: dict[int, type[SegmentDecoder]] = {1: _v1.SegmentDecoder, 2: _pictures.SegmentDecoder}

_TIME = Option("time", float, None, "")
# In seconds: a time that was printed to the millisecond still names its frame.
_TIME_TOLERANCE = 0.0005
_EVEN_ENOUGH = 0.0001
_LARGEST_CHECKED_BY_INFO = 64 << 20


@dataclass
class _Progress:
    segment: Segment
    decoder: SegmentDecoder
    packets: Iterator[Packet]
    frame: int  # the last one decoded
    offset: int = 0


class Survey(NamedTuple):
    """What an output needs to know of some frames before it writes the first."""

    count: int  # type: ignore[assignment]
    forms: list[Format]  # each one once, in order
    start: float
    unevenness: float  # the most seconds by which a frame is off the first one's rate

    @property
    def is_even(self) -> bool:
        return self.unevenness < _EVEN_ENOUGH


class Reader:
    """The frames of a .pyiv file: iterate, index, or `seek` and `read`.

    Frames come back in the form in which they were written, unless `planes` asks for (y, u, v) tuples (True) or for
    arrays (False). They are not turned or stretched. `width`, `rotation` and the like are those of the first frame.

    Frames lost to damage are left out, and each loss gives a FormatWarning. A long file is not read through as it is
    opened, so its damage comes to light, and its length falls, only when that part is read or `damage` is asked for.
    """

    def __init__(
        self,
        path: PathLike | IO[bytes],
        *,
        planes: bool | None = None,
        max_pixels: int | None = MAX_PIXELS,
        threads: int | None = None,
    ) -> None:
        self._name = getattr(path, "name", "the stream") if hasattr(path, "read") else path
        self._planes, self._max_pixels, self._threads = planes, pixel_limit(max_pixels), thread_count(threads)
        with naming(self._name), ExitStack() as stack:
            self._file: IO[bytes] = path if hasattr(path, "read") else stack.enter_context(Path(path).open("rb"))  # type: ignore[assignment]
            if not self._file.seekable():
                pipe, self._file = self._file, stack.enter_context(TemporaryFile())
                shutil.copyfileobj(pipe, self._file)
            self._index = Index(self._file)
            form = self._index.first.form
            check_size(form.width, form.height, self._max_pixels)
            self._resources = stack.pop_all()
        self.width: int = form.width
        self.height: int = form.height
        self.channels: int = 3 if form.colour else 1
        self.fps: Fraction = form.fps
        self.full_range: bool = form.range == Range.FULL
        self.matrix: str | None = form.matrix_name
        self.rotation: int = form.rotation
        self.mirrored: bool = form.mirrored
        self.pixel_aspect: Fraction = form.pixel_aspect
        self.field_order: str = form.field_order
        self.started: datetime | None = _started(self._index)
        self._next = 0  # by its number when recorded, which damage does not change
        self._progress: _Progress | None = None
        self._times: NDArray[np.float64] | None = None

    def __len__(self) -> int:
        return len(self._index)

    @property
    def damage(self) -> list[Damage]:
        """Every loss. This reads the file through, once; after closing it has those that came to light."""
        if not self._file.closed:
            with naming(self._name):
                self._index.check_all()
        return self._index.damage

    @property
    def times(self) -> NDArray[np.float64]:
        """Each frame's time in seconds, from the index."""
        if self._times is None or len(self._times) != len(self):
            self._times = self._gather(lambda found: np.concatenate([np.empty(0), *(line.times for line, _ in found)]))
            self._times.flags.writeable = False
        return self._times

    @property
    def motion(self) -> NDArray[np.float64]:
        """The share of each frame that moved, from 0 to 1. This reads the file through, but decodes nothing."""
        _ = self.damage
        return np.concatenate([np.empty(0), *(SHARES[timeline.motion] for timeline, _ in self._timelines(True))])

    def events(self, gap: float = 1, least: float = 0) -> list[Event]:
        """When something moved, from the index.

        A pause of up to `gap` seconds does not end an event. Movement is passed over unless at some moment it covers
        the share `least` of the view. Version 1 stored no motion, so its files raise an error.
        """
        gap, least = GAP.check(gap), LEAST.check(least)
        with self._reading():
            unmeasured = [segment.header.version == 1 for segment in self._index.tail]
            if all(unmeasured):
                raise Error("version 1 of .pyiv stored no motion; `video encode` it into a new file to find events")
        if any(unmeasured):
            warn("a part of the recording is of version 1, which stored no motion and has no events", FormatWarning)
        return self._gather(lambda found: find_events(found, gap, least))

    def index_at(self, time: float) -> int:
        """The index of the first frame at this time or later; the number of frames if there is none."""
        return self._index.count_before(self._frame_from(time))

    def __getitem__(self, index: int) -> Frame:
        """Decodes from the start of the frame's segment, or from the last frame read if that is on the way."""
        while True:
            if found := self._decode(self._index.frame_at(self._checked(index, len(self) - 1))):
                return self._as_frame(*found)

    def seek(self, index: int) -> None:
        """Make this the next frame that reading or iterating gives."""
        self._next = self._index.frame_at(self._checked(index, len(self)))

    def tell(self) -> int:
        return self._index.count_before(self._next)

    def read(self) -> Frame | None:
        """The next frame, or None at the end."""
        found = self._decode_next(self._index.stop)
        return found and self._as_frame(*found)

    def __iter__(self) -> Iterator[Frame]:
        """From the present position; running off the end rewinds, so the frames can be gone through again."""
        while (frame := self.read()) is not None:
            yield frame
        self._next = 0

    def close(self) -> None:
        self._progress = None
        self._resources.close()

    def __enter__(self) -> "Reader":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _checked(self, index: int, last: int) -> int:
        if not -len(self) <= operator.index(index) <= last:
            raise IndexError(f"there is no frame {index}: the video has {len(self)}")
        return int(index) + len(self) * (index < 0)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with naming(self._name):
            if self._file.closed:
                raise Error("the reader is closed")
            yield

    def _gather(self, collect: Callable[[Iterator[tuple[Timeline, float]]], Result]) -> Result:
        """A broken link has the file read through, which may show that frames already counted are lost."""
        was_checked, result = self._index.is_checked, collect(self._timelines())
        return result if self._index.is_checked == was_checked else collect(self._timelines())

    def _timelines(self, exact_motion: bool = False) -> Iterator[tuple[Timeline, float]]:
        with self._reading():
            for segment in self._index.segments():
                yield self._index.timeline(segment, exact_motion), 1 / float(segment.header.form.fps)

    def _frame_from(self, time: float) -> int:
        with self._reading():
            return self._index.frame_from(_TIME.check(time) - _TIME_TOLERANCE)

    def _survey(self, start: int, stop: int) -> Survey:
        count, forms, origin, unevenness = 0, dict[Format, None](), 0.0, 0.0
        with self._reading():
            for segment in self._index.segments(start, stop):
                first = segment.header.first_frame
                if len(times := self._index.timeline(segment).times[max(start - first, 0) : stop - first]):
                    forms[segment.header.form], origin = None, origin if count else float(times[0])
                    even = origin + np.arange(count, count + len(times)) / float(next(iter(forms)).fps)
                    count, unevenness = count + len(times), max(unevenness, float(np.abs(times - even).max()))
        return Survey(count, list(forms), origin, unevenness)

    def _shots(self, start: int, stop: int) -> Generator[tuple[Shot, Header], None, None]:
        self._next = start
        while found := self._decode_next(stop):
            yield found

    def _decode_next(self, stop: int) -> tuple[Shot, Header] | None:
        while (frame := self._index.frame_at(self._index.count_before(self._next))) < min(stop, self._index.stop):
            if found := self._decode(frame):
                self._next = frame + 1
                return found
        return None

    def _decode(self, frame: int) -> tuple[Shot, Header] | None:
        """None if the frame turns out to be lost."""
        progress, self._progress = self._progress, None
        with self._reading():
            if progress is None or not progress.frame <= frame < progress.segment.stop:
                progress = None  # its pictures are freed before the next are made
                if (segment := self._index.segment_with(frame)) is None:
                    return None
                progress = self._start(segment)
            while progress.frame < frame:
                if (packet := next(progress.packets, None)) is None:
                    return None
                try:
                    progress.decoder.decode(packet.payload)
                except CorruptError as error:
                    raise FormatError(f"a frame is damaged: {error}") from None
                progress.frame, progress.offset = progress.frame + 1, packet.offset
        self._progress, header = progress, progress.segment.header
        clock = None if header.clock is None else header.clock / 1000
        return Shot(progress.decoder.planes(), header.form, header.time_of(frame, progress.offset), clock), header

    def _start(self, segment: Segment) -> _Progress:
        header, form = segment.header, segment.header.form
        check_size(form.width, form.height, self._max_pixels)
        shape = Shape(form.width, form.height, form.colour)
        decoder = _DECODERS[header.version](shape, header.parameters, self._threads)
        return _Progress(segment, decoder, self._index.packets(segment), header.first_frame - 1)

    def _as_frame(self, shot: Shot, header: Header) -> Frame:
        if shot.form.as_planes if self._planes is None else self._planes:
            return shot.planes
        return (to_v1_pixels if header.version == 1 else to_pixels)(shot.planes, shot.form, self._threads)


def _started(index: Index) -> datetime | None:
    with suppress(OverflowError, OSError, ValueError):
        if (clock := index.tail[-1].header.clock) is not None:
            return datetime.fromtimestamp(clock / 1000, timezone.utc)
    return None


def describe(file: IO[bytes]) -> Info:
    index = Index(file)
    if index.size <= _LARGEST_CHECKED_BY_INFO:
        index.check_all()
    form, last = index.first.form, index.tail[-1]
    whole = False if index.damage else index.is_checked or None
    options = {"frames": len(index), "fps": str(form.fps), "segments": index.segment_count, "whole": whole}
    if len(times := index.timeline(last).times):
        seconds = round(times[-1] - index.first.time + 1 / float(last.header.form.fps), 3)
        options |= {"seconds": float(seconds)} if abs(seconds - len(index) / form.fps) > 0.001 else {}
    if started := _started(index):
        options["started"] = started.isoformat(timespec="milliseconds")
    channels = 3 if form.colour else 1
    return Info("video", form.width, form.height, channels, 8, options | _unusual(form), version=index.first.version)


def _unusual(form: Format) -> dict[str, Any]:
    traits = {
        "matrix": form.matrix_name != "bt601" and form.matrix_name,
        "full_range": form.range == Range.FULL,
        "rotation": form.rotation,
        "mirrored": form.mirrored,
        "pixel_aspect": form.pixel_aspect != 1 and str(form.pixel_aspect),
        "field_order": form.field_order != "progressive" and form.field_order,
    }
    return {name: value for name, value in traits.items() if value}
