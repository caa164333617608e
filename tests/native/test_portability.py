"""Whatever could make another platform give other bytes: fused arithmetic, the sign of char, and inexact functions."""

import ast
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

from pyimgcomp import _native
from tests.support import ROOT

# IEEE 754 fixes the results of the four operations, sqrt, fma and rounding. These vary in the last digit.
INEXACT = r"a?(?:sin|cos|tan)h?|sincos|arc\w+|atan2|exp(?:2|10|m1)?|log(?:2|10|1p)?|pow|cbrt|hypot|erfc?|[lt]?gamma"
# NumPy fuses inside these, or leaves the order of their sums to a library.
FUSED = r"(?:float_)?power|interp|v?dot|inner|matmul|tensordot|einsum|linalg|fft|poly\w+|cov|corr\w+|convolve"

PROBE = """
float sum_of_product(float a, float b, float c) { return a * b + c; }
_Static_assert((char)-1 < 0 || UNSIGNED_WILL_DO, "char is unsigned");
"""
COMPILERS = {
    "gcc-arm": ["aarch64-linux-gnu-gcc"],
    "gcc-x86": ["x86_64-linux-gnu-gcc", "-mfma"],
    "clang-arm": ["clang", "--target=aarch64-linux-gnu"],
    "clang-mac": ["clang", "--target=arm64-apple-macos11"],
    "clang-x86": ["clang", "--target=x86_64-linux-gnu", "-mfma"],
}


def cores_on(platform, monkeypatch):
    pytest.importorskip("setuptools")
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(sysconfig, "get_platform", lambda: platform)
    return [core for core in runpy.run_path("setup.py")["extensions"]() if core.sources]


@pytest.mark.parametrize("compiler", COMPILERS.values(), ids=COMPILERS)
def test_the_flags_stop_fusing_and_sign_char(compiler, monkeypatch):
    if not shutil.which(compiler[0]):
        pytest.skip(f"needs {compiler[0]}")

    def fuses(*flags):
        run = [*compiler, *flags, "-S", "-xc", "-", "-o", "-"]
        return "fmadd" in subprocess.run(run, input=PROBE, stdout=subprocess.PIPE, text=True, check=True).stdout

    # Python's own flags come first, and may ask for the opposite.
    careless = ("-O2", "-ffp-contract=fast", "-funsigned-char")
    assert fuses(*careless, "-DUNSIGNED_WILL_DO=1")
    platform = "linux-x86_64" if "-mfma" in compiler else "linux-aarch64"
    for flags in {tuple(core.extra_compile_args) for core in cores_on(platform, monkeypatch)}:
        assert not fuses(*careless, *flags, "-DUNSIGNED_WILL_DO=0")


def test_msvc_is_told_not_to_fuse(monkeypatch):
    for core in cores_on("win-amd64", monkeypatch):
        (header,) = (flag.removeprefix("/FI") for flag in core.extra_compile_args if flag.startswith("/FI"))
        (found,) = {path for folder in core.include_dirs for path in Path(folder).glob(header)}
        assert "#pragma fp_contract(off)" in found.read_text("utf-8")
        assert [flag for flag in core.extra_compile_args if flag.startswith(("/fp:", "/J"))] == ["/fp:precise"]


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("nm"), reason="reads ELF symbols")
def test_no_core_links_to_an_inexact_function():
    libraries = list(Path(_native.__file__).parent.rglob("*.so"))
    symbols = subprocess.run(["nm", "-ADu", *libraries], capture_output=True, text=True, check=True).stdout
    callers = set(re.findall(rf"(\w+/\w+)\.[^/]*: +U (?:{INEXACT})[fl]?\b", symbols))
    assert callers == {"blocks/transforms"}  # whose tables the next test clears


@pytest.mark.parametrize("side", [4, 8, 16, 32, 64])
def test_no_last_digit_can_change_the_transforms(side):
    frequency, position = np.ogrid[:side, :side]
    cosines = np.sqrt(np.where(frequency, 2, 1) / side) * np.cos(np.pi * frequency * (2 * position + 1) / (2 * side))
    sines = np.sqrt(4 / (2 * side + 1)) * np.sin(np.pi * (2 * frequency + 1) * (position + 1) / (2 * side + 1))
    assert np.abs(4096 * np.stack([cosines, sines]) % 1 - 0.5).min() > 1e-6


def test_no_core_estimates_a_reciprocal():
    """Intel's, AMD's and ARM's estimates all differ."""
    sources = [path for path in (ROOT / "pyx").rglob("*") if path.is_file()]
    assert not [path for path in sources if re.search(r"_(rcp|rsqrt)\d*_[ps]|vr(ecp|sqrt)e", path.read_text("utf-8"))]


def inexact_parts(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("np", "math"):
            if re.fullmatch(f"{INEXACT}|{FUSED}|logspace|geomspace", node.attr):
                yield ast.unparse(node)
        elif isinstance(node, ast.ImportFrom) and node.module in ("math", "numpy"):
            yield from (alias.name for alias in node.names if re.fullmatch(f"{INEXACT}|{FUSED}", alias.name))
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.MatMult):
            yield "@"
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            is_fraction = re.search(r"\d\.\d|(?<!/)/(?!/)", ast.unparse(node.right))
            if is_fraction or (isinstance(node.left, ast.Constant) and node.left.value % 1):
                yield ast.unparse(node)


def test_the_search_finds_each_kind():
    source = "from math import exp, isqrt; np.log(a), np.sqrt(a), a @ b, a**0.5, a**2, 2 ** (a / 6), 2 ** (a // 6)"
    assert set(inexact_parts(source)) == {"exp", "np.log", "@", "a ** 0.5", "2 ** (a / 6)"}


def test_python_takes_inexact_functions_from_elementary():
    harmless = {
        # Products of integers.
        "core/bands.py": {"@"},
        "codecs/hybrid/_content.py": {"@"},
        "codecs/jpeg/_first_steps.py": {"@"},
        "files/pillow_writing.py": {"@"},
        "restoration/_impulses.py": {"@"},
        "codecs/vq/_codebook.py": {"math.log2"},  # a rate that is only reported
        "codecs/pde2/_harmonic.py": {"np.fft", "np.cos", "np.sin"},  # the codec does not use it
        "video/_pyav.py": {"math.atan2"},  # rounded to a right angle
    }
    found = {
        path.relative_to(ROOT / "pyimgcomp").as_posix(): parts
        for layer in ("core", "codecs", "files", "video", "restoration")
        for path in (ROOT / "pyimgcomp" / layer).rglob("*.py")
        if (parts := set(inexact_parts(path.read_text("utf-8"))))
    }
    assert {name: parts for name, parts in found.items() if not parts <= harmless.get(name, set())} == {}
