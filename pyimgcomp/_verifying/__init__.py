"""`pyimgcomp.verify`, which reaches both pictures and video: a file or a folder, against its checksums and sources."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from pyimgcomp._verifying.checking import check_file
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.core.errors import Error, FormatError, warn
from pyimgcomp.core.limits import MAX_PIXELS, pixel_limit
from pyimgcomp.core.storage import PathLike
from pyimgcomp.files import batch, names
from pyimgcomp.files.walking import files_in, hidden_in

_EXTENSIONS = tuple(dict.fromkeys(codec.extensions[0] for codec in CODECS.values()))
_RESTORED_EXTENSIONS = (".png", ".tif")  # of what could not be restored under its own name
_MOST_NAMED = 3


class Verdict(NamedTuple):
    """What was found of one file. A missing file's `path` is where it would be; "failed" means it was not checked."""

    path: Path
    source: Path | None
    status: Literal["ok", "damaged", "differs", "missing", "failed"]
    warnings: tuple[str, ...] = ()
    error: BaseException | None = None


def verify(
    path: PathLike,
    against: PathLike | None = None,
    *,
    max_pixels: int | None = MAX_PIXELS,
    threads: int | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[Verdict, int], object] | None = None,
) -> list[Verdict]:
    """Check a file, or every file under a folder, against its checksums, and say what was found of each.

    `against` is the file or folder that it was made from. Every source must then have its file, a JPEG must unpack to
    the same bytes, and any other picture must have the same samples. The other arguments are as for `encode_folder`.
    """
    workers, limit = batch.Workers.of(jobs, executor, threads), pixel_limit(max_pixels)
    pairs = _pairs(Path(path), None if against is None else Path(against))
    verdicts: dict[tuple[Path, Path | None], Verdict] = {}

    def record(verdict: Verdict) -> None:
        verdicts[verdict.path, verdict.source] = verdict
        if progress:
            progress(verdict, len(pairs))

    def prepare(pair: tuple[Path, Path | None]) -> Callable[..., str | None]:
        file, source = pair
        return partial(check_file, file.read_bytes(), source.read_bytes() if source else None, max_pixels=limit)

    for file, source in pairs:
        if source and not file.exists():
            record(Verdict(file, source, "missing", error=Error(f"nothing was made of {source}")))
    for (file, source), done in batch.completed([pair for pair in pairs if pair not in verdicts], prepare, workers):
        try:
            difference, notes = done.result()
        except Exception as error:  # whatever one file does, the rest go on
            status: Literal["damaged", "failed"] = "damaged" if isinstance(error, FormatError) else "failed"
            record(Verdict(file, source, status, error=batch.without_traceback(error)))
            continue
        if against is not None and source is None:
            notes += (f"its source is missing from {against}, so it was checked only against its checksums",)
        if difference:
            record(Verdict(file, source, "differs", notes, Error(f"beside {source}, {difference}")))
        else:
            record(Verdict(file, source, "ok", notes))
    return [verdicts[pair] for pair in pairs]


def _pairs(path: Path, against: Path | None) -> list[tuple[Path, Path | None]]:
    """Each file to check, with its source."""
    for given in filter(None, (path, against)):
        given.stat()
    if against is not None and path.samefile(against):
        raise Error(f"{against}: this is also what is to be verified; name what that was made from")
    if against is not None and path.is_dir() != against.is_dir():
        raise Error(f"{path} and {against} must both be files, or both be folders")
    if not path.is_dir():
        return [(path, against)]
    if against is None:
        return [(file, None) for file in files_in(path)]
    if hidden := hidden_in(against, path):
        listed = ", ".join(map(str, hidden[:_MOST_NAMED])) + ", ..." * (len(hidden) > _MOST_NAMED)
        warn(
            f"names that start with a dot are neither encoded nor verified, and there are {len(hidden)}: {listed}",
            UserWarning,
        )
    sources, files = files_in(against, path), dict.fromkeys(files_in(path, against, may_be_empty=True))
    places = {source: path / source.relative_to(against) for source in sources}
    # A whole name has one source: `a.jpg.pyic` is not the short name of `a.jpg.png` if there is an `a.jpg`.
    whole = {
        source: _file_for(place, names.whole_name, _EXTENSIONS + _RESTORED_EXTENSIONS, files)
        for source, place in places.items()
    }
    whole |= {source: place for source, place in places.items() if place in files}  # restored, or copied
    left = dict.fromkeys(files.keys() - whole.values())
    found = {
        source: whole[source]
        or _file_for(place, names.short_name, _EXTENSIONS, left)
        or place.with_name(names.whole_name(place, ".pyic"))
        for source, place in places.items()
    }
    claimed = set(found.values())
    return [
        *((file, source) for source, file in found.items()),
        *((file, None) for file in files if file not in claimed),
    ]


def _file_for(
    place: Path, name_of: Callable[[Path, str], str], extensions: tuple[str, ...], files: dict[Path, None]
) -> Path | None:
    return next((file for each in extensions if (file := place.with_name(name_of(place, each))) in files), None)
