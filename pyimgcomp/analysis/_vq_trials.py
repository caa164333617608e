"""The original vector quantiser's `test`: every picture of a folder through every codebook."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from pyimgcomp.analysis._metrics import psnr
from pyimgcomp.codecs.vq import Codebook
from pyimgcomp.core.arrays import Bytes
from pyimgcomp.core.convert import fit
from pyimgcomp.core.errors import Error, FormatError
from pyimgcomp.core.storage import refuse_overwrite, write_bytes
from pyimgcomp.files import netpbm

_EXACT_PSNR = 100.0


class Trial(NamedTuple):
    image: str
    book: Codebook
    psnr: float
    output: str

    def log_line(self) -> str:
        height, width = self.book.block
        return f"{self.book.size},{height},{width},{self.psnr:.6f},{self.book.rate:.6f},{self.output}\n"


def grey_pictures(folder: str, read: Callable[[Path], Bytes], skip: Callable[[str], object]) -> dict[Path, Bytes]:
    """The folder's pictures in name order. `skip` is told about each file that is not one."""
    pictures = {}
    for path in sorted(path for path in Path(folder).iterdir() if not path.is_dir()):
        try:
            pictures[path] = read(path)
        except FormatError as error:
            skip(str(error))
    if not pictures:
        raise Error(f"{folder}: the folder holds no images")
    return pictures


def as_grey(pixels: Bytes) -> Bytes:
    return fit(pixels, "a codebook", (1,), (8,), background=None)


def run_trials(
    pictures: dict[Path, Bytes], books: Sequence[Codebook], folder: str, threads: int | None
) -> Iterator[Trial]:
    """Quantise and save each picture with each codebook."""
    names: dict[str, Path] = {}
    for path in pictures:
        if (other := names.setdefault(path.name.partition(".")[0], path)) != path:
            raise Error(f"{other} and {path} would be written to the same files; rename one")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, path in names.items():
        for book in books:
            output = f"{folder.rstrip('/')}/{name}_K{book.size}_W{book.block[1]}_H{book.block[0]}.pgm"
            refuse_overwrite(output, *pictures)
            result = book.quantize(pictures[path], threads=threads)
            write_bytes(output, netpbm.serialize(result))
            quality = psnr(pictures[path], result)
            yield Trial(name, book, quality if math.isfinite(quality) else _EXACT_PSNR, output)


def mean_curves(trials: Sequence[Trial]) -> dict[str, list[tuple[float, float]]]:
    """For each shape of block, the rates and their PSNRs averaged over the pictures."""
    results: dict[str, dict[float, list[float]]] = {}
    for trial in trials:
        name = "{}x{} blocks".format(*trial.book.block)
        results.setdefault(name, {}).setdefault(trial.book.rate, []).append(trial.psnr)
    return {name: [(rate, fmean(psnrs)) for rate, psnrs in curve.items()] for name, curve in results.items()}
