"""Whole files in and out: Y4M, folders of images, and whatever PyAV handles."""

import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import IO, Any, TypeAlias

from pyimgcomp.core.errors import ConversionWarning, Error, FormatError, OptionError, warn
from pyimgcomp.core.limits import MAX_PIXELS, pixel_limit
from pyimgcomp.core.storage import PathLike, naming, refuse_overwrite, replacing
from pyimgcomp.core.urls import is_url, without_secrets
from pyimgcomp.core.video import END, RETRY, START
from pyimgcomp.files.writing import imwrite
from pyimgcomp.video import _pyav_output, _showing, _sources, _y4m
from pyimgcomp.video._ahead import POLL_SECONDS, Ahead
from pyimgcomp.video._container import Header
from pyimgcomp.video._format import Format, Shot
from pyimgcomp.video._frames import to_v1_pixels
from pyimgcomp.video._live import Stream
from pyimgcomp.video._reader import Reader, Survey
from pyimgcomp.video._writer import Writer

Place: TypeAlias = PathLike | IO[bytes]
Progress: TypeAlias = Callable[[Iterable[Any], int | None], Iterable[Any]]

# Frames that wait between threads. A camera does not wait while a background is coded, so it gets more.
_DEPTH, _LIVE_DEPTH = 4, 25
# A stream that is silent for so many seconds, and for so many frames, has its lookahead written out.
_SILENT_SECONDS, _SILENT_FRAMES = 1.0, 4
# Writer's options that overrule what the source says, and the fields that they set.
_OVERRIDES = {"full_range": "range"} | {name: name for name in ("matrix", "rotation", "pixel_aspect", "field_order")}


def _no_progress(frames: Iterable[Any], total: int | None) -> Iterable[Any]:
    return frames


def encode_file(
    source: Place,
    target: Place,
    *,
    fps: float | Fraction | str | None = None,
    max_pixels: int | None = MAX_PIXELS,
    progress: Progress = _no_progress,
    retry: float | None = None,
    stop: threading.Event | None = None,
    **options: Any,
) -> None:
    """Compress Y4M, a folder of images in natural order, another video file, or a URL. `options` are Writer's.

    Frames keep their times, unless `fps` gives a file a new rate. A bad frame is skipped, with a warning. If the source
    fails, the frames before are kept as a whole file, and the error is raised.

    A lost stream is tried again for `retry` seconds; by default for ever, once it has given a frame. Setting `stop`,
    from another thread or a signal handler, ends the recording and closes the file.
    """
    limit, retry, halt = pixel_limit(max_pixels), RETRY.check(retry), threading.Event()
    is_path = not hasattr(source, "read") and not is_url(source)
    paths = _sources.in_natural_order(Path(source)) if is_path and Path(source).is_dir() else None  # type: ignore[arg-type]
    _check_target(target, *([source] if paths is None else paths))
    with Writer(target, fps, **options) as writer, naming(_name_of(source)):
        stream, threads, template = None, writer._threads, writer._template
        shots: Generator[Shot, None, None]
        if paths is not None:
            shots = _sources.from_images(paths, template, limit, threads)
        elif is_url(source) or (is_path and str(source).startswith("/dev/video")):
            stream = Stream(str(source), limit, threads, retry, halt)
            shots = (shot for shot in stream)
        else:
            shots = _sources.from_file(source if is_path else _sources.unbuffered(source), limit, threads)  # type: ignore[arg-type]
        given = [field for name, field in _OVERRIDES.items() if options.get(name) is not None]
        given += ["fps"] * (fps is not None)
        changes = {field: getattr(template, field) for field in given if paths is None}
        with Ahead(shots, _LIVE_DEPTH if stream else _DEPTH, halt, may_block=True) as ahead:
            arriving = _arriving(ahead, stop, halt, writer.flush if stream else None)
            count = _record(progress(arriving, paths and len(paths)), writer, changes, stream is not None)  # type: ignore[arg-type]
            if not count and not halt.is_set():
                raise FormatError("the file holds no video frames")


def _arriving(
    ahead: Ahead[Shot], stop: threading.Event | None, halt: threading.Event, on_silence: Callable[[], None] | None
) -> Iterator[Shot]:
    polls_left = 0
    for shot in ahead:
        if stop is not None and stop.is_set():
            halt.set()
        if shot is not None:
            polls_left = round(max(_SILENT_SECONDS, _SILENT_FRAMES / float(shot.form.fps)) / POLL_SECONDS)
            yield shot
        elif (polls_left := polls_left - 1) == 0 and on_silence is not None:
            on_silence()


