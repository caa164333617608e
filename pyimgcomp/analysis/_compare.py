"""Our codecs beside JPEG, WebP, JPEG 2000, AVIF and JPEG XL, on the caller's own pictures."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np

from pyimgcomp.analysis import _contenders
from pyimgcomp.analysis._comparison import Comparison
from pyimgcomp.analysis._curves import Trials
from pyimgcomp.analysis._findings import Crop, Study
from pyimgcomp.analysis._peers import PEERS
from pyimgcomp.core.arrays import Bytes, Pixels
from pyimgcomp.core.convert import fit, luma
from pyimgcomp.core.errors import ArrayError, OptionError, warn
from pyimgcomp.core.inputs import as_pixels
from pyimgcomp.core.options import Option
from pyimgcomp.core.threads import run_all, thread_count

_BPP = Option("bpp", float, None, "The size at which crops are shown.", 1e-9, 1e6)
_CROP_SIDE = 128
_JPEG_QUALITY = 30  # low enough for faults to show, and high enough for every peer to match its size


def compare(
    images: Mapping[str, object],
    codecs: Iterable[str] | None = None,
    *,
    bpp: float | None = None,
    jobs: int | None = None,
    progress: Callable[[], object] | None = None,
) -> Comparison:
    """Measure rate-distortion curves, times and crops for each named array or PIL image.

    `codecs` picks from ours, "hybrid-psnr", "jpeg", "webp", "jpeg2000", "avif" (tuned for PSNR), "avif-iq" (tuned for
    the eye) and "jpegxl"; by default all. Crops come from files of at most `bpp` bits a pixel, by default the size of
    JPEG at quality 30. `jobs` codecs run side by side, each on one thread, and `progress` is called as each finishes a
    picture.
    """
    names, bpp, jobs = _contenders.choose(codecs), _BPP.check(bpp), thread_count(jobs)
    if not isinstance(images, Mapping) or not images:
        raise OptionError("images must map at least one name to a picture, as in {'photo': image}")
    pictures = {str(name): as_comparable(as_pixels(image)) for name, image in images.items()}
    for name in [name for name in names if name in PEERS and PEERS[name].obstacle]:
        warn(f"{PEERS[name].obstacle}; it is left out", UserWarning)
        names.remove(name)
    for name in names:  # so that imports are not timed
        contender = _contenders.prepare(name, np.zeros((8, 8, 3), np.uint8))
        contender.decode(contender.encode(contender.settings[0]))
    return Comparison(names, {title: _study(image, names, bpp, jobs, progress) for title, image in pictures.items()})


def as_comparable(pixels: Pixels) -> Bytes:
    """Grey or RGB at 8 bits, which every codec takes."""
    return fit(pixels, "a comparison", (1, 3), (8,), "white")


def _study(
    image: Bytes, names: list[str], bpp: float | None, jobs: int, progress: Callable[[], object] | None
) -> Study:
    (height, width), window = image.shape[:2], busiest_window(image)
    study = Study(width, height, image[window].copy(), bpp or _usual_bpp(image), {}, {}, {})

    def measure(name: str) -> None:
        try:
            trials = Trials(_contenders.prepare(name, image), image)
            study.curves[name] = trials.curve()
            if best := trials.best_within(study.crop_bpp * width * height / 8 + 1e-6):
                study.crops[name] = Crop(best[0], best[1][window].copy())
        except (OSError, ValueError, RuntimeError) as error:
            if name not in PEERS and not isinstance(error, ArrayError):
                raise
            study.failures[name] = str(error)  # a picture too large for WebP, say
        if progress:
            progress()

    run_all([partial(measure, name) for name in names], jobs)
    return study


def _usual_bpp(image: Bytes) -> float:
    image = image[:65500, :65500]  # the most that JPEG holds
    return 8 * len(PEERS["jpeg"].encode(image, _JPEG_QUALITY)) / math.prod(image.shape[:2])


def busiest_window(image: Bytes) -> tuple[slice, slice]:
    """Where the picture has the most detail."""
    grey = luma(image).astype(np.int16)
    detail = np.abs(np.diff(grey, axis=0, prepend=grey[:1])) + np.abs(np.diff(grey, axis=1, prepend=grey[:, :1]))
    tops, lefts = (range(0, max(side - _CROP_SIDE, 0) + 1, _CROP_SIDE // 2) for side in grey.shape)
    windows = [np.s_[top : top + _CROP_SIDE, left : left + _CROP_SIDE] for top in tops for left in lefts]
    return max(windows, key=lambda window: int(detail[window].sum()))
