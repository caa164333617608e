"""CPU levels, threads, Ctrl-C and the docstrings' examples."""

import doctest
import hashlib
import os

import numpy as np
import pytest

from pyimgcomp import inpaint, restore
from pyimgcomp._native.restoration import biharmonic
from pyimgcomp.restoration import _diagnosis, _filters, _inpainting, _repair, adaptive_median
from tests.restoration.camera import through_jpeg
from tests.restoration.damage import gaussian, hot_pixels, impulses, salt_and_pepper, scattered
from tests.support import picture, run_python


def fingerprints(threads):
    """In floats, where no rounding can hide a difference."""
    grey, colour = picture(270, 290, 1) / 255, picture(70, 140) / 255
    results = [adaptive_median(salt_and_pepper(picture(270, 290), 0.6), threads=threads)]
    for image in (grey, colour):
        mask = scattered(image.shape, 0.9)
        results += [inpaint(image, mask, way, threads=threads) for way in ("harmonic", "biharmonic", "adaptive")]
    smeared = through_jpeg(hot_pixels(picture(70, 140), 12, whole=True), 85) / 255
    mixed = salt_and_pepper(gaussian(colour, 15).clip(0, 1), 0.05)
    for damaged in (salt_and_pepper(colour, 0.3), impulses(colour, 0.2), gaussian(grey, 15), smeared, mixed):
        results.append(restore(damaged, threads=threads))
    return " ".join(hashlib.sha256(result).hexdigest()[:12] for result in results)


def test_threads_and_cpu_levels_do_not_change_a_bit():
    expected = fingerprints(1)
    assert fingerprints(2) == fingerprints(5) == expected
    code = "from tests.restoration.test_runtime import fingerprints; print(fingerprints(2))"
    assert run_python(code, PYIMGCOMP_SIMD="baseline").strip() == expected


@pytest.mark.parametrize("side", [40, 160, 640])
def test_biharmonic_iterations_do_not_grow_with_the_hole(side):
    mask = np.pad(np.ones((side, side), np.uint8), 7)
    solver = biharmonic.Solver(mask, 2)
    solver.fill((picture(*mask.shape, 1) * (1 - mask)).astype(np.float32), 0.06)
    assert 0 < solver.iterations <= 16


@pytest.mark.skipif(os.name != "posix", reason="needs interval timers")
@pytest.mark.parametrize(
    "call",
    [
        "inpaint(image, image > 2, 'biharmonic')",
        "inpaint(image, image > 99, 'adaptive')",
        "restore(image, 'median', window=255)",
    ],
)
def test_ctrl_c_stops_the_core(call):
    code = f"""
import signal, traceback, numpy as np
from functools import partial
import pyimgcomp
inpaint, restore = (partial(function, threads=1) for function in (pyimgcomp.inpaint, pyimgcomp.restore))
image = np.random.default_rng(0).integers(0, 256, (1800, 1800), np.uint8)
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 0.7)
try:
    {call}
except KeyboardInterrupt as interrupt:
    print("check_interrupt" in "".join(traceback.format_tb(interrupt.__traceback__)))
"""
    assert run_python(code).strip() == "True"


@pytest.mark.parametrize("module", [_diagnosis, _filters, _inpainting, _repair])
def test_the_examples_run(module):
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed
