"""CPU dispatch, threads, fork and Ctrl-C."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pyimgcomp import _native
from pyimgcomp._native.comp40 import codewords
from pyimgcomp._native.diffusion import multigrid
from pyimgcomp._native.runtime import cpu
from pyimgcomp.core.threads import run_all
from tests.native.fingerprints import fingerprints
from tests.support import ROOT, run_python


@pytest.fixture(scope="module")
def expected():
    return fingerprints()


@pytest.mark.skipif(sys.platform != "linux", reason="asks Linux what the processor has")
def test_the_best_level_is_found():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    assert cpu.level_count() == 1 + ({"avx2", "fma", "bmi2"} <= flags) + ({"avx512bw", "avx512vl"} <= flags)


def test_each_core_comes_from_the_best_level_that_has_it():
    folders = [Path(core.__file__).parents[1].name for core in (codewords, multigrid)]
    assert folders == {"baseline": ["_native"] * 2, "avx2": ["avx2"] * 2, "avx512": ["avx512", "avx2"]}[_native.level]


@pytest.mark.parametrize("level", _native.LEVELS)
def test_every_level_gives_the_same_results(level, expected):
    code = "from tests.native.fingerprints import *; print(fingerprints(), pyimgcomp._native.level)"
    picked = level if level in _native.LEVELS[: cpu.level_count()] else _native.LEVELS[cpu.level_count() - 1]
    assert run_python(code, PYIMGCOMP_SIMD=level) == f"{expected} {picked}\n"


@pytest.mark.parametrize(
    ("level", "tests"),
    [
        ("baseline", "conformance"),
        ("baseline", "frozen"),
        ("baseline", "codecs/test_vcf.py"),
        ("avx2", "conformance/test_comp40.py"),
    ],
)
def test_the_lower_levels_conform(level, tests):
    run = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", f"tests/{tests}"]
    done = subprocess.run(run, cwd=ROOT, env=os.environ | {"PYIMGCOMP_SIMD": level}, capture_output=True)
    assert done.returncode == 0, done.stdout.decode()


def test_an_unknown_level_is_named():
    with pytest.raises(AssertionError, match="PYIMGCOMP_SIMD is 'sse9'"):
        run_python("import pyimgcomp._native", PYIMGCOMP_SIMD="sse9")


def test_eight_threads_at_once(expected):
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(lambda _: fingerprints(), range(8))) == [expected] * 8


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child(expected):
    code = """
import os
from tests.native.fingerprints import fingerprints
fingerprints()
if os.fork() == 0:
    print(fingerprints(), flush=True)
    os._exit(0)
os.wait()
"""
    assert run_python(code).strip() == expected


@pytest.mark.skipif(os.name != "posix", reason="needs interval timers")
def test_ctrl_c_stops_a_long_call_and_the_next_one_works():
    # The interrupt must come from inside the core, not after it returns.
    code = """
import signal, numpy as np, pyimgcomp
data = pyimgcomp.encode(np.zeros((4000, 4000, 3), np.uint8), "pde")
ticks = []
def tick(number, frame):
    ticks.append(frame.f_code.co_name)
    if ticks.count("_fill_as_original") == 4:
        signal.setitimer(signal.ITIMER_REAL, 0)
        raise KeyboardInterrupt
signal.signal(signal.SIGALRM, tick)
signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)
try:
    pyimgcomp.decode(data, solver="original", multigrid_levels=0, threads=1)
except KeyboardInterrupt as interrupt:
    import traceback
    print("check_interrupt" in "".join(traceback.format_tb(interrupt.__traceback__)))
print(pyimgcomp.decode(data).max())
"""
    assert run_python(code).split() == ["True", "0"]


def test_run_all_keeps_order_and_passes_failures_on():
    assert run_all([lambda n=n: n * n for n in range(9)], 3) == [n * n for n in range(9)]
    with pytest.raises(ZeroDivisionError):
        run_all([lambda: 1, lambda: 1 / 0, lambda: 2], 2)
