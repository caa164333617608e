"""Playing back."""

import operator
import shutil
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack
from fractions import Fraction
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from pyimgcomp._native.entropy.rangecoder import CorruptError
from pyimgcomp.core.errors import Error, FormatError, FormatWarning, warn
from pyimgcomp.core.info import Info
from pyimgcomp.core.limits import MAX_PIXELS, check_size, pixel_limit
from pyimgcomp.core.storage import PathLike, naming
from pyimgcomp.core.threads import thread_count
from pyimgcomp.video import _container, _pictures, _v1
from pyimgcomp.video._frames import Frame, to_pixels
from pyimgcomp.video._references import Shape

SegmentDecoder = _v1.SegmentDecoder | _pictures.SegmentDecoder
_DECODERS: dict[int, type[SegmentDecoder]] = {1: _v1.SegmentDecoder, 2: _pictures.SegmentDecoder}


class Reader:
    """The frames of a .pyiv file: iterate, index, or `seek` and `read`.

    Frames come back in the form in which they were written, unless `planes` asks for (y, u, v) tuples (True) or for
    arrays (False). Frames lost to damage are left out: `damage` lists them, and each loss gives a FormatWarning.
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
        self._threads = thread_count(threads)
        with naming(self._name), ExitStack() as stack:
            self._file: IO[bytes] = path if hasattr(path, "read") else stack.enter_context(Path(path).open("rb"))  # type: ignore[assignment]
            if not self._file.seekable():
                pipe, self._file = self._file, stack.enter_context(TemporaryFile())
                shutil.copyfileobj(pipe, self._file)
            self._index = _container.scan(self._file)
            check_size(self._index.form.width, self._index.form.height, pixel_limit(max_pixels))
            for loss in self._index.damage:
                warn(str(loss), FormatWarning)
            self._resources = stack.pop_all()
        form = self._index.form
        self.width: int = form.width
        self.height: int = form.height
        self.channels: int = 3 if form.colour else 1
        self.fps: Fraction = form.fps
        self.full_range: bool = form.full_range
        self.damage: list[_container.Damage] = self._index.damage
        self._planes = form.as_planes if planes is None else planes
        self._starts = [0, *accumulate(segment.length for segment in self._index.segments)]
        self._next = 0
        # The decoder, its segment, how many of that segment's frames it has done, and where the next one lies.
        self._progress: tuple[SegmentDecoder, int, int, int] | None = None

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, index: int) -> Frame:
        """Decodes from the start of the frame's segment, or from the last frame read if that is on the way."""
        index = self._checked(index, len(self) - 1)
        number = bisect_right(self._starts, index) - 1
        segment, wanted = self._index.segments[number], index - self._starts[number]
        progress, self._progress = self._progress, None
        if progress is None or progress[1] != number or progress[2] > wanted + 1:
            shape = Shape(self.width, self.height, self.channels == 3)
            progress = _DECODERS[segment.version](shape, segment.parameters, self._threads), number, 0, segment.position
        decoder, _, done, position = progress
        with naming(self._name):
            if self._file.closed:
                raise Error("the reader is closed")
            for frame in range(segment.first_frame + done, segment.first_frame + wanted + 1):
                packet = _container.read_packet(self._file, position, frame, self._index.size)
                if packet is None:
                    raise FormatError(f"frame {frame} has changed since the file was opened")
                try:
                    decoder.decode(packet[0])
                except CorruptError as error:
                    raise FormatError(f"a frame is damaged: {error}") from None
                position = packet[1]
        self._progress = decoder, number, wanted + 1, position
        planes = decoder.planes()
        return planes if self._planes else to_pixels(planes, self.full_range)

    def seek(self, index: int) -> None:
        """Make this the next frame that reading or iterating gives."""
        self._next = self._checked(index, len(self))

    def tell(self) -> int:
        return self._next

    def read(self) -> Frame | None:
        """The next frame, or None at the end."""
        if self._next == len(self):
            return None
        frame = self[self._next]
        self._next += 1
        return frame

    def __iter__(self) -> Iterator[Frame]:
        """From the present position; running off the end rewinds, so the frames can be gone through again."""
        while (frame := self.read()) is not None:
            yield frame
        self._next = 0

    def _checked(self, index: int, last: int) -> int:
        if not -len(self) <= operator.index(index) <= last:
            raise IndexError(f"there is no frame {index}: the video has {len(self)}")
        return int(index) + len(self) * (index < 0)

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> "Reader":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def describe(file: IO[bytes]) -> Info:
    index = _container.scan(file)
    for loss in index.damage:
        warn(str(loss), FormatWarning)
    frames, form = sum(segment.length for segment in index.segments), index.form
    options = {"frames": frames, "fps": str(form.fps), "segments": len(index.segments), "whole": not index.damage}
    return Info("video", form.width, form.height, 3 if form.colour else 1, 8, options)
