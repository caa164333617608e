"""A second copy of the package, compiled with sanitizers and coverage counters."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from pyimgcomp import _native

ROOT = Path(__file__).parent.parent
WORK = ROOT / "build" / "fuzz"

_FLAGS = (
    "-O1 -gline-tables-only -fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=all"
    " -fno-wrapv"  # Python's own -fwrapv would hide signed overflow
    " -fno-sanitize=pointer-overflow"  # Cython adds 0 to NULL in every call without arguments
)
_LEVEL_FLAGS = {"baseline": "", "avx2": "-mavx2 -mfma -mbmi -mbmi2 -mlzcnt -mpopcnt"}


def build() -> Path:
    """Bring the copy for this CPU level up to date, and return its folder. Only what changed is compiled."""
    level = _native.level if _native.level in _LEVEL_FLAGS else "avx2"  # AVX-512 has no source of its own
    folder = WORK / level
    for name in ("pyimgcomp", "pyx", "fuzz"):
        ignored = shutil.ignore_patterns("*.so", "__pycache__", *_native.LEVELS)
        shutil.copytree(ROOT / name, folder / name, ignore=ignored, dirs_exist_ok=True)
    for name in ("setup.py", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy2(ROOT / name, folder)
    shutil.copy2(ROOT / "fuzz" / "arena.pyx", folder / "pyx" / "runtime")
    stamp = folder / ".built"
    if not stamp.exists() or any(path.stat().st_mtime > stamp.stat().st_mtime for path in folder.glob("pyx/**/*.*")):
        print("Compiling the cores with sanitizers", flush=True)
        compiler = {"CC": "clang", "LDSHARED": "clang -shared"}
        environment = os.environ | compiler | {"PYIMGCOMP_CFLAGS": f"{_FLAGS} {_LEVEL_FLAGS[level]}"}
        command = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
        subprocess.run(command, cwd=folder, env=environment, check=True)
        stamp.touch()
    return folder


def environment() -> dict[str, str]:
    """What a Python needs in order to load that copy."""
    import atheris

    return os.environ | {
        "LD_PRELOAD": str(Path(atheris.path(), "asan_with_fuzzer.so")),
        # Python keeps memory until it exits, so leaks are left to the tests.
        "ASAN_OPTIONS": "detect_leaks=0:allocator_may_return_null=1",
        "UBSAN_OPTIONS": "print_stacktrace=1",
        "PYTHONMALLOC": "malloc",  # so that each bytes object has its own guard zones
        "OPENBLAS_NUM_THREADS": "1",
    }
