"""The vector forms of the lanes against the portable one, which defines them."""

import platform
import re
import shutil
import subprocess
import sys

import pytest

from pyimgcomp._native.runtime import cpu
from tests.support import ROOT

RUNTIME = ROOT / "pyx/runtime"
FLAGS = ["-O2", "-std=c11", "-Wall", "-Werror", "-ffp-contract=off", "-fno-strict-aliasing", f"-I{RUNTIME}"]
CROSS_GCC = "aarch64-linux-gnu-gcc"

pytestmark = pytest.mark.skipif(sys.platform == "win32" or not shutil.which("cc"), reason="needs GCC or Clang")


def hashes(folder, compiler, emulator=()):
    subprocess.run([*compiler, *FLAGS, ROOT / "tests/native/lanes.c", "-o", folder / "lanes", "-lm"], check=True)
    printed = subprocess.run([*emulator, folder / "lanes"], check=True, capture_output=True, text=True).stdout
    return dict(line.split() for line in printed.splitlines())


@pytest.fixture(scope="module")
def portable(tmp_path_factory):
    return hashes(tmp_path_factory.mktemp("portable"), ["cc", "-DPORTABLE_LANES"])


def test_no_operation_is_left_out(portable):
    source = (RUNTIME / "simd.h").read_text("utf-8") + (RUNTIME / "lanes.h").read_text("utf-8")
    operations = set(re.findall(r"INLINE \w+ ((?:f8|i16|[iu]32)_\w+|\w+_rgb8)\(", source))
    used_by_all = {f"{lanes}_{way}" for lanes in ("f8", "i16", "i32") for way in ("load", "store")}
    assert set(portable) == operations - used_by_all


def test_this_processor(portable, tmp_path):
    if cpu.level_count() == 1 and platform.machine() not in ("aarch64", "arm64"):
        pytest.skip("needs AVX2 or NEON")
    assert hashes(tmp_path, ["cc", "-march=haswell"] if cpu.level_count() > 1 else ["cc"]) == portable


@pytest.mark.parametrize("compiler", [[CROSS_GCC], ["clang", "--target=aarch64-linux-gnu"]], ids=["gcc", "clang"])
def test_neon_under_emulation(portable, tmp_path, compiler):
    if missing := [program for program in (CROSS_GCC, compiler[0], "qemu-aarch64") if not shutil.which(program)]:
        pytest.skip(f"needs {missing[0]}")
    assert hashes(tmp_path, [*compiler, "-static"], ["qemu-aarch64"]) == portable
