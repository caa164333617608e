"""Encoding and decoding whole folders.

Workers turn bytes into bytes, and the caller's thread alone touches the disk. So they can be threads here or
processes elsewhere, and can be abandoned at any moment.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from pyimgcomp.codecs._table import codec_named
from pyimgcomp.core.convert import parse_background
from pyimgcomp.core.errors import TargetError
from pyimgcomp.core.limits import pixel_limit
from pyimgcomp.core.options import Option
from pyimgcomp.core.storage import PathLike, write_bytes
from pyimgcomp.core.threads import thread_count
from pyimgcomp.files import netpbm
from pyimgcomp.files.notes import collecting_warnings
from pyimgcomp.files.transcoding import decode_file, encode_file
from pyimgcomp.files.walking import pair_files
from pyimgcomp.files.writing import check_extension

_JOBS = Option("jobs", int, None, "Files in hand at once.", low=1)


class Outcome(NamedTuple):
    """What became of one file. The sizes are in bytes, and 0 unless it was written."""

    source: Path
    target: Path
    status: Literal["written", "skipped", "failed"]
    source_size: int = 0
    target_size: int = 0
    warnings: tuple[str, ...] = ()
    error: BaseException | None = None


Progress: TypeAlias = Callable[[Outcome, int], object]
_Result: TypeAlias = tuple[int, bytes, tuple[str, ...]]


def encode_folder(
    source: PathLike,
    target: PathLike,
    codec: str | None = None,
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> list[Outcome]:
    """Compress every file under `source` to the same place under `target`, and say what became of each.

    Outputs that exist are skipped unless `overwrite` is set, and a bad file does not stop the rest. `jobs` files
    are in hand at once, by default one for each core, on threads or on `executor`. `progress` is called with each
    outcome and the number of files. `options` are those of `encode`, and `strip` and `max_pixels`.
    """
    extension = ".pyic" if codec is None else codec_named(codec).extensions[0]
    options = _with_codebooks_read(options) | {"codec": codec}
    with collecting_warnings(), suppress(TargetError):  # a wrong option is one error, not one for each file
        trial: dict[str, Any] = options | {"max_pixels": None}
        encode_file(netpbm.serialize(np.zeros((2, 2), np.uint8)), **trial)
    pixel_limit(options.get("max_pixels"))
    pairs = pair_files(Path(source), Path(target), extension)
    return _run(encode_file, options, pairs, jobs, executor, overwrite, progress)


def decode_folder(
    source: PathLike,
    target: PathLike,
    file_format: str = "png",
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> list[Outcome]:
    """Restore every file under `source` as an image with the extension `file_format`; see `encode_folder`.

    `options` are those of `decode`, and `strip` and `background`.
    """
    extension = "." + file_format.lstrip(".")
    check_extension(extension)
    parse_background(options.get("background"))
    pixel_limit(options.get("max_pixels"))
    options = _with_codebooks_read(options) | {"extension": extension}
    pairs = pair_files(Path(source), Path(target), extension)
    return _run(decode_file, options, pairs, jobs, executor, overwrite, progress)


def _with_codebooks_read(options: dict[str, Any]) -> dict[str, Any]:
    """A worker may not see the caller's files."""
    if not isinstance(options.get("codebook"), str | os.PathLike):
        return options
    from pyimgcomp.codecs.vq import read_codebooks

    return options | {"codebook": read_codebooks(options["codebook"])}


def _run(
    convert: Callable[..., bytes],
    options: dict[str, Any],
    pairs: dict[Path, Path],
    jobs: int | None,
    executor: Executor | None,
    overwrite: bool,
    progress: Progress | None,
) -> list[Outcome]:
    jobs = _JOBS.check(jobs) or thread_count(None)
    outcomes: dict[Path, Outcome] = {}

    def record(outcome: Outcome) -> None:
        outcomes[outcome.source] = outcome
        if progress:
            progress(outcome, len(pairs))

    for source, target in pairs.items():
        if not overwrite and _is_finished(target):
            record(Outcome(source, target, "skipped"))
    waiting = [source for source in pairs if source not in outcomes]
    # Whole files share out better than parts of one, so a codec gets only the cores that are left over.
    threads = options.get("threads") or (1 if executor else max(1, jobs // max(1, len(waiting))))
    # The last file takes up those that the others leave as they finish.
    last_threads = options.get("threads") or (1 if executor else jobs)

    def submit(source: Path, data: bytes) -> Future[_Result]:
        share = thread_count(last_threads if source == waiting[-1] else threads)
        work = partial(_work, convert, options | {"threads": share})
        return executor.submit(work, data) if executor else _in_thread(work, data)

    for source, future in _completed(submit, waiting, jobs):
        record(_save(source, pairs[source], future))
    return [outcomes[source] for source in pairs]


def _is_finished(target: Path) -> bool:
    """Outputs appear under their names only when they are whole."""
    with suppress(OSError):
        return target.is_file() and target.stat().st_size > 0
    return False


def _work(convert: Callable[..., bytes], options: dict[str, Any], data: bytes) -> _Result:
    with collecting_warnings() as notes:
        return len(data), convert(data, **options), tuple(notes)


def _in_thread(work: Callable[[bytes], _Result], data: bytes) -> Future[_Result]:
    """Unlike a ThreadPoolExecutor's, this thread is not waited for after Ctrl-C."""
    future: Future[_Result] = Future()

    def run() -> None:
        try:
            future.set_result(work(data))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def _completed(
    submit: Callable[[Path, bytes], Future[_Result]], sources: list[Path], jobs: int
) -> Iterator[tuple[Path, Future[_Result]]]:
    """Each file as it finishes, with at most `jobs` running. The next starts before the last is saved."""
    running: dict[Future[_Result], Path] = {}
    finished: list[tuple[Path, Future[_Result]]] = []
    for source in sources:
        try:
            data = source.read_bytes()
        except (OSError, MemoryError) as error:
            unread: Future[_Result] = Future()
            unread.set_exception(error)
            yield source, unread
            continue
        if len(running) == jobs:
            finished = [(running.pop(future), future) for future in wait(running, None, FIRST_COMPLETED).done]
        running[submit(source, data)] = source
        while finished:
            yield finished.pop()
    while running:
        yield from [(running.pop(future), future) for future in wait(running, None, FIRST_COMPLETED).done]


def _save(source: Path, target: Path, future: Future[_Result]) -> Outcome:
    try:
        size, data, notes = future.result()
        target.parent.mkdir(parents=True, exist_ok=True)
        write_bytes(target, data)
    except Exception as error:  # whatever one file does, the rest go on
        # Tracebacks would keep every failed file's pixels alive.
        error.__cause__ = error.__context__ = None
        return Outcome(source, target, "failed", error=error.with_traceback(None))
    return Outcome(source, target, "written", size, len(data), notes)
