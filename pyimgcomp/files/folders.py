"""Encoding and decoding whole folders."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from pyimgcomp.codecs._table import codec_named
from pyimgcomp.core.convert import parse_background
from pyimgcomp.core.errors import TargetError
from pyimgcomp.core.limits import pixel_limit
from pyimgcomp.core.storage import PathLike, sync_folder, write_bytes
from pyimgcomp.files import batch, names, netpbm
from pyimgcomp.files.notes import collecting_warnings
from pyimgcomp.files.transcoding import decode_file, encode_file, is_packed_jpeg
from pyimgcomp.files.walking import pair_files
from pyimgcomp.files.writing import check_extension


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
# From a file's bytes, its path and its output's, to the work that makes the output.
Plan: TypeAlias = Callable[[bytes, Path, Path], Callable[..., bytes]]


def encode_folder(
    source: PathLike,
    target: PathLike,
    codec: str | None = None,
    *,
    lossless: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> list[Outcome]:
    """Compress every file under `source` to the same place under `target`, and say what became of each.

    With `lossless`, JPEG files are packed, other pictures are stored exactly, and names stay whole: `a.jpg.pyic`.
    An output has its source's times and permissions.

    Outputs that exist are skipped unless `overwrite` is set, and a bad file does not stop the rest. `jobs` files
    are in hand at once, by default one for each core, on threads or on `executor`. `progress` is called with each
    outcome and the number of files. `options` are those of `encode`, and `max_pixels`.
    """
    extension = ".pyic" if codec is None else codec_named(codec).extensions[0]
    workers = batch.Workers.of(jobs, executor, options.pop("threads", None))
    options = _with_codebooks_read(options) | {"codec": codec, "lossless": lossless}
    _try_options(options)

    def plan(data: bytes, path: Path, _: Path) -> Callable[..., bytes]:
        return (
            partial(_encode_whole, path.suffix, data, **options) if lossless else partial(encode_file, data, **options)
        )

    name_of = partial(names.whole_name if lossless else names.short_name, extension=extension)
    return convert_files(plan, pair_files(Path(source), Path(target), name_of), workers, overwrite, progress)


def decode_folder(
    source: PathLike,
    target: PathLike,
    file_format: str | None = None,
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> list[Outcome]:
    """Restore every file under `source` as an image with the extension `file_format`; see `encode_folder`.

    Without `file_format`, a file whose name was kept whole gets that name back, and a JPEG its very bytes. The others
    become PNG files, or TIFF where PNG cannot hold them. `options` are those of `decode`, and `strip`, `background`
    and `quality`.
    """
    name_of: Callable[[Path], str] = names.restored_name
    if file_format is not None:
        check_extension(extension := "." + file_format.lstrip("."))
        name_of = partial(names.short_name, extension=extension)
    parse_background(options.get("background"))
    pixel_limit(options.get("max_pixels"))
    workers = batch.Workers.of(jobs, executor, options.pop("threads", None))
    options = _with_codebooks_read(options)

    def plan(data: bytes, path: Path, output: Path) -> Callable[..., bytes]:
        is_original = file_format is None and output.name == path.stem and is_packed_jpeg(data)
        return partial(decode_file, data, None if is_original else output.suffix, **options)

    return convert_files(plan, pair_files(Path(source), Path(target), name_of), workers, overwrite, progress)


def _encode_whole(source_suffix: str, data: bytes, **options: Any) -> bytes:
    return names.marked_if_unclear(encode_file(data, **options), source_suffix)


def _try_options(options: dict[str, Any]) -> None:
    """A wrong option is one error, not one for each file."""
    pixel_limit(options.get("max_pixels"))
    trial: dict[str, Any] = options | {"max_pixels": None}
    with collecting_warnings(), suppress(TargetError):
        pixels = np.zeros((2, 2), np.uint8)
        is_jpeg = options["codec"] is not None and codec_named(options["codec"]).name == "jpeg"
        encode_file(b"\xff\xd8\xff\xd9" if is_jpeg and options["lossless"] else netpbm.serialize(pixels), **trial)


def _with_codebooks_read(options: dict[str, Any]) -> dict[str, Any]:
    """A worker may not see the caller's files."""
    if not isinstance(options.get("codebook"), str | os.PathLike):
        return options
    from pyimgcomp.codecs.vq import read_codebooks

    return options | {"codebook": read_codebooks(options["codebook"])}


def convert_files(
    plan: Plan, pairs: dict[Path, Path], workers: batch.Workers, overwrite: bool, progress: Progress | None
) -> list[Outcome]:
    """Make the output of each input in `pairs`, in their order."""
    outcomes: dict[Path, Outcome] = {}
    originals: dict[Path, tuple[os.stat_result, int]] = {}  # of the files in hand, with their sizes as read

    def record(outcome: Outcome) -> None:
        outcomes[outcome.source] = outcome
        if progress:
            progress(outcome, len(pairs))

    def prepare(source: Path) -> Callable[..., bytes]:
        status, data = source.stat(), source.read_bytes()
        originals[source] = status, len(data)
        return plan(data, source, pairs[source])

    for source, target in pairs.items():
        if not overwrite and _is_finished(target):
            record(Outcome(source, target, "skipped"))
    for source, done in batch.completed([source for source in pairs if source not in outcomes], prepare, workers):
        target = pairs[source]
        try:
            data, notes = done.result()
            status, size = originals.pop(source)
            _make_folder(target.parent)
            write_bytes(target, data, like=status)
        except Exception as error:  # whatever one file does, the rest go on
            record(Outcome(source, target, "failed", error=batch.without_traceback(error)))
        else:
            record(Outcome(source, target, "written", size, len(data), notes))
    return [outcomes[source] for source in pairs]


def _is_finished(target: Path) -> bool:
    """Outputs appear under their names only when they are whole."""
    with suppress(OSError):
        return target.is_file() and target.stat().st_size > 0
    return False


def _make_folder(folder: Path) -> None:
    """Each new folder's name is synced to the disk, or a power cut could take all the files in it."""
    missing = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for each in missing:
        sync_folder(each.parent)