def _record(shots: Iterable[Shot], writer: Writer, changes: dict[str, Any], is_stream: bool) -> int:
    count, shift = 0, 0.0
    for planes, form, time, clock in shots:
        form = form._replace(**changes)
        if "fps" in changes and not (is_stream and clock is not None):  # a camera's times are true at any nominal rate
            time, clock = float(count / form.fps), None
        if not count:
            shift = writer._join(time, clock)
        writer._add(Shot(planes, form, time + shift))
        count += 1
    return count


def _name_of(place: Place) -> object:
    return getattr(place, "name", "the stream") if hasattr(place, "read") else without_secrets(str(place))


def _check_target(target: Place, *sources: Place) -> None:
    if not hasattr(target, "write"):
        if is_url(target):
            raise OptionError(f"{without_secrets(str(target))}: the output must be a file, not a URL")
        refuse_overwrite(target, *(source for source in sources if not hasattr(source, "read")))


def decode_file(
    source: Place,
    target: Place,
    *,
    start: float | None = None,
    end: float | None = None,
    progress: Progress = _no_progress,
    **options: Any,
) -> None:
    """Restore a .pyiv file, or its frames from the time `start` until before `end`. `options` are Reader's.

    The target is Y4M if it is a file object or ends in .y4m, a folder of numbered PNG files if it has no extension
    or is one already, and otherwise goes to PyAV. Frames are turned upright, and times count from the first.
    """
    start, end = START.check(start), END.check(end)
    if start is not None and end is not None and end <= start:
        raise OptionError(f"end must be later than start, but {end:g} is not later than {start:g}")
    if is_url(source):
        raise OptionError(f"{_name_of(source)}: a recording is read from a file, not a URL")
    _check_target(target, source)
    with Reader(source, **options) as reader:
        first = 0 if start is None else reader._frame_from(start)
        stop = reader._index.stop if end is None else reader._frame_from(end)
        if not (survey := reader._survey(first, stop)).count:
            span = (
                f"its times run from {reader.times[0]:.3f} to {reader.times[-1]:.3f} s"
                if len(reader)
                else "it has none"
            )
            raise Error(f"{_name_of(source)}: there is no frame to decode: {span}")
        with Ahead(reader._shots(first, stop), _DEPTH) as ahead:
            _write(progress(filter(None, ahead), survey.count), target, survey, reader._threads)


def _write(frames: Iterable[tuple[Shot, Header]], target: Any, survey: Survey, threads: int) -> None:
    is_open = hasattr(target, "write")
    is_folder = not is_open and (Path(target).is_dir() or not Path(target).suffix)
    is_y4m = is_open or (not is_folder and Path(target).suffix.lower() == ".y4m")
    if (is_folder or is_y4m) and survey.unevenness > 0.5 / survey.forms[0].fps:
        kind = "a folder" if is_folder else "Y4M"
        warn(f"the frames' times are uneven, and {kind} holds none; MP4 and MKV keep them", ConversionWarning)
    if any(form.field_order != "progressive" and (is_folder or form.rotation) for form in survey.forms):
        warn("the frames are interlaced, and their field order is lost in this output", ConversionWarning)
    if is_folder:
        return _write_images(frames, Path(target), threads)
    forms = [_showing.upright_format(form) for form in survey.forms]
    shots = (_showing.upright(shot._replace(time=shot.time - survey.start)) for shot, _ in frames)
    if is_open:
        return _write_y4m(target, forms, shots, threads)
    with replacing(target) as file:
        if is_y4m:
            _write_y4m(file, forms, shots, threads)
        else:
            _pyav_output.write(file, str(target), forms, survey.is_even, shots, threads)


def _write_y4m(file: IO[bytes], forms: list[Format], shots: Iterable[Shot], threads: int) -> None:
    form = _showing.common_format(forms)
    _y4m.write(file, form, (_showing.conformed(shot, form, threads) for shot in shots))


def _write_images(frames: Iterable[tuple[Shot, Header]], folder: Path, threads: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    count = 0
    for shot, header in frames:
        pixels = to_v1_pixels(shot.planes, shot.form) if header.version == 1 else _showing.as_shown(shot, threads)
        imwrite(folder / f"{count:06}.png", pixels)
        count += 1
    if (older := folder / f"{count:06}.png").exists():
        warn(f"{older} and any frames after it were there before, and are no part of this video", UserWarning)
